import type { CoverageInterval, CoverageState } from "../../model/answers.js";
import type { Observation } from "../../model/probe.js";
import { SECOND, type Span, STAMP_SLACK } from "../../model/time.js";
import type { Silence } from "../history.js";

/** Unknown for lack of evidence, and not because a log was lost or the server crashed. */
const OPEN_REASON = /^no log shows whether|^no error log for this time|nothing shows whether it logged$/;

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

/** Logs can be stale or edited, so a probe outweighs them where it finds less. Where it finds more, it only fills what they leave open. */
export function withProbes(
  logged: { coverage: CoverageInterval[]; state: CoverageState; gaps: readonly Span[] },
  probed: readonly CoverageInterval[],
  probes: readonly Observation[],
): { coverage: CoverageInterval[]; state: CoverageState } {
  const [first, last] = [probes[0], probes.at(-1)];
  if (!first || !last) return logged;
  const logsEnd = logged.coverage.at(-1)?.end ?? 0;
  const span = {
    start: Math.min(logged.coverage[0]?.start ?? first.first, first.first),
    end: Math.max(logsEnd, last.last, last.first + SECOND),
  };
  const isToldByLogs = ({ start, end }: Span) =>
    logged.gaps.some((gap) => gap.start <= end + STAMP_SLACK && gap.end >= start - STAMP_SLACK);
  const coverage = probed.reduce(
    (known, interval) => {
      if (interval.state === "audited")
        return known.flatMap((each) =>
          OPEN_REASON.test(each.reason) ? overlaid([each], interval, ["unknown"]) : [each],
        );
      // The error log has the very second of a gap that it shows.
      const start =
        interval.state !== "partial" && isToldByLogs(interval) ? Math.max(interval.start, logsEnd) : interval.start;
      return start < interval.end ? overlaid(known, { ...interval, start }, ["audited", "unknown"]) : known;
    },
    coverageOver(span, logged.coverage),
  );
  const latest = probed.at(-1);
  const isCurrent =
    latest &&
    latest.state !== "unknown" &&
    latest.end >= last.last &&
    (latest.end >= logsEnd || logged.state === "unknown");
  return {
    coverage,
    state: isCurrent && (latest.state !== "audited" || logged.state === "unknown") ? latest.state : logged.state,
  };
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

/** Nothing is known past the last record while the shipper is silent. Once it is back, its records speak for that time. */
export function withSilence(
  known: { coverage: CoverageInterval[]; state: CoverageState },
  silence: Silence | undefined,
) {
  if (!silence?.open) return known;
  const start = known.coverage.at(-1)?.end ?? silence.start;
  const unknown = { start, end: silence.end, state: "unknown", reason: "the shipper is silent" } as const;
  return { coverage: [...known.coverage, ...(start < silence.end ? [unknown] : [])], state: unknown.state };
}
