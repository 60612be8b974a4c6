import { DAY, HOUR, MINUTE } from "../../util/time.js";

const WIDEST_ZONE_ERROR = 15 * HOUR;
const ZONE_STEP = 30 * MINUTE;

/** How far a log's timestamps are behind the time at which they were written, if that is as far as one zone is from another. */
export function zoneErrorOf(lastRecord: number, lastWrite: number): number {
  const lead = lastWrite - lastRecord;
  const error = Math.round(lead / ZONE_STEP) * ZONE_STEP;
  return Math.abs(lead - error) <= MINUTE && Math.abs(error) <= WIDEST_ZONE_ERROR ? error : 0;
}

/**
 * The time, on a log's own clock, up to which it is known to have no further record: it was read to its end at
 * `checkedAt`. Logs of long ago, or a copy of them, have no such time, since their server may well have gone on.
 */
export function quietUntil(
  lastRecord: number,
  lastWrite: number,
  checkedAt: number,
  watchedSince: number,
): number | undefined {
  const isLive = lastRecord >= watchedSince - DAY && lastWrite - lastRecord <= WIDEST_ZONE_ERROR;
  return isLive ? checkedAt - zoneErrorOf(lastRecord, lastWrite) : undefined;
}
