import type { LogKind, LogRecord, Place } from "../model/record.js";
import type { Span } from "../model/time.js";
import type { Sightings } from "./signal.js";

/** A part of a log that was gone, or may have been, before it was read. Its span lies between two records that we have. */
export interface Loss extends Span {
  cause: "rotated" | "missing" | "skipped" | "truncated" | "rewritten";
  log: LogKind;
  /** The file that was being read, and how far. */
  fileId: number;
  path: string;
  offset: number;
}

/** All that the rules know of a server, in no particular order. */
export interface History extends Sightings {
  server: string;
  /** The times of each log's first and last record. */
  logs: Partial<Record<LogKind, Span>>;
  losses: Loss[];
}

export interface SessionWindow extends Span {
  connectionId: number;
}

/** Questions about a server's stored records. Spans include both ends, and an end may be infinite. */
export interface Lookups {
  firstRecord(logs: readonly LogKind[], span: Span): Promise<LogRecord | undefined>;
  lastRecord(log: LogKind, span: Span): Promise<LogRecord | undefined>;
  /** The last record that shows the server serving: any of the audit or general log, or a client's in the error log. */
  lastSignOfLife(span: Span): Promise<LogRecord | undefined>;
  /** Stretches in which the audit log has a record every second, or its query ids leave no room for a missing statement. */
  unbrokenAuditSpans(span: Span): Promise<Span[]>;
  /** The statements that the general log has strictly between two places: their number, and the first few. */
  statementsBetween(after: Place, before: Place, limit: number): Promise<{ count: number; first: LogRecord[] }>;
  /**
   * For each window, that connection's records in all logs, in order. Only the first `limit` ordinary statements of a
   * log are given, but records that can end a transaction have an allowance of their own.
   */
  sessionRecords(windows: readonly SessionWindow[], limit: number): Promise<LogRecord[][]>;
}

export function spanOfHistory({ logs, losses }: History): Span | undefined {
  const spans = [...Object.values(logs), ...losses];
  if (spans.length === 0) return undefined;
  return { start: Math.min(...spans.map((span) => span.start)), end: Math.max(...spans.map((span) => span.end)) };
}
