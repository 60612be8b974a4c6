// Inside dbwitness a time is a number: milliseconds since 1970, UTC.

export const SECOND = 1000;
export const MINUTE = 60 * SECOND;
export const HOUR = 60 * MINUTE;
export const DAY = 24 * HOUR;
/** A year is a long one, so that what is kept for years is never dropped early. */
export const YEAR = 366 * DAY;

/** The logs stamp whole seconds, so two logs can be this far apart on one event. */
export const TIMESTAMP_SLACK = 2 * SECOND;

export interface Span {
  start: number;
  end: number;
}

/** A host with no clock of its own starts in 1970 or in 2000, and a damaged one can give any year. */
export const PLAUSIBLE: Span = { start: Date.UTC(2001, 0), end: Date.UTC(2060, 0) };

export function isPlausible(time: number): boolean {
  return time >= PLAUSIBLE.start && time < PLAUSIBLE.end;
}

/** ISO 8601 in UTC, with a fraction only when there is one. */
export function isoTime(time: number): string {
  return new Date(time).toISOString().replace(".000Z", "Z");
}

/** The two largest units of a duration, such as `3 h 5 min`. Under two minutes it is all seconds. */
export function describeDuration(duration: number): string {
  if (duration < 2 * MINUTE) return `${Math.round(duration / SECOND)} s`;
  const pair = (large: number, largeName: string, small: number, smallName: string) => {
    const rest = Math.floor((duration % large) / small);
    return `${Math.floor(duration / large)} ${largeName}${rest > 0 ? ` ${rest} ${smallName}` : ""}`;
  };
  if (duration < HOUR) return pair(MINUTE, "min", SECOND, "s");
  return duration < DAY ? pair(HOUR, "h", MINUTE, "min") : pair(DAY, "d", HOUR, "h");
}

const UNITS: Record<string, number> = { s: SECOND, m: MINUTE, min: MINUTE, h: HOUR, d: DAY, w: 7 * DAY, y: YEAR };

/** Reads `90`, `90s`, `5m`, `2h`, `7d`, `4w` or `1y`. */
export function parseDuration(text: string): number | undefined {
  const [, amount, unit = ""] = /^(\d{1,9}(?:\.\d+)?) ?(s|min|m|h|d|w|y|)$/.exec(text.trim()) ?? [];
  return amount === undefined ? undefined : Number(amount) * (UNITS[unit] ?? SECOND);
}

export function floorTo(time: number, unit: number): number {
  return Math.floor(time / unit) * unit;
}

/** Some logs stamp fractions, and the audit plugin and its messages do not. Compare across logs by this. */
export function secondOf(time: number): number {
  return floorTo(time, SECOND);
}

/** Whether a multiple of `interval` lies between two times. Servers that go by it act together, and share their queries and inserts. */
export function isNewPeriod(since: number, now: number, interval: number): boolean {
  return interval <= 0 || floorTo(now, interval) > since;
}
