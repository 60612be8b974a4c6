import type { Severity } from "../../model/results.js";
import { groupBy, maxOf, sumOf } from "../../util/collections.js";
import { byStart } from "../../util/spans.js";
import { countOf } from "../../util/wording.js";
import { type DailyRule, type Draft, isExcepted, type Options } from "../rule.js";
import { MANY } from "./filter.js";
import { type EventGroup, LINES_SHOWN } from "./groups.js";

const MOST_FINDINGS = 100;

function sumOfDrafts(drafts: EventGroup<Draft>, severity: Severity): Draft {
  const [first] = drafts;
  const shared = (field: "user" | "host") =>
    drafts.every((each) => each[field] === first[field]) ? first[field] : MANY;
  const count = sumOf(drafts, (each) => each.count ?? 1);
  return {
    start: first.start,
    end: maxOf(drafts, ({ end }) => end),
    key: `more ${severity}`,
    severity,
    user: shared("user"),
    host: shared("host"),
    count,
    summary: `${countOf(drafts.length, "more finding")} on this day, with ${countOf(count, "event")}; the first: ${first.summary}`,
    evidence: drafts.slice(0, LINES_SHOWN).flatMap(({ evidence }) => evidence.slice(0, 1)),
  };
}

/** Keeps a rule's first findings of a day, of each severity, and sums up the rest. Those that bear on coverage all stay. */
export function withinDailyLimit(rule: DailyRule, drafts: readonly Draft[], options: Options): Draft[] {
  const limited = drafts.filter((draft) => !(draft.coverage ?? rule.coverage) && !isExcepted(draft, options));
  const bySeverity = groupBy(limited.sort(byStart), ({ severity = rule.severity }) => severity);
  const excess = [...bySeverity].map(([severity, own]) => ({ severity, rest: own.slice(MOST_FINDINGS) }));
  const summed = new Set(excess.flatMap(({ rest }) => rest));
  return [
    ...drafts.filter((draft) => !summed.has(draft)),
    ...excess.flatMap(({ severity, rest: [first, ...others] }) =>
      first ? [sumOfDrafts([first, ...others], severity)] : [],
    ),
  ];
}
