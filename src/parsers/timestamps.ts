import { MINUTE } from "../util/time.js";
import { faceTime, type WallClock } from "./wall-clock.js";

/** A space, or the bytes of the no-break space that a copy from a web page has in its place. */
export const GAP = String.raw`(?: |\xc2\xa0)`;

/** `YYMMDD`, `YYYYMMDD` or `YYYY-MM-DD`; the time, its hour perhaps padded with a space; perhaps a fraction and a zone. */
export const TIMESTAMP = String.raw`(?:\d{4}-\d\d-\d\d|\d{8}|\d{6})(?:T|${GAP}{1,2})\d\d?:\d\d:\d\d(?:\.\d{1,9})?(?:Z|[+-]\d\d:?\d\d)?`;

const PARTS = /^(\d{4}|\d\d)-?(\d\d)-?(\d\d)[T \xc2\xa0]+(\d+):(\d\d):(\d\d)(\.\d+)?(?:(Z)|([+-])(\d\d):?(\d\d))?$/;

/** The time of a text that matches `TIMESTAMP`, or NaN if no such time exists. A zone in the timestamp wins over the clock's. */
export function parseTimestamp(timestamp: string, clock: WallClock, previous: number): number {
  // Aurora counts microseconds since 1970.
  if (/^\d{16}$/.test(timestamp)) return Math.floor(Number(timestamp) / 1000);
  const parts = PARTS.exec(timestamp);
  if (!parts) return Number.NaN;
  const part = (index: number) => Number(parts[index] ?? 0);
  const face = faceTime(part(1), part(2), part(3), part(4), part(5), part(6)) + Math.floor(part(7) * 1000 + 1e-6);
  const offset = (parts[9] === "-" ? -1 : 1) * (part(10) * 60 + part(11)) * MINUTE;
  // The store has no time before 1970.
  return Math.max(0, (parts[8] ?? parts[9]) ? face - offset : clock.toUtc(face, previous));
}
