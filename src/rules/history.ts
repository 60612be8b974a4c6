import type { CountedKind, CounterReading } from "../model/counters.js";
import type { EventKind } from "../model/event-kind.js";
import type { Loss } from "../model/loss.js";
import type { Observation } from "../model/probe.js";
import type { LogKind, LogRecord, Place } from "../model/record.js";
import type { RuleFailure } from "../model/results.js";
import type { Verification } from "../model/verification.js";
import type { Span } from "../util/time.js";
import type { BinlogLookups } from "./binlog/questions.js";
import type { Aggregate, AskedFilter } from "./events/filter.js";
import type { ScanResult } from "./scanning/scan-result.js";

/** A time in which a server's shipper was not heard. */
export interface MissedHeartbeats extends Span {
  /** It still is not, as of `end`. */
  open: boolean;
  /** What kept it from reading, if it said so. */
  fault?: string;
}

/** A time in which the heartbeats showed something wrong with a server's shippers. */
export type ShipperFault = Span & { open: boolean } & (
    | { kind: "two-shippers"; shippers: string[] }
    | { kind: "clock"; ahead: number }
  );

/** All that the rules know of a server, in no particular order. */
export interface History extends ScanResult {
  server: string;
  /** The zone in which its logs were read. */
  zone: string;
  /** The times of each log's first and last record, of those whose timestamps are right. */
  logs: Partial<Record<LogKind, Span>>;
  /** From the earliest to the latest timestamp in any log, right or wrong. */
  allTimestamps: Span | undefined;
  /** While it was watched, the audit log was known to have no further record up to this time. */
  auditQuietUntil: number | undefined;
  losses: Loss[];
  /** Oldest first. */
  probes: Observation[];
  /** Oldest first. */
  verifications: Verification[];
  missedHeartbeats: MissedHeartbeats[];
  shipperFaults?: ShipperFault[];
  /** Known only once the other rules have run. */
  failures?: RuleFailure[];
}

export interface SessionWindow extends Span {
  connectionId: number;
}

export interface RelatedQuestion extends SessionWindow {
  /** Table events; the records of logging in, changing user and leaving; or those and the statements. */
  of: "tables" | "logins" | "session";
  /** Which end of the window matters, if there are many. */
  edge: "first" | "last";
  /** Only those of this statement, or on a table of this name in lower case. */
  queryId?: number;
  table?: string;
}

export interface UserEvents {
  user: string;
  kind: EventKind;
  /** Of the first. */
  time: number;
}

/** A minute in which the general and the audit log have different numbers of a connection's statements with one verb. */
export interface Imbalance extends UserEvents {
  connectionId: number;
  verb: string;
  /** How many more the general log has, for each second in which they differ. */
  seconds: [time: number, surplus: number][];
}

/** Where a connection's last general-log record leaves it. */
export interface SessionEnd {
  connectionId: number;
  verb: string;
  /** The audit log has its DISCONNECT. */
  closed: boolean;
}

/** Ten seconds with a record of the audit log, or else with clients' work in another log. */
export interface TimeBucket {
  time: number;
  audited: boolean;
  unaudited: (UserEvents & { last: number; count: number })[];
}

export interface ReadingPair {
  from: CounterReading;
  to: CounterReading;
  /** When the next server process began, with the same query ids again. */
  restart: number;
}

/** How many audit records lie between two readings of a counter. */
export interface RecordCount {
  /** Those that surely raised it between the readings. */
  least: number;
  /** Also those that ran during a reading. */
  counted: number;
  /** Also those that may have raised another counter, or none. */
  most: number;
}

export type RecordCounts = Record<CountedKind | "otherChanges" | "sets", RecordCount>;

/** An hour in which the general log has statements, held against the audit log. */
export interface Comparison {
  time: number;
  /** The times of its first and last statement. */
  first: number;
  last: number;
  /** When someone first switched or redirected the general log. */
  switchedAt: number | null;
  /** For each kind of statement, the span of those that a connection has in one log more often than in the other. */
  differences: (Span & { kind: EventKind })[];
}

