import { LOG_KINDS, type LogRecord } from "../../model/record.js";
import { flatMapAll, groupBy, groupsUpTo } from "../../util/collections.js";
import { DAY, floorTo, HOUR, type Span } from "../../util/time.js";
import { attributionOf } from "../actors.js";
import type { Attribution } from "../attribution.js";
import { withBinlogOnce } from "../binlog/twins.js";
import { attempt, Fault } from "../failures.js";
import { type DailyRule, type Draft, optionsOf, type RuleInput } from "../rule.js";
import type { RuleSettings } from "../settings.js";
import { withinDailyLimit } from "./daily-limit.js";
import type { Aggregate } from "./filter.js";
import { draftsOfUnread } from "./floods.js";
import { type Hit, hitsOf } from "./hits.js";

const OTHER_THAN_BINLOG = `^(?:${LOG_KINDS.filter((log) => log !== "binlog").join("|")})$`;

type Input = Omit<RuleInput, "options">;

/** How far beyond its day a rule must see, to count within its windows and to meet the end of a slow statement. */
export function marginOf(rules: readonly DailyRule[], settings: RuleSettings): number {
  const windows = rules.map((rule) => optionsOf(rule, settings)).map(({ count, window }) => (count > 1 ? window : 0));
  return Math.min(Math.max(HOUR, ...windows.filter(Number.isFinite)), DAY);
}

/** The start of the first day whose findings can depend on records from some time on. */
export function firstChangedDay(changedFrom: number, margin: number): number {
  return Number.isFinite(changedFrom) ? floorTo(changedFrom - margin, DAY) : changedFrom;
}

/** What one rule gave for one day. */
export interface DayResult {
  rule: DailyRule;
  day: Span;
  drafts: Draft[] | Fault;
}

/** Finds the true account of each aggregate from its first record. In a flood the records differ too much for that. */
function attributed(aggregates: readonly Aggregate[], attribution: Attribution): Promise<Aggregate[]> {
  const known = new Map<string, Promise<LogRecord>>();
  return Promise.all(
    aggregates.map(async (aggregate) => {
      const { first: logged, flood, statements } = aggregate;
      const place = `${logged.log} ${logged.fileId} ${logged.offset}`;
      if (flood) return aggregate;
      if (!known.has(place)) known.set(place, attribution.of(logged));
      const first = (await known.get(place)) ?? logged;
      if (!("attribution" in first)) return aggregate;
      const actor = { user: first.user, host: first.host, attribution: attributionOf(first) };
      return {
        ...aggregate,
        first,
        statements: statements?.map((each) => ({ ...each, record: { ...each.record, ...actor } })),
      };
    }),
  );
}

async function aggregatesOf(
  rules: readonly DailyRule[],
  { history, lookups, attribution, settings }: Input,
  around: Span,
) {
  const owned = rules.flatMap((rule) => rule.filters(optionsOf(rule, settings)).map((filter) => ({ rule, filter })));
  const filters = owned.map(({ rule, filter }) => ({
    ...filter,
    ...(history.logs.binlog && !rule.readsBinlog && { log: filter.log ?? OTHER_THAN_BINLOG }),
    except: optionsOf(rule, settings).except,
  }));
  const logged = filters.length > 0 ? await lookups.aggregates(filters, around) : [];
  const aggregates = (await attributed(logged, attribution)).map((aggregate) => ({
    aggregate,
    ...(owned[aggregate.filter] as (typeof owned)[number]),
  }));
  return groupBy(aggregates, ({ rule }) => rule);
}

async function draftsOf(rule: DailyRule, taken: readonly Hit[], input: Input, day: Span, around: Span) {
  const options = optionsOf(rule, input.settings);
  const isInGap = (time: number) => input.timeline.gaps.some(({ start, end }) => start <= time && time <= end);
  const all = input.history.logs.binlog ? withBinlogOnce(taken, input.history, isInGap) : taken;
  const [hits, unread] = [all.filter(({ flood }) => flood !== "unread"), all.filter(({ flood }) => flood === "unread")];
  const drafts = [
    ...(await rule.findInDay({ ...input, options, day, around, hits })),
    ...draftsOfUnread(rule, unread, options),
  ];
  const ofDay = drafts.filter((draft) => draft.start >= day.start && draft.start < day.end);
  return withinDailyLimit(rule, ofDay, options);
}

/** One look-up serves the filters of all the rules. If it fails, each rule asks alone, which shows whose fault it is. */
async function findInDay(rules: readonly DailyRule[], input: Input, day: Span, margin: number): Promise<DayResult[]> {
  const around = { start: day.start - margin, end: day.end + margin };
  const taken = await attempt(() => aggregatesOf(rules, input, around));
  return flatMapAll(rules, async (rule) => {
    if (taken instanceof Fault)
      return rules.length > 1 ? findInDay([rule], input, day, margin) : [{ rule, day, drafts: taken }];
    return [
      { rule, day, drafts: await attempt(() => draftsOf(rule, hitsOf(taken.get(rule) ?? []), input, day, around)) },
    ];
  });
}

/** Days are evaluated together, up to this many records. That bounds the memory for what the look-ups return. */
const RECORDS_AT_ONCE = 100_000;

/** Applies rules to each of some days. */
export async function findByDay(
  rules: readonly DailyRule[],
  input: Input,
  days: readonly { start: number; records: number }[],
  margin: number,
): Promise<DayResult[]> {
  const found: DayResult[][] = [];
  for (const group of groupsUpTo(days, RECORDS_AT_ONCE, ({ records }) => records))
    found.push(await flatMapAll(group, ({ start }) => findInDay(rules, input, { start, end: start + DAY }, margin)));
  return found.flat();
}

/** The days of a span that may have records. */
export async function daysIn(span: Span, lookups: Input["lookups"]): Promise<{ start: number; records: number }[]> {
  if (span.start > span.end) return [];
  const [first, last] = [floorTo(span.start, DAY), floorTo(span.end, DAY)];
  return last - first > DAY
    ? lookups.daysWithRecords(span)
    : [...new Set([first, last])].map((start) => ({ start, records: 0 }));
}
