import type { Finding, Habit } from "../model/results.js";
import { groupBy } from "../util/collections.js";
import { sha256 } from "../util/sha256.js";
import { DAY, HOUR, MINUTE } from "../util/time.js";
import type { Draft, Rule } from "./rule.js";

// An action that recurs is a habit. Its first time keeps its severity, and so does any time that differs from the
// habit. The other times are low. Each time is compared only with earlier ones, so later logs never change a finding.

const MEMORY = 35 * DAY;
/** How many of the earlier times are compared. It bounds the work for a frequent action. */
const MOST_COMPARED = 200;
const MOST_STEPS = 200;
/** A job in local time moves by an hour twice a year. */
const SAME_TIME_OF_DAY = HOUR + 10 * MINUTE;
/** The days from one run to the next of a daily, a weekly and a monthly job. */
const PERIODS = [1, 7, 28, 29, 30, 31];
/** A burst is an incident and no habit, so the times must be this far apart, or in this many different hours. */
const SHORTEST_INTERVAL = 5 * MINUTE;
const OFTEN_IN_A_DAY = 5;
const MOST_GROWTH = 2;

export function habitOf(rule: Rule, { steps = [], user, host }: Draft): Habit | undefined {
  if (!rule.habitSize || steps.length === 0 || steps.length > MOST_STEPS) return undefined;
  const id = sha256(JSON.stringify([rule.id, user, host, steps[0]])).slice(0, 16);
  return { id, steps: steps.map((step) => sha256(step).slice(0, 16)) };
}

/** In what way a time fits the earlier ones, if it does. */
function rhythmOf(start: number, earlier: readonly Finding[]): string | undefined {
  const ago = earlier.map((each) => start - each.start).reverse();
  const daysAgo = new Set(
    ago.flatMap((time) =>
      Math.abs(time - Math.round(time / DAY) * DAY) <= SAME_TIME_OF_DAY ? Math.round(time / DAY) : [],
    ),
  );
  daysAgo.delete(0);
  if (daysAgo.size > 1 || PERIODS.some((days) => daysAgo.has(days))) return "at this time of day";
  const [last = Infinity, lastButOne = Infinity] = ago;
  if (last >= SHORTEST_INTERVAL && Math.abs(lastButOne - 2 * last) <= last / 10) return "at steady intervals";
  const hoursAgo = new Set(ago.filter((time) => time <= DAY).map((time) => Math.floor(time / HOUR)));
  return hoursAgo.size >= OFTEN_IN_A_DAY ? "many times a day" : undefined;
}

/** What sets a finding apart from the earlier ones, apart from its time. */
function noveltyOf(
  finding: Finding,
  earlier: readonly Finding[],
  { habitSize }: Rule,
  now: number,
): string | undefined {
  // A job that is still running has only some of its steps so far.
  const known = new Set(earlier.flatMap(({ habit }) => habit?.steps ?? []));
  if (finding.habit?.steps.some((step) => !known.has(step))) return "with another statement";
  const sizeOf = ({ count, start, end }: Finding) => (habitSize === "count" ? count : (end ?? now) - start);
  if (earlier.some((each) => sizeOf(finding) <= MOST_GROWTH * sizeOf(each))) return undefined;
  return habitSize === "count" ? "with many more statements" : "for much longer";
}

function comparedWithEarlier(finding: Finding, before: readonly Finding[], rule: Rule, now: number): Finding {
  const earlier = before.filter(({ start, end }) => end !== null && start >= finding.start - MEMORY);
  const [rhythm, novelty] = [rhythmOf(finding.start, earlier), noveltyOf(finding, earlier, rule, now)];
  if (rhythm && !novelty) return { ...finding, severity: "low", summary: `${finding.summary}; a habit, ${rhythm}` };
  const isHabit = earlier.some(({ start }, at) => rhythmOf(start, earlier.slice(0, at)));
  if (!isHabit) return finding;
  return { ...finding, summary: `${finding.summary}; departs from a habit, ${novelty ?? "at another time"}` };
}

/**
 * Lowers the medium findings that follow a habit. `findings` are in order. Only those in `ruleOf` may change. `now` is
 * where the logs end.
 */
export function withHabits(findings: readonly Finding[], ruleOf: Map<Finding, Rule>, now: number): Finding[] {
  const changed = new Map<Finding, Finding>();
  const habitual = findings.filter(({ habit }) => habit);
  for (const own of groupBy(habitual, ({ habit }) => habit?.id).values()) {
    own.forEach((finding, at) => {
      const rule = finding.severity === "medium" ? ruleOf.get(finding) : undefined;
      if (rule)
        changed.set(finding, comparedWithEarlier(finding, own.slice(Math.max(0, at - MOST_COMPARED), at), rule, now));
    });
  }
  return findings.map((finding) => changed.get(finding) ?? finding);
}
