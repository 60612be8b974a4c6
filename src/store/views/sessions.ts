import { type Span, TIMESTAMP_SLACK } from "../../util/time.js";
import type { Reader } from "../engines/engine.js";
import { timeParameter } from "../records/stored-records.js";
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

const RESTARTS = `SELECT DISTINCT time, kind FROM signal_rows WHERE server = {server:String} AND kind IN ('server-ready', 'restart-seen')`;
const LOGINS = `SELECT DISTINCT toUnixTimestamp64Milli(time) AS at FROM event_rows
  WHERE server = {server:String} AND connection_id = {connection:UInt64} AND operation IN ('CONNECT', 'FAILED_CONNECT') ORDER BY at`;

/** The time in which a record's connection id meant its session. A restarted server uses the ids again. */
export async function sessionSpanOf(reader: Reader, record: ListedRecord): Promise<Span> {
  const question = { server: record.server, connection: record.connection_id };
  const [restarts, logins] = await Promise.all([
    reader.rows<{ time: number; kind: string }>(RESTARTS, question),
    reader.rows<{ at: number }>(LOGINS, question),
  ]);
  // Each log has the login, and they can stamp it a moment apart.
  const firstLogins = logins.filter(({ at }, index) => at - (logins[index - 1]?.at ?? -Infinity) > TIMESTAMP_SLACK);
  const sure = [
    ...firstLogins.map(({ at }) => at),
    ...restarts.flatMap(({ time, kind }) => (kind === "server-ready" ? time : [])),
  ];
  // The audit log shows a restart only by a later record, so that is the last resort.
  const starts = sure.length > 0 ? sure : restarts.map(({ time }) => time);
  const time = Date.parse(record.time);
  return {
    start: starts.reduce((last, start) => (start <= time ? Math.max(last, start) : last), 0),
    end: starts.reduce((next, start) => (start > time ? Math.min(next, start) : next), Infinity),
  };
}
