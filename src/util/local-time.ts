import { DateTime, type Zone } from "luxon";

export function localTime(iso: string, zone: Zone): string {
  const time = Date.parse(iso);
  // Through a fixed offset, because luxon's formatting is slow for long tables.
  const local = DateTime.fromMillis(time + zone.offset(time) * 60_000, { zone: "utc" });
  return (local.toISO({ includeOffset: false, suppressMilliseconds: true }) ?? iso).replace("T", " ");
}

/** Such as `2026-12-20 06:06:10 to 06:06:17`. `day` is a date that need not be repeated. */
export function describeSpan(span: { start: string; end: string | null }, zone: Zone, day = ""): string {
  const start = localTime(span.start, zone);
  const shorten = (time: string, date: string) => (date && time.startsWith(date) ? time.slice(11) : time);
  if (span.end === null) return `since ${shorten(start, day)}`;
  if (span.end === span.start) return shorten(start, day);
  return `${shorten(start, day)} to ${shorten(localTime(span.end, zone), start.slice(0, 10))}`;
}
