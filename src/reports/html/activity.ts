import type { Zone } from "luxon";
import type { Reader } from "../../store/engines/engine.js";
import { readActivity } from "../../store/views/report.js";
import type { Selection } from "../../store/views/selection.js";
import { DAY, HOUR, MINUTE, SECOND, type Span } from "../../util/time.js";

export const SERIES = {
  statements: "Statements",
  logins: "Logins",
  failures: "Failed logins",
  changes: "Schema and account changes",
} as const;
export type Series = keyof typeof SERIES;

/** The audit log's records, counted in equal steps of time. */
export interface Activity {
  start: number;
  step: number;
  counts: Record<Series, number[]>;
  /** Those with the most statements. */
  users: [user: string, statements: number][];
}

const STEPS = [SECOND, 2 * SECOND, 10 * SECOND, MINUTE, 10 * MINUTE, HOUR, 6 * HOUR, DAY, 7 * DAY, 28 * DAY];
const MOST_STEPS = 100;
const MOST_USERS = 8;

export async function activityOf(reader: Reader, selection: Selection, span: Span, zone: Zone): Promise<Activity> {
  const length = span.end - span.start;
  const step = STEPS.find((each) => length / each <= MOST_STEPS) ?? Math.ceil(length / MOST_STEPS / DAY) * DAY;
  const [unit, offset] = [Math.min(step, DAY), zone.offset(span.start) * MINUTE];
  const start = Math.floor((span.start + offset) / unit) * unit - offset;
  const rows = await readActivity(reader, selection, start, step);
  const countsOf = (series: Series) => {
    const counts = Array.from({ length: Math.max(1, Math.ceil((span.end - start) / step)) }, () => 0);
    for (const [slots, amounts] of rows.map((row) => row[series])) {
      slots.forEach((slot, at) => {
        const place = Math.max(0, Math.min(slot, counts.length - 1));
        counts[place] = (counts[place] ?? 0) + (amounts[at] ?? 0);
      });
    }
    return [series, counts];
  };
  const users = rows
    .map(({ user, statements }): [string, number] => [user, statements[1].reduce((sum, count) => sum + count, 0)])
    .filter(([, count]) => count > 0)
    .sort((a, b) => b[1] - a[1] || a[0].localeCompare(b[0]));
  const counts = Object.fromEntries((Object.keys(SERIES) as Series[]).map(countsOf));
  return { start, step, counts, users: users.slice(0, MOST_USERS) };
}
