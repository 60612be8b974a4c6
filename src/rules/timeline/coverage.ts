import type { CoverageInterval, CoverageState } from "../../model/answers.js";
import { SECOND, type Span } from "../../model/time.js";

/** Lays intervals end to end over the time that the logs span, with no overlap and no hole. */
export function coverageOver(span: Span, intervals: readonly CoverageInterval[]): CoverageInterval[] {
  const coverage: CoverageInterval[] = [];
  let reached = span.start;
  const extend = (end: number, { state, reason }: Omit<CoverageInterval, keyof Span>) => {
    if (end <= reached) return;
    const last = coverage.at(-1);
    if (last?.state === state && last.reason === reason) last.end = end;
    else coverage.push({ start: reached, end, state, reason });
    reached = end;
  };
  const unknown = { state: "unknown", reason: "no log shows whether auditing was on" } as const;
  // Logs that all fall in one second still cover that second.
  const end = Math.max(span.end, span.start + SECOND);
  for (const interval of intervals.toSorted(
    (a, b) => a.start - b.start || Math.min(a.end, end) - Math.min(b.end, end),
  )) {
    extend(Math.min(interval.start, end), unknown);
    // A gap that the stamps give no length still had one, so it takes its whole second.
    const shortest =
      interval.state === "unaudited" && Math.min(interval.end, end) <= interval.start ? interval.start + SECOND : 0;
    extend(Math.max(Math.min(interval.end, end), shortest), interval);
  }
  extend(end, unknown);
  return coverage;
}

/** Lays an interval over those that are in one of some states. */
function overlaid(
  coverage: readonly CoverageInterval[],
  over: CoverageInterval,
  states: readonly CoverageState[],
): CoverageInterval[] {
  const end = Math.max(over.end, over.start + SECOND);
  return coverage.flatMap((interval) => {
    const [from, to] = [Math.max(interval.start, over.start), Math.min(interval.end, end)];
    if (from >= to || !states.includes(interval.state)) return [interval];
    const parts = [
      { ...interval, end: from },
      { ...over, start: from, end: to },
      { ...interval, start: to },
    ];
    return parts.filter((part) => part.end > part.start);
  });
}

/** Makes a span unknown, except where auditing is known to have been off. */
export function withUnknown(coverage: readonly CoverageInterval[], span: Span, reason: string): CoverageInterval[] {
  return overlaid(coverage, { ...span, state: "unknown", reason }, ["audited", "down", "unknown"]);
}

/** Takes from the time that seemed audited what findings have shown of it. Knowing of a hole outweighs not knowing. */
export function withEffects(
  { coverage, state }: { coverage: CoverageInterval[]; state: CoverageState },
  effects: readonly CoverageInterval[],
): { coverage: CoverageInterval[]; state: CoverageState } {
  const ordered = effects.toSorted(
    (a, b) => a.state.localeCompare(b.state) || a.start - b.start || a.reason.localeCompare(b.reason),
  );
  const lowered = ordered.reduce(
    (known, effect) => overlaid(known, effect, effect.state === "partial" ? ["audited", "unknown"] : ["audited"]),
    coverage,
  );
  const span = { start: coverage[0]?.start ?? 0, end: coverage.at(-1)?.end ?? 0 };
  const open = ordered.find(({ end }) => end === Number.POSITIVE_INFINITY);
  return { coverage: coverageOver(span, lowered), state: state === "audited" && open ? open.state : state };
}
