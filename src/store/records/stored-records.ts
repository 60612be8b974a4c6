import type { StoredStream } from "../../ingest/streams/stored-stream.js";
import { FLAG, type LogRecord, type Place, type StreamKey } from "../../model/record.js";
import { holdsSeveral } from "../../parsers/sql/digest.js";
import type { Span } from "../../util/time.js";
import type { Parameters, Reader } from "../engines/engine.js";
import { storedFiles } from "../tables/checkpoints.js";

const LAST_TIME = Date.UTC(2200, 0);

/** A time as a parameter. ClickHouse has no infinite times. */
export function finite(time: number): number {
  return Math.min(Math.max(time, 0), LAST_TIME);
}

export function timeParameter(name: string): string {
  return `fromUnixTimestamp64Milli({${name}:Int64}, 'UTC')`;
}

const SERVER_EVENTS = "event_rows FINAL WHERE NOT retracted AND server = {server:String}";
export const IN_SPAN = `time BETWEEN ${timeParameter("start")} AND ${timeParameter("end")}`;

/** A change in the binary log must not drop out of sight because its session gave it a wrong time. */
export const DATED = `operation != 'UNPARSED' AND (bitAnd(flags, ${FLAG["time-assumed"]}) = 0 OR log = 'binlog')`;
export const DATED_EVENTS = `${SERVER_EVENTS} AND ${IN_SPAN} AND ${DATED}`;

/** Selects a row of `event_rows` as one value that `recordOf` reads. */
export const RECORD = `(log, toUnixTimestamp64Milli(time), file_id, offset, file, operation, server_host, user, host, connection_id,
  query_id, database, text, retcode, verb, class, fingerprint, flags)`;

export function recordOf(value: unknown): LogRecord {
  const [log, time, fileId, offset, file, operation, serverHost, user, host, connectionId, ...rest] =
    value as unknown[];
  const [queryId, database, text, retcode, verb, statementClass, fingerprint, flags] = rest;
  return {
    ...{ log, time, fileId, offset, file, operation, serverHost, user, host, connectionId, queryId, database, text },
    ...{ verb, statementClass, fingerprint, flags },
    retcode: retcode === -1 ? null : retcode,
    multiple: holdsSeveral(String(fingerprint)),
  } as LogRecord;
}

export async function selectRecords(reader: Reader, from: string, parameters: Parameters): Promise<LogRecord[]> {
  const rows = await reader.rows<{ record: unknown }>(`SELECT ${RECORD} AS record FROM ${from}`, parameters);
  return rows.map(({ record }) => recordOf(record));
}

export const STREAM_EVENTS = `${SERVER_EVENTS} AND log = {log:String}`;

/** The places of a file's records from an offset on. None is earlier than `since`. */
export function placesFrom(reader: Reader, key: StreamKey, fileId: number, first: number, since: number) {
  return reader.rows<Place>(
    `SELECT toUnixTimestamp64Milli(at) AS time, file_id AS fileId, offset FROM (
       SELECT time AS at, file_id, offset FROM ${STREAM_EVENTS}
       AND time >= ${timeParameter("since")} AND file_id = {fileId:UInt64} AND offset >= {first:UInt64})`,
    { ...key, fileId, first, since: finite(since) },
  );
}

/** The audit record of a statement whose fingerprint ends with a tag. */
export async function taggedRecord(reader: Reader, server: string, tag: string, span: Span) {
  const from = `${DATED_EVENTS} AND log = 'audit' AND endsWith(fingerprint, {tag:String}) LIMIT 1`;
  return (await selectRecords(reader, from, { server, tag, ...span }))[0];
}

export function storedStream(reader: Reader, key: StreamKey): StoredStream {
  const inFiles = `${STREAM_EVENTS} AND file_id IN {fileIds:Array(UInt64)} AND offset BETWEEN {first:UInt64} AND {last:UInt64}`;
  return {
    files: async (since) => (await storedFiles(reader, since, key)).map(({ checkpoint }) => checkpoint),
    records: {
      inFiles: (fileIds, first, last) => selectRecords(reader, inFiles, { ...key, fileIds, first, last }),
      within: ({ start, end }) => selectRecords(reader, `${STREAM_EVENTS} AND ${IN_SPAN}`, { ...key, start, end }),
    },
  };
}
