import { comparePlaces, type LogRecord } from "../../model/record.js";
import type { RelatedQuestion } from "../../rules/history.js";
import { groupBy } from "../../util/collections.js";
import { MINUTE } from "../../util/time.js";
import { batched } from "../engines/batching.js";
import type { Parameters, Reader } from "../engines/engine.js";
import { DATED, finite, RECORD, recordOf } from "../records/stored-records.js";
import { MILLISECONDS } from "./comparing-logs.js";
import { WITHIN_REACH, type Window, withinReach } from "./windows.js";

// The look-ups of one connection's records.

type OfConnection = Window & { connectionId: number };

/**
 * These windows overlap freely, so they are joined and have no slots of their own. They are joined by the minute as
 * well, or a pooled connection's records would each meet all its windows.
 */
function inWindows(table: string, condition: string): string {
  return `SELECT slot, ${RECORD} AS record
  FROM (SELECT *, intDiv(${MILLISECONDS}, ${MINUTE}) AS minute FROM ${table}
    WHERE ${WITHIN_REACH} AND NOT retracted AND ${DATED} AND connection_id IN {ids:Array(UInt64)} AND ${condition}) AS records
  JOIN (SELECT slot, toLowCardinality(name) AS server, id AS connection_id, opens, closes,
      arrayJoin(range(intDiv(opens, ${MINUTE}), intDiv(closes, ${MINUTE}) + 1)) AS minute
    FROM system.one ARRAY JOIN arrayEnumerate({ids:Array(UInt64)}) AS slot, {servers:Array(String)} AS name,
      {ids:Array(UInt64)} AS id, {starts:Array(Int64)} AS opens, {ends:Array(Int64)} AS closes) AS windows
  USING (server, connection_id, minute)
  WHERE ${MILLISECONDS} BETWEEN opens AND closes`;
}

async function recordsIn(reader: Reader, windows: readonly OfConnection[], sql: string, more: Parameters) {
  const rows = await reader.rows<{ slot: number; record: unknown }>(withinReach(sql, windows), {
    servers: windows.map(({ server }) => server),
    ids: windows.map(({ connectionId }) => connectionId),
    starts: windows.map(({ start }) => finite(start)),
    ends: windows.map(({ end }) => finite(end)),
    ...more,
  });
  const ofSlot = groupBy(rows, ({ slot }) => slot);
  return windows.map((_, at) => (ofSlot.get(at + 1) ?? []).map(({ record }) => recordOf(record)).sort(comparePlaces));
}

const SESSION_RECORDS = `${inWindows("event_rows FINAL", "log IN ('audit', 'error', 'general')")}
  ORDER BY time, file_id, offset
  LIMIT {limit:UInt32} BY slot, log, multiIf(operation IN ('READ', 'WRITE'), 0, class = 'DML' AND retcode <= 0, 1, 2)`;

export const sessionRecords = batched<OfConnection & { limit: number }, LogRecord[]>(
  (reader, windows) => recordsIn(reader, windows, SESSION_RECORDS, { limit: windows[0].limit }),
  ({ limit }) => String(limit),
);

const MOST_RELATED = 20;
const TABLE = "lowerUTF8(splitByChar('|', text)[1])";

const KINDS = {
  // Opening or dropping any table touches the statistics.
  tables: `log = 'audit' AND operation IN ('READ', 'WRITE', 'CREATE', 'ALTER', 'DROP', 'RENAME')
    AND (query_id IN {queries:Array(UInt64)} OR has({queries:Array(UInt64)}, 0))
    AND NOT (database = 'mysql' AND text IN ('table_stats', 'column_stats', 'index_stats'))`,
  logins: `log IN ('audit', 'general') AND operation IN ('CONNECT', 'FAILED_CONNECT', 'CHANGEUSER', 'CHANGE_USER', 'DISCONNECT')`,
  session: `log IN ('audit', 'general') AND operation IN ('CONNECT', 'CHANGEUSER', 'CHANGE_USER', 'DISCONNECT', 'QUIT', 'QUERY')`,
};

/** Without FINAL, which would read every statement's text in the windows. A row that is there twice does no harm. */
function relatedSql({ of, edge }: RelatedQuestion): string {
  return `${inWindows("event_rows", KINDS[of])}
    AND ({queries:Array(UInt64)}[slot] = 0 OR {queries:Array(UInt64)}[slot] = query_id)
    AND ({tables:Array(String)}[slot] = '' OR {tables:Array(String)}[slot] = ${TABLE})
    ORDER BY (time, file_id, offset) ${edge === "first" ? "ASC" : "DESC"} LIMIT ${MOST_RELATED} BY slot, log`;
}

export const relatedRecords = batched<Window & RelatedQuestion, LogRecord[]>(
  (reader, questions) =>
    recordsIn(reader, questions, relatedSql(questions[0]), {
      queries: questions.map(({ queryId }) => queryId ?? 0),
      tables: questions.map(({ table }) => table ?? ""),
    }),
  ({ of, edge, queryId }) => `${of} ${edge} ${!queryId}`,
);
