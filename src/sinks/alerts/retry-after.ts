import { MINUTE, SECOND } from "../../util/time.js";

/** A receiver, or a proxy before it, must not be able to switch alerts off. */
const LONGEST_WAIT = 5 * MINUTE;

/** All dates of HTTP are in GMT, but the oldest of their three forms does not say so. */
function timeOf(date: string): number {
  return /\d\d:\d\d:\d\d/.test(date) ? Date.parse(date.endsWith("GMT") ? date : `${date} GMT`) : Number.NaN;
}

/** The wait that an answer's `Retry-After` asks for, or 0. */
export function retryAfterOf(headers: Headers, now: number): number {
  const value = headers.get("retry-after") ?? "";
  // A date is by the receiver's clock, which may differ from ours.
  const theirNow = timeOf(headers.get("date") ?? "") || now;
  const wait = /^\d+(?:\.\d+)?$/.test(value) ? Number(value) * SECOND : timeOf(value) - theirNow;
  return wait > 0 ? Math.min(wait, LONGEST_WAIT) : 0;
}