/**
 * Questions about a server's stored records. Spans include both ends, and an end may be infinite. Ask with `Promise.all`
 * and never in a loop: questions that are asked at the same time share one query.
 */
export interface Lookups extends BinlogLookups {
  firstRecord(logs: readonly LogKind[], span: Span): Promise<LogRecord | undefined>;
  lastRecord(log: LogKind, span: Span): Promise<LogRecord | undefined>;
  /** The last record that shows the server serving: any of the audit or general log, or a client's in the error log. */
  lastSignOfLife(span: Span): Promise<LogRecord | undefined>;
  /** The statements that the general log has strictly between two places: their number, and the first few. */
  statementsBetween(after: Place, before: Place, limit: number): Promise<{ count: number; first: LogRecord[] }>;
  /**
   * For each window, that connection's records in all logs, in order. Only the first `limit` ordinary statements of a
   * log are given, but records that can end a transaction have an allowance of their own.
   */
  sessionRecords(windows: readonly SessionWindow[], limit: number): Promise<LogRecord[][]>;
  /** Some of a connection's records that tell whose its statements are, in order. */
  relatedRecords(question: RelatedQuestion): Promise<LogRecord[]>;
  /** The starts of the days in UTC, and about how many records each has. */
  daysWithRecords(span: Span): Promise<{ start: number; records: number }[]>;
  /** `earlier` has the aggregates of the time before, if the span goes on from another. */
  aggregates(filters: readonly AskedFilter[], span: Span, earlier?: readonly Aggregate[]): Promise<Aggregate[]>;
  /** The accounts that had both a login refused and one that worked. Each span is from the first refusal to the last. */
  refusedAndAdmitted(span: Span): Promise<(Span & { user: string; host: string })[]>;
  /** The first login that worked, by one of some users from one of some hosts. */
  firstLogin(users: readonly string[], hosts: readonly string[], span: Span): Promise<LogRecord | undefined>;
  /** The connections that began a transaction in a span and did not end it there, and when they began it. */
  begunTransactions(span: Span): Promise<{ connectionId: number; time: number }[]>;
  auditedEvents(span: Span): Promise<UserEvents[]>;
  /** Those of some connections that have statements in the audit log. */
  auditedSessions(
    connectionIds: readonly number[],
    span: Span,
  ): Promise<{ connectionId: number; user: string; time: number }[]>;
  imbalances(kinds: readonly EventKind[], span: Span): Promise<Imbalance[]>;
  /** Only general-log records before `horizon` count. */
  sessionEnds(connectionIds: readonly number[], span: Span, horizon: number): Promise<SessionEnd[]>;
  timeBuckets(span: Span): Promise<TimeBucket[]>;
  comparisons(span: Span): Promise<Comparison[]>;
  /** Those that the general log has, by second. */
  bulkExecutes(span: Span): Promise<{ time: number; connectionId: number; verb: string; count: number }[]>;
  /** Those of a span and the two before it, in order. */
  counterReadings(span: Span): Promise<CounterReading[]>;
  recordsBetween(pairs: readonly ReadingPair[]): Promise<RecordCounts[]>;
}

/** InnoDB's status, the binary log, wrong timestamps and probes say nothing of how far the logs reach, so they count only where there is nothing else. */
export function spanOfHistory(history: History): Span | undefined {
  const { losses, probes, missedHeartbeats, allTimestamps } = history;
  const { innodb: _, binlog: __, ...logs } = history.logs;
  const spans = [...Object.values(logs), ...losses];
  const first = probes[0]?.first ?? missedHeartbeats[0]?.start ?? history.shipperFaults?.[0]?.start;
  if (spans.length === 0) return allTimestamps ?? (first === undefined ? undefined : { start: first, end: first });
  return { start: Math.min(...spans.map((span) => span.start)), end: Math.max(...spans.map((span) => span.end)) };
}
