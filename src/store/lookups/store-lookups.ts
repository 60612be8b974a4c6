import type { EventKind } from "../../model/event-kind.js";
import type { LogKind, Place } from "../../model/record.js";
import type { ChangesQuestion } from "../../rules/binlog/questions.js";
import type { Aggregate, AskedFilter } from "../../rules/events/filter.js";
import type {
  Comparison,
  Imbalance,
  Lookups,
  ReadingPair,
  RelatedQuestion,
  SessionEnd,
  SessionWindow,
  TimeBucket,
  UserEvents,
} from "../../rules/history.js";
import { DAY, type Span } from "../../util/time.js";
import type { Reader } from "../engines/engine.js";
import { finite, recordOf } from "../records/stored-records.js";
import { counterReadings } from "../tables/reconciliation.js";
import { selectAggregates } from "./aggregates.js";
import * as binlog from "./binlog-lookups.js";
import {
  AUDITED_BUCKETS,
  AUDITED_EVENTS,
  AUDITED_SESSIONS,
  BUCKET_LENGTH,
  IMBALANCES,
  MILLISECONDS,
  SESSION_ENDS,
  UNAUDITED_BUCKETS,
} from "./comparing-logs.js";
import { recordsByFilter } from "./growing-aggregates.js";
import { BULK_EXECUTES, COMPARISONS, selectRecordsBetween } from "./reconciling.js";
import * as records from "./record-lookups.js";
import * as sessions from "./session-lookups.js";
import { ROUGH_ROWS, WINDOWED_EVENTS, type Window, windowLookup } from "./windows.js";

type Answer<Name extends keyof Lookups> = Awaited<ReturnType<Lookups[Name]>> extends (infer Row)[] ? Row : never;
type OfConnections = { ids: readonly number[]; horizon: number };

const begunTransactions = windowLookup<Answer<"begunTransactions">>({
  sql: `SELECT slot, connectionId, last AS time FROM (
      SELECT slot, connection_id AS connectionId, max(${MILLISECONDS}) AS last, argMax(verb, (time, log, file_id, offset)) AS word
      FROM ${WINDOWED_EVENTS} AND log IN ('audit', 'general')
        AND (verb IN ('BEGIN', 'START', 'COMMIT', 'ROLLBACK') OR operation IN ('DISCONNECT', 'QUIT'))
      GROUP BY slot, connection_id)
    WHERE word IN ('BEGIN', 'START') ORDER BY last, connectionId LIMIT 100 BY slot`,
});
const daysWithRecords = windowLookup<Answer<"daysWithRecords">>({
  sql: `SELECT slot, intDiv(${MILLISECONDS}, ${DAY}) * ${DAY} AS start, count() AS records FROM ${ROUGH_ROWS}
    GROUP BY slot, start ORDER BY start`,
});
const refusedAndAdmitted = windowLookup<Answer<"refusedAndAdmitted">>({
  sql: `SELECT slot, user, host, min(${MILLISECONDS}) AS start, max(${MILLISECONDS}) AS end
    FROM ${WINDOWED_EVENTS} AND (operation = 'FAILED_CONNECT' OR (log = 'error' AND retcode > 0)) AND (slot, user, host) IN (
      SELECT slot, user, host FROM ${ROUGH_ROWS}
      AND (log = 'audit' ? operation = 'CONNECT' AND retcode = 0 : log = 'general' AND operation IN ('QUERY', 'QUIT')))
    GROUP BY slot, user, host ORDER BY end DESC, user, host LIMIT 1000 BY slot`,
});
const auditedEvents = windowLookup<UserEvents>({ sql: AUDITED_EVENTS });
const auditedBuckets = windowLookup<{ buckets: number[] }>({ sql: AUDITED_BUCKETS });
const unauditedBuckets = windowLookup<{ bucket: number; work: [string, EventKind, number, number, number][] }>({
  sql: UNAUDITED_BUCKETS,
});
const comparisons = windowLookup<Comparison>({ sql: COMPARISONS });
const bulkExecutes = windowLookup<Answer<"bulkExecutes">>({ sql: BULK_EXECUTES });
const imbalances = windowLookup<Imbalance, { kinds: readonly EventKind[] }>(
  { sql: IMBALANCES, parametersOf: ([first]) => ({ kinds: first?.kinds ?? [] }) },
  ({ kinds }) => kinds.join(),
);

const IDS_PER_WINDOW = 5000;

/** The SQL gets the ids of all windows together, so a window can get rows that it did not ask for. */
function connectionLookup<Row extends { connectionId: number }>(sql: string) {
  const parametersOf = (windows: readonly OfConnections[]) => ({
    ids: [...new Set(windows.flatMap(({ ids }) => ids))],
    horizons: windows.map(({ horizon }) => horizon),
  });
  const ask = windowLookup<Row, OfConnections>({ sql, parametersOf });
  return async (reader: Reader, question: Window & OfConnections) => {
    const parts: Row[][] = [];
    for (let at = 0; at < question.ids.length; at += IDS_PER_WINDOW) {
      const ids = new Set(question.ids.slice(at, at + IDS_PER_WINDOW));
      parts.push(
        (await ask(reader, { ...question, ids: [...ids] })).filter(({ connectionId }) => ids.has(connectionId)),
      );
    }
    return parts.flat();
  };
}
const auditedSessions = connectionLookup<Answer<"auditedSessions">>(AUDITED_SESSIONS);
const sessionEnds = connectionLookup<SessionEnd>(SESSION_ENDS);

/** Answers the rules' questions about one server. Questions that are asked at the same time share their queries. */
export class StoreLookups implements Lookups {
  constructor(
    private readonly reader: Reader,
    private readonly server: string,
  ) {}

