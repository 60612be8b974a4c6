import { byStart } from "../../util/spans.js";
import { SECOND, type Span } from "../../util/time.js";
import type { History } from "../history.js";
import { recordsOf } from "../scanning/scan-result.js";
import type { Timeline } from "../timeline/timeline.js";

interface Input {
  history: History;
  timeline: Timeline;
}

/** The parts of a span in which the server ran, less its gaps, lost audit files and wrong timestamps. */
export function loggingSpans({ timeline, history }: Input, within: Span): Span[] {
  const restarts = recordsOf(history, "restart-seen").map(({ time }) => time);
  const breaks = [
    ...[...timeline.gaps, ...history.losses.filter(({ log }) => log === "audit")].map(({ start, end }) => ({
      start: start - 1,
      end: end + SECOND,
    })),
    ...restarts.map((time) => ({ start: time - 1, end: time })),
    ...timeline.untrusted,
  ].sort(byStart);
  return timeline.uptimes.flatMap((uptime, at) => {
    const spans: Span[] = [];
    const end = Math.min(uptime.end, (timeline.uptimes[at + 1]?.start ?? Infinity) - 1, within.end);
    let start = Math.max(uptime.start, within.start);
    if (start > end) return [];
    for (const each of breaks) {
      if (each.start >= end) break;
      if (each.start >= start) spans.push({ start, end: each.start });
      start = Math.max(start, each.end);
    }
    return start <= end ? [...spans, { start, end }] : spans;
  });
}
