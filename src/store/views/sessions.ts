import { type Span, TIMESTAMP_SLACK } from "../../util/time.js";
import type { Reader } from "../engines/engine.js";
import { finite, IN_SPAN, timeParameter } from "../records/stored-records.js";
import { type ListedRecord, type RecordKey, recordsAt } from "./record-pages.js";

export const LONGEST_TEXT = 100_000;

/** A line as a finding cites it. Only one record of a second has an offset, unless its file was rotated within it. */
export interface LinePlace {
  server: string;
  log: string;
  time: number;
  offset: number;
  fileId?: number;
  file?: string;
}

export async function readLine(
  reader: Reader,
  { fileId, file = "", ...place }: LinePlace,
): Promise<ListedRecord | undefined> {
  const sql = `SELECT (toUnixTimestamp64Milli(time), server, log, file_id, offset) AS key FROM event_rows
    WHERE server = {server:String} AND log = {log:String} AND time = ${timeParameter("time")} AND offset = {offset:UInt64}
      AND ${fileId === undefined ? "1" : "file_id = {fileId:UInt64}"} ORDER BY file = {file:String} DESC LIMIT 10`;
  const rows = await reader.rows<{ key: RecordKey }>(sql, { ...place, file, fileId: fileId ?? 0 });
  return (
    await recordsAt(
      reader,
      rows.map(({ key }) => key),
      LONGEST_TEXT,
    )
  )[0];
}

/** From the last of some times up to a record's, to the first after it. */
const between = (times: string, column: string) =>
  `SELECT maxIf(${column}, ${column} <= {time:Int64}) AS start, minIfOrNull(${column}, ${column} > {time:Int64}) AS end FROM ${times}`;

/** The time in which a record's connection id meant its session. A restarted server uses the ids again. */
export async function sessionSpanOf(reader: Reader, record: ListedRecord): Promise<Span> {
  const question = { server: record.server, connection: record.connection_id, time: Date.parse(record.time) };
  const boundsOf = async (sql: string, span: Span) => {
    const [bounds] = await reader.rows<{ start: number; end: number | null }>(sql, {
      ...question,
      ...span,
      end: finite(span.end),
    });
    return { start: Math.max(bounds?.start ?? 0, span.start), end: Math.min(bounds?.end ?? Infinity, span.end) };
  };
  // The audit log shows a restart only by its next record, which can be much later. It stands in for a missing error log.
  const starts = `(SELECT time FROM signal_rows WHERE server = {server:String} AND kind IN ('server-ready', 'restart-seen')
    QUALIFY kind = 'server-ready' OR countIf(kind = 'server-ready') OVER () = 0)`;
  const ofProcess = await boundsOf(between(starts, "time"), { start: 0, end: Infinity });
  // Each log has the login, and they can stamp it a moment apart.
  const logins = `(SELECT toUnixTimestamp64Milli(time) - ${TIMESTAMP_SLACK} AS at FROM event_rows WHERE server = {server:String} AND ${IN_SPAN}
    AND connection_id = {connection:UInt64} AND operation IN ('CONNECT', 'FAILED_CONNECT'))`;
  return boundsOf(between(logins, "at"), ofProcess);
}
