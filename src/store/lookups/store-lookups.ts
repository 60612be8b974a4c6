import type { EventKind } from "../../model/event-kind.js";
import { comparePlaces, type LogKind, type LogRecord, type Place } from "../../model/record.js";
import type { Filter } from "../../rules/events/filter.js";
import type {
  Comparison,
  Imbalance,
  Lookups,
  ReadingPair,
  SessionEnd,
  SessionWindow,
  TimeBucket,
  UserEvents,
} from "../../rules/history.js";
import { DAY, MINUTE, type Span } from "../../util/time.js";
import type { Reader } from "../engines/engine.js";
import { DATED_EVENTS, finite, IN_SPAN, RECORD, recordOf, selectRecords } from "../records/stored-records.js";
import { counterReadings } from "../tables/reconciliation.js";
import { selectAggregates } from "./aggregates.js";
import {
  AUDITED_BUCKETS,
  AUDITED_EVENTS,
  AUDITED_SESSIONS,
  BUCKET_LENGTH,
  IMBALANCES,
  SESSION_ENDS,
  UNAUDITED_BUCKETS,
} from "./comparing-logs.js";
import { BULK_EXECUTES, COMPARISONS, selectRecordsBetween } from "./reconciling.js";

/** `EXECUTE s` is followed by an Execute record of the statement itself. */
const GENERAL_STATEMENTS = `${DATED_EVENTS} AND log = 'general'
  AND (operation IN ('EXECUTE', 'BULK_EXECUTE') OR (operation = 'QUERY' AND verb != 'EXECUTE'))
  AND (toUnixTimestamp64Milli(time), file_id, offset) > ({start:Int64}, {afterFile:UInt64}, {afterOffset:UInt64})
  AND (toUnixTimestamp64Milli(time), file_id, offset) < ({end:Int64}, {beforeFile:UInt64}, {beforeOffset:UInt64})`;

// Windows are joined by the minute as well, or a pooled connection's records would each meet all its windows.
const SESSION_RECORDS = `
  SELECT slot, ${RECORD} AS record
  FROM (SELECT *, intDiv(toUnixTimestamp64Milli(time), ${MINUTE}) AS minute
        FROM ${DATED_EVENTS} AND log IN ('audit', 'error', 'general') AND connection_id IN {ids:Array(UInt64)}) AS records
  JOIN (SELECT slot, id AS connection_id, opens, closes, arrayJoin(range(intDiv(opens, ${MINUTE}), intDiv(closes, ${MINUTE}) + 1)) AS minute
        FROM system.one ARRAY JOIN arrayEnumerate({ids:Array(UInt64)}) AS slot, {ids:Array(UInt64)} AS id,
                                   {starts:Array(Int64)} AS opens, {ends:Array(Int64)} AS closes) AS windows
  USING (connection_id, minute)
  WHERE toUnixTimestamp64Milli(time) BETWEEN opens AND closes
  ORDER BY time, file_id, offset
  LIMIT {limit:UInt32} BY slot, log, multiIf(operation IN ('READ', 'WRITE'), 0, class = 'DML' AND retcode <= 0, 1, 2)`;

// In the general log a login that fails begins like one that works.
const FIRST_LOGIN = `${DATED_EVENTS} AND operation = 'CONNECT' AND user IN {users:Array(String)} AND host IN {hosts:Array(String)}
  AND (log = 'audit' ? retcode = 0 : connection_id IN (SELECT connection_id FROM ${DATED_EVENTS} AND log = 'general' AND operation IN ('QUERY', 'QUIT')))
  ORDER BY time, connection_id, log LIMIT 1`;

const BEGUN_TRANSACTIONS = `
  SELECT connectionId, last AS time FROM (
    SELECT connection_id AS connectionId, max(toUnixTimestamp64Milli(time)) AS last, argMax(verb, (time, log, file_id, offset)) AS word
    FROM ${DATED_EVENTS} AND log IN ('audit', 'general') AND (verb IN ('BEGIN', 'START', 'COMMIT', 'ROLLBACK') OR operation IN ('DISCONNECT', 'QUIT'))
    GROUP BY connection_id)
  WHERE word IN ('BEGIN', 'START') ORDER BY last, connectionId LIMIT 100`;

const IDS_PER_QUERY = 5000;

/** Answers the rules' questions from the store. */
export class StoreLookups implements Lookups {
  constructor(
    private readonly reader: Reader,
    private readonly server: string,
  ) {}

  async firstRecord(logs: readonly LogKind[], span: Span): Promise<LogRecord | undefined> {
    const found = await Promise.all(logs.map((log) => this.edgeRecord(log, span, "ASC")));
    return found.flat().sort((a, b) => a.time - b.time)[0];
  }

  async lastRecord(log: LogKind, span: Span): Promise<LogRecord | undefined> {
    return (await this.edgeRecord(log, span, "DESC"))[0];
  }

  async lastSignOfLife(span: Span): Promise<LogRecord | undefined> {
    const found = await Promise.all([
      this.edgeRecord("audit", span, "DESC"),
      this.edgeRecord("general", span, "DESC"),
      this.edgeRecord("error", span, "DESC", "AND connection_id > 0"),
    ]);
    return found.flat().sort((a, b) => b.time - a.time)[0];
  }

