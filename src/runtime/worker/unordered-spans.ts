import type { Loss } from "../../model/loss.js";
import type { LogKind } from "../../model/record.js";
import { parseTimestamp } from "../../parsers/timestamps.js";
import type { WallClock } from "../../parsers/wall-clock.js";
import { isPlausible, MINUTE, TIMESTAMP_SLACK } from "../../util/time.js";
import type { Turn } from "./line-order.js";

interface Line extends Pick<Turn, "order"> {
  timestamp: string;
  isOtherSource?: boolean;
}

interface LogState {
  log: LogKind;
  clock: WallClock;
  /** The time of the last record before the lines, if there is one. */
  latest: number;
  /** The time of the first of the lines. */
  firstTime: number;
}

/**
 * Adds the times in which a log's next lines are in no known order. A span stays open while such lines keep coming,
 * since each change of the losses has all results worked out again. It returns the same list if nothing has changed.
 */
export function withUnorderedSpans(losses: Loss[], lines: readonly Line[], state: LogState): Loss[] {
  const { log, clock, firstTime } = state;
  const before = losses.findLast(({ cause }) => cause === "unordered");
  if (!before?.isOpen && !lines.some(({ order, isOtherSource }) => order === "unknown" || isOtherSource)) return losses;

  const spans = before ? [before] : [];
  let latest = Number.isFinite(state.latest) ? state.latest : firstTime;
  let previous = latest;
  for (const { order, timestamp, isOtherSource } of lines.filter((line) => line.order !== "repeated")) {
    const parsed = parseTimestamp(timestamp, clock, previous);
    const time = isPlausible(parsed) ? parsed : previous;
    const [start, last] = [Math.min(previous, time), spans.at(-1)];
    if (order === "unknown" || (isOtherSource && time < latest - TIMESTAMP_SLACK)) {
      const span = { start, end: Math.max(latest, time), isOpen: true };
      if (!last || (!last.isOpen && start > last.end + MINUTE))
        spans.push({ cause: "unordered", log, fileId: 0, path: "", offset: 0, ...span });
      else if (!last.isOpen || start < last.start)
        spans.splice(-1, 1, {
          ...last,
          start: Math.min(start, last.start),
          end: Math.max(span.end, last.end),
          isOpen: true,
        });
    } else if (last?.isOpen) spans.splice(-1, 1, { ...last, end: Math.max(latest, last.end), isOpen: false });
    [previous, latest] = [time, Math.max(latest, time)];
  }
  return spans.at(-1) === before ? losses : [...losses.filter((loss) => loss !== before), ...spans];
}
