import { FLAG, type LogRecord } from "../../model/record.js";
import { HOUR, MINUTE, TIMESTAMP_SLACK } from "../../util/time.js";
import type { StateEvent } from "../scanning/state-event.js";
import type { RecordLookups } from "./trusted-lookups.js";

export function isAmbiguous({ flags }: LogRecord): boolean {
  return (flags & FLAG["time-ambiguous"]) !== 0;
}

/** Whether the error log goes on to step back, which puts all before that in the first pass. */
async function stepsBackAfter(time: number, lookups: RecordLookups): Promise<boolean> {
  const last = await lookups.lastRecord("error", { start: time, end: time + HOUR - MINUTE });
  if (!last || last.time <= time) return false;
  return !isAmbiguous(last) || stepsBackAfter(last.time, lookups);
}

/**
 * Settles in which pass of the hour that repeats the error log's messages were printed, where later lines or the
 * statements behind them show it. The parser could only take them for the first.
 */
export async function settleRepeatedHour(
  messages: readonly StateEvent[],
  statements: readonly StateEvent[],
  lookups: RecordLookups,
): Promise<StateEvent[]> {
  const isExplainedAt = (time: number) =>
    statements.some(({ record }) => Math.abs(record.time - time) <= TIMESTAMP_SLACK);
  const times = messages.filter(({ record }) => isAmbiguous(record)).map(({ record }) => record.time);
  const inFirst = times.filter((time) => isExplainedAt(time) && !isExplainedAt(time + HOUR));
  const inSecond = times.filter((time) => isExplainedAt(time + HOUR) && !isExplainedAt(time));
  const settled: StateEvent[] = [];
  for (const stateEvent of messages) {
    const { time, flags } = stateEvent.record;
    const at = (shift: number) => ({
      ...stateEvent,
      record: { ...stateEvent.record, time: time + shift, flags: flags & ~FLAG["time-ambiguous"] },
    });
    if (!isAmbiguous(stateEvent.record)) settled.push(stateEvent);
    else if (inFirst.some((each) => each >= time && each < time + HOUR) || (await stepsBackAfter(time, lookups)))
      settled.push(at(0));
    else
      settled.push(
        inSecond.some((each) => each <= time + TIMESTAMP_SLACK && each > time - HOUR) ? at(HOUR) : stateEvent,
      );
  }
  return settled;
}
