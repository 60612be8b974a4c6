import { BEST_FIRST, type CoverageInterval, type Results } from "../model/results.js";
import { maxOf } from "../util/collections.js";
import { slices } from "../util/spans.js";
import { joinIntervals } from "./coverage/classifier.js";
import { describe } from "./coverage/reasons.js";
import { RULES } from "./rule-book.js";

export interface RetainedResults extends Results {
  /** Retention has taken the results that ended before this time. They are gone, but were not wrong. */
  expiredBefore?: number;
}

/** Results are dropped together with the other logs, and not with the general log. */
function resultsGoneBefore(dropped: readonly { log: string; before: number }[]): number {
  return maxOf(dropped, ({ log, before }) => (log === "general" ? 0 : before));
}

function cut(coverage: readonly CoverageInterval[], from: number, to: number): CoverageInterval[] {
  return coverage
    .map((interval) => ({ ...interval, start: Math.max(interval.start, from), end: Math.min(interval.end, to) }))
    .filter(({ start, end }) => start < end);
}

/**
 * Coverage that was worked out while all records were there is kept, unless late logs or newer rules show a worse
 * state. Release 0.1.0 stored no basis, so its audited time gets the basis that is found now.
 */
function keptCoverage(found: readonly CoverageInterval[], earlier: readonly CoverageInterval[]): CoverageInterval[] {
  const all = [...earlier, ...found];
  const span = {
    start: Math.min(earlier[0]?.start ?? Infinity, found[0]?.start ?? Infinity),
    end: Math.max(earlier.at(-1)?.end ?? 0, found.at(-1)?.end ?? 0),
  };
  const isEarlier = new Set(earlier);
  // A rule's failure passes, and must not replace for good what was known before it.
  const isPassing = (interval: CoverageInterval) =>
    !isEarlier.has(interval) && interval.reason === describe({ kind: "not-evaluated" });
  const weightOf = (interval: CoverageInterval) =>
    isPassing(interval)
      ? -1
      : 2 * BEST_FIRST.indexOf(interval.state) +
        Number(isEarlier.has(interval) === (interval.state !== "audited" || interval.basis !== ""));
  return [...slices(span, all)].map(({ start, end, items }): CoverageInterval => {
    const [kept] = items.toSorted((a, b) => weightOf(b) - weightOf(a));
    if (!kept) return { start, end, state: "unknown", reason: describe({ kind: "no-logs" }), basis: "", scope: "" };
    return { ...kept, start, end, basis: kept.basis || (kept.state === "audited" ? "declared" : "") };
  });
}

/**
 * Once the general log is dropped, an evaluation would lose the findings that only it showed, and call their time
 * audited. So the earlier results are kept for any time of which records were dropped. They go when the other logs go.
 */
export function withRetention(
  found: Results,
  earlier: Omit<Results, "state">,
  dropped: readonly { log: string; before: number }[],
): RetainedResults {
  if (dropped.length === 0) return found;
  const [frozen, gone] = [maxOf(dropped, ({ before }) => before), resultsGoneBefore(dropped)];
  const merge = <Result extends { id: string; start: number; end: number | null }>(now: Result[], then: Result[]) => {
    const kept = then.filter(({ start }) => start < frozen);
    const ended = kept.filter(({ end }) => end !== null && end < frozen);
    const byId = new Map([...kept, ...now, ...ended].map((result) => [result.id, result]));
    return [...byId.values()].filter(({ end }) => end === null || end >= gone).sort((a, b) => a.start - b.start);
  };
  const coverage = cut(keptCoverage(found.coverage, cut(earlier.coverage, 0, frozen)), gone, Infinity);
  return {
    state: found.state,
    findings: merge(
      found.findings,
      earlier.findings.filter(({ evidence }) => evidence[0]?.log !== "rule"),
    ),
    transactions: merge(found.transactions, earlier.transactions),
    coverage: joinIntervals(coverage),
    expiredBefore: gone,
  };
}

/**
 * The earlier results that can no longer be worked out, since they rest on dropped records. After a `repair` or a `forget`
 * only these may stand. The others may be about records that have come or gone since.
 */
export function restingOnDropped(earlier: Omit<Results, "state">, dropped: readonly { log: string; before: number }[]) {
  const gone = resultsGoneBefore(dropped);
  const restsOnDropped = ({ start, evidence }: { start: number; evidence: readonly { log: string }[] }) =>
    start < gone || evidence.some(({ log }) => log === "general");
  const findings = earlier.findings.filter(restsOnDropped);
  // Only these rules make a time unknown.
  const doubts = findings.filter(({ rule }) =>
    RULES.some(({ id, explains }) => id === rule && explains?.includes("unknown")),
  );
  const isExplained = (interval: CoverageInterval) =>
    doubts.some(({ start, end }) => start < interval.end && interval.start < (end ?? Infinity));
  return {
    findings,
    transactions: earlier.transactions.filter(restsOnDropped),
    coverage: earlier.coverage.filter(
      (interval) => interval.state !== "unknown" || interval.start < gone || isExplained(interval),
    ),
  };
}
