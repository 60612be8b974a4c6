import { type Finding, SEVERITIES } from "../model/results.js";
import { flatMapAll } from "../util/collections.js";
import { DAY, floorTo, type Span } from "../util/time.js";
import { Attribution } from "./attribution.js";
import { failedSince, ruleFailed } from "./book/rule-failed.js";
import { type DayResult, daysIn, findByDay, firstChangedDay, marginOf } from "./events/days.js";
import { attempt, Fault, markingFaults } from "./failures.js";
import { type DailyRule, type Draft, isExcepted, optionsOf, type Rule, type RuleInput } from "./rule.js";
import { rulesWith } from "./rule-book.js";

type Input = Omit<RuleInput, "options">;

/** What one rule gave for the findings that start in a span, which leaves out its end. */
export interface RuleOutcome {
  rule: Rule;
  span: Span;
  drafts: Draft[] | Fault;
}

const ALWAYS = { start: -Infinity, end: Infinity };

function outcomeOf({ rule, day, drafts }: DayResult): RuleOutcome {
  return { rule, span: day, drafts };
}

/**
 * The days that a rule missed when it failed before. The first of them is tried first, so that a rule which still fails
 * costs one day in each evaluation, and not all.
 */
async function catchUp(
  rule: DailyRule,
  missed: Span,
  input: Input,
  guarded: Input,
  margin: number,
): Promise<RuleOutcome[]> {
  const [first] = await findByDay([rule], guarded, [{ start: missed.start, records: 0 }], margin);
  if (!first || first.drafts instanceof Fault) return first ? [{ ...outcomeOf(first), span: missed }] : [];
  const rest = await daysIn({ start: first.day.end, end: missed.end - 1 }, input.lookups);
  return [first, ...(await findByDay([rule], guarded, rest, margin))].map(outcomeOf);
}

/** A draft that the store would refuse must not keep those of other rules out of it. */
function check(rule: Rule, drafts: readonly Draft[], { settings }: Input): void {
  const options = optionsOf(rule, settings);
  for (const draft of drafts.filter((each) => !isExcepted(each, options))) {
    const severity = options.severity ?? draft.severity ?? rule.severity;
    if (!SEVERITIES.includes(severity)) throw new Error(`there is no severity ${severity}`);
    if (!Number.isFinite(draft.start)) throw new Error("a finding has no start");
    if (!Array.isArray(rule.controls)) throw new Error("controls must be a list");
  }
}

/**
 * Runs every rule, each apart from the faults of the others. `earlier` are the last evaluation's findings, and no record
 * before `changedFrom` is new since. `kept` are those of them that were not worked out again.
 */
export async function runRules(input: Input, logs: Span, earlier: readonly Finding[], changedFrom: number) {
  const { settings, lookups } = input;
  const marking = markingFaults(lookups);
  const guarded = { ...input, lookups: marking, attribution: new Attribution(input.history, marking) };
  const rules = rulesWith(settings.customRules).filter((rule) => rule !== ruleFailed);
  const daily = rules.filter((rule) => "findInDay" in rule);
  const margin = marginOf(daily, settings);
  const firstDay = firstChangedDay(changedFrom, margin);
  const since = failedSince(earlier);
  const missedFrom = ({ id }: Rule) => {
    const time = since.get(id);
    return time === undefined ? firstDay : Math.min(firstDay, floorTo(time, DAY));
  };

  async function ofDays(): Promise<RuleOutcome[]> {
    const days = await daysIn({ start: Math.max(firstDay, logs.start), end: logs.end }, lookups);
    // A rule that has failed asks alone, or it would spoil the others' look-up each time.
    const failing = daily.filter(({ id }) => since.has(id));
    const groups = [daily.filter(({ id }) => !since.has(id)), ...failing.map((rule) => [rule])];
    const found = await flatMapAll(groups, (group) => findByDay(group, guarded, days, margin));
    const missed = await flatMapAll(failing, (rule) => {
      const span = { start: missedFrom(rule), end: Math.min(firstDay, floorTo(logs.end, DAY) + DAY) };
      return span.start < span.end ? catchUp(rule, span, input, guarded, margin) : [];
    });
    return [...missed, ...found.map(outcomeOf)];
  }
  const ofAll = (find: (rule: Rule, input: RuleInput) => Draft[] | Promise<Draft[]>) =>
    flatMapAll(rules, async (rule): Promise<RuleOutcome[]> => {
      const drafts = await attempt(() => find(rule, { ...guarded, options: optionsOf(rule, settings) }));
      return [{ rule, span: ALWAYS, drafts }];
    });
  const found = await Promise.all([
    ofDays(),
    ofAll((rule, own) => ("find" in rule ? rule.find(own) : [])),
    ofAll((rule, own) => rule.findInProbes?.(own) ?? []),
  ]);
  const outcomes = await flatMapAll(found.flat(), async (outcome) => {
    const { rule, drafts } = outcome;
    if (!(drafts instanceof Fault) && drafts.length === 0) return [];
    const fault = drafts instanceof Fault ? drafts : await attempt(() => check(rule, drafts, input));
    return [{ ...outcome, drafts: fault ?? drafts }];
  });

  const failed = outcomes.filter(({ drafts }) => drafts instanceof Fault);
  const settledUntil = new Map(daily.map((rule) => [rule.id, missedFrom(rule)]));
  const kept = earlier.filter(
    ({ rule, start, evidence }) =>
      (start < (settledUntil.get(rule) ?? -Infinity) && evidence[0]?.log !== "probe") ||
      failed.some(({ rule: { id }, span }) => id === rule && start >= span.start && start < span.end),
  );
  return { outcomes, kept };
}
