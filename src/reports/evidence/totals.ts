import { DateTime, type Zone } from "luxon";
import { BASES, COVERAGE_STATES, type CoverageState } from "../../model/results.js";
import type { CoverageRow } from "../../store/views/results.js";
import { groupBy, sumOf } from "../../util/collections.js";
import { describeDuration, SECOND } from "../../util/time.js";
import { countOf } from "../../util/wording.js";

/** Milliseconds in each state. */
export type Totals = Record<CoverageState, number>;

export function totalsOf(coverage: readonly CoverageRow[], from = 0, to = Infinity): Totals {
  const totals = Object.fromEntries(COVERAGE_STATES.map((state) => [state, 0])) as Totals;
  for (const { state, start, end } of coverage)
    totals[state] += Math.max(0, Math.min(Date.parse(end), to) - Math.max(Date.parse(start), from));
  return totals;
}

/** Milliseconds in one state for each value of a column, the longest first. */
export function durationsBy(
  coverage: readonly CoverageRow[],
  state: CoverageState,
  column: "basis" | "scope" | "reason",
) {
  const groups = groupBy(
    coverage.filter((row) => row.state === state),
    (row): string => row[column],
  );
  return new Map([...groups].map(([value, own]) => [value, totalsOf(own)[state]] as const).sort((a, b) => b[1] - a[1]));
}

/** It is rounded down, with as many places as it takes for a few seconds that are lacking to show. */
export function percentOf(part: number, whole: number): number {
  const lacking = (100 * (whole - part)) / whole;
  const scale = 10 ** (lacking > 0 ? Math.max(1, Math.ceil(-Math.log10(lacking))) : 0);
  return Math.floor((100 * scale * part) / whole) / scale;
}

/** The audited share of all the time in which the server is not known to have been down. Unknown time counts against it. */
export function auditedPercent({ audited, partial, unaudited, unknown }: Totals): number | null {
  const whole = audited + partial + unaudited + unknown;
  return whole === 0 ? null : percentOf(audited, whole);
}

export function coverageByDay(coverage: readonly CoverageRow[], zone: Zone) {
  return [...groupBy(coverage, ({ server }) => server)].flatMap(([server, own]) => {
    const days = [];
    const ofBases = BASES.map((basis) => own.filter((row) => row.basis === basis));
    const end = Date.parse(own.at(-1)?.end ?? "");
    for (let day = DateTime.fromISO(own[0]?.start ?? "", { zone }).startOf("day"); +day < end; ) {
      const next = day.plus({ days: 1 }).startOf("day");
      days.push({
        server,
        day: day.toISODate(),
        totals: totalsOf(own, +day, +next),
        bases: ofBases.map((rows) => totalsOf(rows, +day, +next).audited),
      });
      day = next;
    }
    return days;
  });
}

// What the command line and the report say beside the audited share.

export function describeLength(duration: number): string {
  return duration < SECOND ? "under 1 s" : describeDuration(duration);
}

/** Such as `off for 21 s and incomplete for 4 s`. Empty if it was neither. */
export function describeMissed({ unaudited, partial }: Pick<Totals, "unaudited" | "partial">): string {
  return Object.entries({ off: unaudited, incomplete: partial })
    .flatMap(([word, duration]) => (duration > 0 ? `${word} for ${describeLength(duration)}` : []))
    .join(" and ");
}

/** Such as `reconciled 80%, declared 20%`, of the audited time. */
export function describeBases(coverage: readonly CoverageRow[]): string {
  const durations = durationsBy(coverage, "audited", "basis");
  const total = sumOf([...durations.values()], (duration) => duration);
  return BASES.filter((basis) => durations.has(basis))
    .map((basis) => `${basis} ${percentOf(durations.get(basis) ?? 0, total)}%`)
    .join(", ");
}

/** The scopes of the audited time, the longest first. */
export function describeScopes(coverage: readonly CoverageRow[]): string {
  const scopes = [...durationsBy(coverage, "audited", "scope")];
  const withTime = ([scope, duration]: [string, number]) =>
    `${scope || "not known"}${scopes.length > 1 ? ` for ${describeDuration(duration)}` : ""}`;
  return scopes.map(withTime).join("; ");
}

const REASONS_SHOWN = 3;

/** The main reasons for unknown time, each of which says what would settle it. */
export function describeUnknowns(coverage: readonly CoverageRow[]): string[] {
  const reasons = [...durationsBy(coverage, "unknown", "reason")];
  const rest = reasons.splice(REASONS_SHOWN);
  if (rest.length > 0)
    reasons.push([
      `${countOf(rest.length, "other reason")}; see dbwitness coverage`,
      sumOf(rest, ([, duration]) => duration),
    ]);
  return reasons.map(([reason, duration]) => `${describeDuration(duration)}: ${reason}`);
}

export const SHRINKING_UNKNOWN =
  "To shrink unknown time, add the audit and error logs of the whole period, and probe the server.";