  firstRecord(logs: readonly LogKind[], span: Span) {
    return this.edgeRecord("first", logs, span);
  }

  lastRecord(log: LogKind, span: Span) {
    return this.edgeRecord("last", [log], span);
  }

  lastSignOfLife(span: Span) {
    return this.edgeRecord("last", ["audit", "general", "error"], span, true);
  }

  async statementsBetween(after: Place, before: Place, limit: number) {
    const question = { ...this.window({ start: after.time, end: before.time }), after, before, limit };
    const [found] = await records.statementCounts(this.reader, question);
    const first = found ? await records.firstStatements(this.reader, { ...question, end: found.reach }) : [];
    return { count: found?.count ?? 0, first: first.map(({ record }) => recordOf(record)) };
  }

  sessionRecords(windows: readonly SessionWindow[], limit: number) {
    return Promise.all(
      windows.map(({ connectionId, ...span }) =>
        sessions.sessionRecords(this.reader, { ...this.window(span), connectionId, limit }),
      ),
    );
  }

  relatedRecords(question: RelatedQuestion) {
    return sessions.relatedRecords(this.reader, { ...question, ...this.window(question) });
  }

  daysWithRecords(span: Span) {
    return daysWithRecords(this.reader, this.window(span));
  }

  aggregates(filters: readonly AskedFilter[], span: Span, earlier: readonly Aggregate[] = []) {
    const counts = recordsByFilter(earlier);
    const taken = filters.map((_, at) => counts.get(at) ?? 0);
    return selectAggregates(this.reader, { ...this.window(span), filters, taken: earlier.length > 0 ? taken : [] });
  }

  refusedAndAdmitted(span: Span) {
    return refusedAndAdmitted(this.reader, this.window(span));
  }

  async firstLogin(users: readonly string[], hosts: readonly string[], span: Span) {
    const [found] = await records.firstLogin(this.reader, { ...this.window(span), users, hosts });
    return found && recordOf(found.record);
  }

  begunTransactions(span: Span) {
    return begunTransactions(this.reader, this.window(span));
  }

  auditedEvents(span: Span) {
    return auditedEvents(this.reader, this.window(span));
  }

  auditedSessions(ids: readonly number[], span: Span) {
    return auditedSessions(this.reader, { ...this.window(span), ids, horizon: 0 });
  }

  imbalances(kinds: readonly EventKind[], span: Span) {
    return imbalances(this.reader, { ...this.window(span), kinds });
  }

  sessionEnds(ids: readonly number[], span: Span, horizon: number) {
    return sessionEnds(this.reader, { ...this.window(span), ids, horizon });
  }

  async timeBuckets(span: Span): Promise<TimeBucket[]> {
    const audited = (await auditedBuckets(this.reader, this.window(span)))[0]?.buckets ?? [];
    // On a busy server one unbroken stretch is nearly all of the span. The other logs need not be read there.
    const [from = span.start] = audited;
    const to = from + BUCKET_LENGTH * audited.filter((bucket, at) => bucket === from + at * BUCKET_LENGTH).length;
    const rest = [
      { start: span.start, end: from - 1 },
      { start: to, end: span.end },
    ].filter(({ start, end }) => start <= end);
    const rows = await Promise.all(rest.map((part) => unauditedBuckets(this.reader, this.window(part))));
    const silent = rows.flat().map(({ bucket, work }) => ({
      time: bucket,
      audited: false,
      unaudited: work.map(([user, kind, time, last, count]) => ({ user, kind, time, last, count })),
    }));
    return [...audited.map((time) => ({ time, audited: true, unaudited: [] })), ...silent].sort(
      (a, b) => a.time - b.time,
    );
  }

  comparisons(span: Span) {
    return comparisons(this.reader, this.window(span));
  }

  bulkExecutes(span: Span) {
    return bulkExecutes(this.reader, this.window(span));
  }

  counterReadings(span: Span) {
    return counterReadings(this.reader, this.server, { start: finite(span.start), end: finite(span.end) });
  }

  recordsBetween(pairs: readonly ReadingPair[]) {
    return selectRecordsBetween(this.reader, this.server, pairs);
  }

  async unauditedCounts(asked: ChangesQuestion, tables?: string) {
    const question = { ...this.window(binlog.windowAround(asked)), asked, tables };
    const rows = await binlog.unauditedCounts(question)(this.reader, question);
    return rows.map((row) => ({ ...row, first: recordOf(row.first) }));
  }

  async unauditedChanges(asked: ChangesQuestion) {
    const about = (own: ChangesQuestion) => ({ ...this.window(binlog.windowAround(own)), asked: own });
    const [found] = await binlog.reachOfChanges({ asked })(this.reader, about(asked));
    const rows = found ? await binlog.firstChanges({ asked })(this.reader, about({ ...asked, end: found.reach })) : [];
    return rows.map(({ record }) => recordOf(record));
  }

  commitComparisons(span: Span) {
    return binlog.commitComparisons(this.reader, this.window(span));
  }

  async auditIds(span: Span, above: number, ids: readonly number[]) {
    return (await binlog.auditIds(this.reader, { ...this.window(span), above, ids }))[0];
  }

  /** Of records with one time, that of the log which is named first wins. */
  private async edgeRecord(edge: "first" | "last", logs: readonly LogKind[], span: Span, isOfClient = false) {
    const rows = await records.edgeRecords(this.reader, { ...this.window(span), edge, logs, isOfClient });
    const direction = edge === "first" ? 1 : -1;
    return rows
      .map(({ record }) => recordOf(record))
      .sort((a, b) => direction * (a.time - b.time) || logs.indexOf(a.log) - logs.indexOf(b.log))[0];
  }

  private window({ start, end }: Span): Window {
    return { server: this.server, start: finite(start), end: finite(end) };
  }
}
