import { flatMapAll, groupBy, groupsUpTo } from "../../util/collections.js";
import { DAY, floorTo, HOUR, type Span } from "../../util/time.js";
import { type DailyRule, type Draft, optionsOf, type RuleInput } from "../rule.js";
import type { RuleSettings } from "../settings.js";
import { draftsOfUnread, withinDailyLimit } from "./floods.js";
import { hitsOf } from "./hits.js";

/** How far beyond its day a rule must see, to count within its windows and to meet the end of a slow statement. */
function marginOf(rules: readonly DailyRule[], settings: RuleSettings): number {
  const windows = rules.map((rule) => optionsOf(rule, settings)).map(({ count, window }) => (count > 1 ? window : 0));
  return Math.min(Math.max(HOUR, ...windows), DAY);
}

/** The start of the first day whose findings can depend on records from some time on. */
export function firstChangedDay(changedFrom: number, rules: readonly DailyRule[], settings: RuleSettings): number {
  return Number.isFinite(changedFrom) ? floorTo(changedFrom - marginOf(rules, settings), DAY) : changedFrom;
}

/** Days are evaluated together, up to this many records. That bounds the memory for what the look-ups return. */
const RECORDS_AT_ONCE = 100_000;

/** Applies rules to each day of a span that has records. One look-up serves all their filters. */
export async function findByDay(
  rules: readonly DailyRule[],
  input: Omit<RuleInput, "options">,
  span: Span,
): Promise<[DailyRule, Draft][]> {
  const { lookups, settings } = input;
  const margin = marginOf(rules, settings);
  const owned = rules.flatMap((rule) => rule.filters(optionsOf(rule, settings)).map((filter) => ({ rule, filter })));
  const filters = owned.map(({ rule, filter }) => ({ ...filter, except: optionsOf(rule, settings).except }));

  async function findInDay({ start }: { start: number }) {
    const day = { start, end: start + DAY };
    const around = { start: start - margin, end: day.end + margin };
    const aggregates = (await lookups.aggregates(filters, around)).map((aggregate) => ({
      aggregate,
      ...(owned[aggregate.filter] as (typeof owned)[number]),
    }));
    const byRule = groupBy(aggregates, ({ rule }) => rule);
    return flatMapAll(rules, async (rule) => {
      const [options, all] = [optionsOf(rule, settings), hitsOf(byRule.get(rule) ?? [])];
      const [hits, unread] = [
        all.filter(({ flood }) => flood !== "unread"),
        all.filter(({ flood }) => flood === "unread"),
      ];
      const drafts = [
        ...(await rule.findInDay({ ...input, options, day, around, hits })),
        ...draftsOfUnread(rule, unread, options),
      ];
      const ofDay = drafts.filter((draft) => draft.start >= day.start && draft.start < day.end);
      return withinDailyLimit(rule, ofDay, options).map((draft): [DailyRule, Draft] => [rule, draft]);
    });
  }

  const [first, last] = [floorTo(span.start, DAY), floorTo(span.end, DAY)];
  const days =
    last - first > DAY
      ? await lookups.daysWithRecords(span)
      : [...new Set([first, last])].map((start) => ({ start, records: 0 }));
  const found: [DailyRule, Draft][][] = [];
  for (const group of groupsUpTo(days, RECORDS_AT_ONCE, ({ records }) => records))
    found.push(await flatMapAll(group, findInDay));
  return found.flat();
}
