import type { LogRecord } from "../model/record.js";
import { tokenize } from "../parsers/sql/tokens.js";
import { isStatement } from "./record-text.js";

/** As in `events_20260131` and `p2026_01`. A job that drops the oldest of these has a new name each time. */
const DATE_IN_NAME = /(?<!\d)20\d\d[-_]?[01]\d(?:[-_]?\d\d)*(?!\d)/g;

/** A statement without its comments and dates. With `withValues` false, also without its strings and numbers. */
export function stepOf(sql: string, withValues = true): string {
  const words = [...tokenize(sql)].flatMap(({ kind, value, start, end }) => {
    if (kind === "comment") return [];
    if (kind !== "string" && kind !== "number") return value.replace(DATE_IN_NAME, "#");
    return withValues ? sql.slice(start, end) : "?";
  });
  return words.join(" ");
}

/** What some records did, each once and in order. */
export function stepsOf(records: readonly LogRecord[]): string[] {
  const steps = [...new Set(records)].map((record) => {
    const { database, operation, text } = record;
    return JSON.stringify([database, isStatement(record) ? stepOf(text) : `${operation} ${stepOf(text)}`]);
  });
  return [...new Set(steps)];
}