  async statementsBetween(after: Place, before: Place, limit: number) {
    const parameters = {
      ...this.within({ start: after.time, end: before.time }),
      afterFile: after.fileId,
      afterOffset: after.offset,
      beforeFile: before.fileId,
      beforeOffset: before.offset,
      limit,
    };
    const ordered = `${GENERAL_STATEMENTS} ORDER BY server, log, time, file_id, offset LIMIT {limit:UInt32}`;
    const first = await selectRecords(this.reader, ordered, parameters);
    if (first.length < limit) return { count: first.length, first };
    const [total] = await this.reader.rows<{ count: number }>(
      `SELECT count() AS count FROM ${GENERAL_STATEMENTS}`,
      parameters,
    );
    return { count: total?.count ?? first.length, first };
  }

  async sessionRecords(windows: readonly SessionWindow[], limit: number): Promise<LogRecord[][]> {
    const [starts, ends] = [windows.map(({ start }) => finite(start)), windows.map(({ end }) => finite(end))];
    const rows = await this.reader.rows<{ slot: number; record: unknown }>(SESSION_RECORDS, {
      ...this.within({ start: Math.min(...starts), end: Math.max(...ends) }),
      ...{ ids: windows.map(({ connectionId }) => connectionId), starts, ends, limit },
    });
    const records = windows.map((): LogRecord[] => []);
    for (const { slot, record } of rows) records[slot - 1]?.push(recordOf(record));
    return records.map((list) => list.sort(comparePlaces));
  }

  async daysWithRecords(span: Span): Promise<number[]> {
    const sql = `SELECT DISTINCT intDiv(toUnixTimestamp64Milli(time), ${DAY}) * ${DAY} AS day FROM event_rows
      WHERE server = {server:String} AND ${IN_SPAN} ORDER BY day`;
    return (await this.reader.rows<{ day: number }>(sql, this.within(span))).map(({ day }) => day);
  }

  aggregates(filters: readonly Filter[], span: Span) {
    return selectAggregates(this.reader, filters, this.within(span));
  }

  async firstLogin(users: readonly string[], hosts: readonly string[], span: Span) {
    return (await selectRecords(this.reader, FIRST_LOGIN, { ...this.within(span), users, hosts }))[0];
  }

  begunTransactions(span: Span) {
    return this.reader.rows<{ connectionId: number; time: number }>(BEGUN_TRANSACTIONS, this.within(span));
  }

  auditedEvents(span: Span) {
    return this.reader.rows<UserEvents>(AUDITED_EVENTS, this.within(span));
  }

  auditedSessions(connectionIds: readonly number[], span: Span): ReturnType<Lookups["auditedSessions"]> {
    return this.ofConnections(AUDITED_SESSIONS, connectionIds, span);
  }

  imbalances(kinds: readonly EventKind[], span: Span) {
    return this.reader.rows<Imbalance>(IMBALANCES, { ...this.within(span), kinds });
  }

  sessionEnds(connectionIds: readonly number[], span: Span, horizon: number) {
    return this.ofConnections<SessionEnd>(SESSION_ENDS, connectionIds, span, { horizon });
  }

  async timeBuckets(span: Span): Promise<TimeBucket[]> {
    const audited = (await this.reader.rows<{ bucket: number }>(AUDITED_BUCKETS, this.within(span))).map(
      ({ bucket }) => bucket,
    );
    const skipFrom = audited[0] ?? 0;
    const unbroken = audited.filter((bucket, at) => bucket === skipFrom + at * BUCKET_LENGTH).length;
    const rows = await this.reader.rows<{ bucket: number; work: [string, EventKind, number, number, number][] }>(
      UNAUDITED_BUCKETS,
      {
        ...this.within(span),
        ...{ audited: audited.slice(unbroken), skipFrom, skipTo: skipFrom + unbroken * BUCKET_LENGTH },
      },
    );
    const silent = rows.map(({ bucket, work }) => ({
      time: bucket,
      audited: false,
      unaudited: work.map(([user, kind, time, last, count]) => ({ user, kind, time, last, count })),
    }));
    return [...audited.map((time) => ({ time, audited: true, unaudited: [] })), ...silent].sort(
      (a, b) => a.time - b.time,
    );
  }

  comparisons(span: Span) {
    return this.reader.rows<Comparison>(COMPARISONS, this.within(span));
  }

  bulkExecutes(span: Span): ReturnType<Lookups["bulkExecutes"]> {
    return this.reader.rows(BULK_EXECUTES, this.within(span));
  }

  counterReadings(span: Span) {
    return counterReadings(this.reader, this.server, this.within(span));
  }

  recordsBetween(pairs: readonly ReadingPair[]) {
    return selectRecordsBetween(this.reader, this.server, pairs);
  }

  private async ofConnections<Row>(sql: string, ids: readonly number[], span: Span, more = {}): Promise<Row[]> {
    const parts: Row[][] = [];
    for (let at = 0; at < ids.length; at += IDS_PER_QUERY)
      parts.push(
        await this.reader.rows<Row>(sql, { ...this.within(span), ...more, ids: ids.slice(at, at + IDS_PER_QUERY) }),
      );
    return parts.flat();
  }

  private edgeRecord(log: LogKind, span: Span, direction: "ASC" | "DESC", condition = ""): Promise<LogRecord[]> {
    const order = ["server", "log", "time", "file_id", "offset"].map((column) => `${column} ${direction}`).join(", ");
    const from = `${DATED_EVENTS} AND log = {log:String} ${condition} ORDER BY ${order} LIMIT 1`;
    return selectRecords(this.reader, from, { ...this.within(span), log });
  }

  private within({ start, end }: Span) {
    return { server: this.server, start: finite(start), end: finite(end) };
  }
}
