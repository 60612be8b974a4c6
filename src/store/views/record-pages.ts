import type { Operation } from "../../model/record.js";
import type { Parameters, Reader } from "../engines/engine.js";
import { finite, timeParameter } from "../records/stored-records.js";
import { allObjects, select } from "./rows.js";
import { SELECTED_EVENTS } from "./selection.js";

// The records lie in order of server and log first, so ClickHouse would read all of them to find the newest. A page is
// therefore looked for in one window of time after another, until it is full or its time is up.

/** A place among the records of all servers and logs. Keys sort by their fields, in this order. */
export type RecordKey = [time: number, server: string, log: string, fileId: number, offset: number];

export interface ListedRecord {
  time: string;
  server: string;
  log: string;
  user: string;
  host: string;
  connection_id: number;
  query_id: number;
  operation: Operation;
  database: string;
  text: string;
  retcode: number | null;
  error_name: string;
  flags: number;
  file: string;
  file_id: number;
  offset: number;
}

export interface PageRequest {
  /** Conditions on `event_rows`. `rough` is tried first. */
  rough: string;
  exact: string | undefined;
  /** Those of the conditions, and of `SELECTED_EVENTS`. */
  parameters: Parameters;
  isNewestFirst: boolean;
  /** The page begins beyond this. */
  after?: RecordKey;
  size: number;
  /** By `performance.now()`. No window is begun that would end after it. */
  deadline: number;
  /** About how many records the first window has. */
  firstWindow?: number;
}

export interface RecordPage {
  records: ListedRecord[];
  /** Where the next page begins. Undefined if all was searched. */
  next: RecordKey | undefined;
  /** Its time was up before it was full. */
  isCutShort: boolean;
}

const FIRST_WINDOW = 1_000_000;
/** The next window may be slower to search than the last. */
const CAUTION = 0.8;
/** The primary index has the key of every 8,192nd record. */
const GRANULE = 8192;
const LONGEST_LISTED_TEXT = 1000;

const KEY = "(toUnixTimestamp64Milli(time), server, log, file_id, offset)";
const AFTER = "({afterTime:Int64}, {afterServer:String}, {afterLog:String}, {afterFile:UInt64}, {afterOffset:UInt64})";
const [AFTER_TIME, EDGE] = [timeParameter("afterTime"), timeParameter("edge")];

const DIRECTIONS = {
  newestFirst: { order: "DESC", beyond: "<", within: `time >= ${EDGE}`, start: Infinity },
  oldestFirst: { order: "ASC", beyond: ">", within: `time < ${EDGE}`, start: 0 },
};
type Direction = typeof DIRECTIONS.newestFirst;

export function keyOf({ time, server, log, file_id, offset }: ListedRecord): RecordKey {
  return [Date.parse(time), server, log, file_id, offset];
}

/** It sorts before all records of its time. */
function keyAt(time: number): RecordKey {
  return [time, "", "", 0, 0];
}

/** The time at which a window of about so many records ends. Undefined if no more than that are left. */
async function edgeOf(reader: Reader, { order, beyond }: Direction, records: number, parameters: Parameters) {
  const sql = `SELECT toUnixTimestamp64Milli(time) AS edge FROM mergeTreeIndex(currentDatabase(), event_rows)
    WHERE ${SELECTED_EVENTS} AND time ${beyond} ${AFTER_TIME} ORDER BY time ${order} LIMIT 1 OFFSET {granules:UInt32}`;
  const granules = Math.min(Math.floor(records / GRANULE), 2 ** 31);
  return (await reader.rows<{ edge: number }>(sql, { ...parameters, granules }))[0]?.edge;
}

/** Without FINAL, which would read every column. So a key may be that of a record which was taken back. */
async function keysIn(reader: Reader, request: PageRequest, direction: Direction, parameters: Parameters) {
  const { order, beyond, within } = direction;
  const { rough, exact = "1" } = request;
  const sql = `SELECT ${KEY} AS key FROM event_rows
    PREWHERE ${SELECTED_EVENTS} AND time ${beyond}= ${AFTER_TIME} AND ${"edge" in parameters ? within : "1"} AND (${rough})
    WHERE ${KEY} ${beyond} ${AFTER} AND (${exact})
    ORDER BY ${["time", "server", "log", "file_id", "offset"].map((column) => `${column} ${order}`)} LIMIT {wanted:UInt32}`;
  return (await reader.rows<{ key: RecordKey }>(sql, parameters)).map(({ key }) => key);
}

/** In the order of the keys. */
export async function recordsAt(reader: Reader, keys: readonly RecordKey[], longestText = LONGEST_LISTED_TEXT) {
  if (keys.length === 0) return [];
  const sql = `SELECT time, server, log, user, host, connection_id, query_id, operation, database,
      substringUTF8(r.text, 1, {longestText:UInt32}) AS text, nullIf(r.retcode, -1) AS retcode, error_name, flags, file, file_id, offset
    FROM event_rows AS r FINAL WHERE NOT retracted AND (server, log, time, file_id, offset) IN (
      SELECT k.2, k.3, fromUnixTimestamp64Milli(k.1, 'UTC'), k.4, k.5
      FROM (SELECT arrayJoin(JSONExtract({keys:String}, 'Array(Tuple(Int64, String, String, UInt64, UInt64))')) AS k))`;
  const records = await allObjects<ListedRecord>(select(reader, sql, { keys: JSON.stringify(keys), longestText }));
  const byKey = new Map(records.map((record) => [JSON.stringify(keyOf(record)), record]));
  return [...new Set(keys.map((key) => JSON.stringify(key)))].flatMap((key) => byKey.get(key) ?? []);
}

export async function readRecordPage(reader: Reader, request: PageRequest): Promise<RecordPage> {
  const { size, deadline } = request;
  const direction = request.isNewestFirst ? DIRECTIONS.newestFirst : DIRECTIONS.oldestFirst;
  const keys: RecordKey[] = [];
  let next: RecordKey | undefined = request.after ?? keyAt(finite(direction.start));
  for (
    let window = request.firstWindow ?? FIRST_WINDOW, least = window;
    next && keys.length < size && window >= least;
  ) {
    const began = performance.now();
    const [afterTime, afterServer, afterLog, afterFile, afterOffset]: RecordKey = next;
    const parameters = { ...request.parameters, afterTime, afterServer, afterLog, afterFile, afterOffset };
    const edge = await edgeOf(reader, direction, window, parameters);
    // One more than fits, to learn whether there is a next page.
    const wanted = size - keys.length + 1;
    keys.push(
      ...(await keysIn(reader, request, direction, { ...parameters, wanted, ...(edge === undefined ? {} : { edge }) })),
    );
    next = keys.length > size ? keys[size - 1] : edge === undefined ? undefined : keyAt(edge);
    const now = performance.now();
    window *= (CAUTION * (deadline - now)) / (now - began);
  }
  return {
    records: await recordsAt(reader, keys.slice(0, size)),
    next,
    isCutShort: next !== undefined && keys.length < size,
  };
}
