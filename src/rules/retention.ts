import type { Answers, CoverageInterval } from "../model/answers.js";
import { coverageOver } from "./timeline/coverage.js";

function cut(coverage: readonly CoverageInterval[], from: number, to: number): CoverageInterval[] {
  return coverage
    .map((interval) => ({ ...interval, start: Math.max(interval.start, from), end: Math.min(interval.end, to) }))
    .filter(({ start, end }) => start < end);
}

/** Late logs can still show a gap. Nothing else overrules what was known while all the records were there. */
function keptCoverage(found: readonly CoverageInterval[], earlier: readonly CoverageInterval[]): CoverageInterval[] {
  const [from, to] = [earlier[0]?.start ?? 0, earlier.at(-1)?.end ?? 0];
  return found.flatMap((interval) =>
    interval.state === "unaudited" || interval.state === "partial"
      ? [interval]
      : [
          ...cut([interval], 0, from),
          ...cut(earlier, interval.start, interval.end),
          ...cut([interval], to, interval.end),
        ],
  );
}

/**
 * Without the general log a review would lose the findings that only it showed, and call their time audited. So answers
 * stand as they were wherever some records are dropped, and go with the audit and error logs.
 */
export function withRetention(
  found: Answers,
  earlier: Omit<Answers, "state">,
  dropped: readonly { log: string; before: number }[],
): Answers {
  if (dropped.length === 0) return found;
  const horizonOf = (entries: typeof dropped) => Math.max(0, ...entries.map(({ before }) => before));
  const [frozen, gone] = [horizonOf(dropped), horizonOf(dropped.filter(({ log }) => log !== "general"))];
  const merge = <Answer extends { id: string; start: number; end: number | null }>(now: Answer[], then: Answer[]) => {
    const kept = then.filter(({ start }) => start < frozen);
    const ended = kept.filter(({ end }) => end !== null && end < frozen);
    const byId = new Map([...kept, ...now, ...ended].map((answer) => [answer.id, answer]));
    return [...byId.values()].filter(({ end }) => end === null || end >= gone).sort((a, b) => a.start - b.start);
  };
  const coverage = cut(keptCoverage(found.coverage, cut(earlier.coverage, 0, frozen)), gone, Number.POSITIVE_INFINITY);
  const span = { start: coverage[0]?.start ?? 0, end: coverage.at(-1)?.end ?? 0 };
  return {
    state: found.state,
    findings: merge(found.findings, earlier.findings),
    transactions: merge(found.transactions, earlier.transactions),
    coverage: coverage.length > 0 ? coverageOver(span, coverage) : [],
  };
}
