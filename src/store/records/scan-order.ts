import { beforePacking, familyOf } from "../../ingest/files/rotation.js";
import type { StreamKey } from "../../model/record.js";
import { isPlausible, type Span, TIMESTAMP_SLACK } from "../../util/time.js";
import type { Reader } from "../engines/engine.js";
import { BY_FILE, BY_TIME, type RowRange } from "./row-ranges.js";
import { IN_SPAN, STREAM_EVENTS } from "./stored-records.js";

/** Some files of a stream that one query reads, and the span of their timestamps. */
export interface ScanPart extends Span {
  firstFile: number;
  lastFile: number;
  order: string;
}

/** Where a scan begins. */
export interface ScanStart {
  fromFile: number;
  fromOffset: number;
}

interface StoredFile extends Span {
  fileId: number;
  path: string;
  firstTime: number;
  lastTime: number;
  records: number;
}

const FROM_PLACE = "(file_id > {fromFile:UInt64} OR (file_id = {fromFile:UInt64} AND offset >= {fromOffset:UInt64}))";

const FILES = `
  SELECT file_id AS fileId, argMax(file, offset) AS path, toUnixTimestamp64Milli(min(time)) AS start, toUnixTimestamp64Milli(max(time)) AS end,
         toUnixTimestamp64Milli(argMin(time, offset)) AS firstTime, toUnixTimestamp64Milli(argMax(time, offset)) AS lastTime, count() AS records
  FROM ${STREAM_EVENTS} AND ${FROM_PLACE}
    AND time >= (SELECT min(time) FROM event_rows WHERE server = {server:String} AND log = {log:String} AND file_id >= {fromFile:UInt64})
  GROUP BY file_id ORDER BY file_id`;

/** Small files share a query, up to what sorts well in memory. */
const RECORDS_PER_PART = 200_000;

/** One file follows another by rotation, so times that overlap there are a step of the clock. */
function areRotations(a: StoredFile, b: StoredFile): boolean {
  const nameOf = ({ path }: StoredFile) => beforePacking(path).replace(/\.\d{1,3}$/, "");
  return nameOf(a) === nameOf(b) && nameOf(a) === familyOf(a.path);
}

/** Aurora writes four files at once, and downloads can overlap. */
function areConcurrent(earlier: StoredFile, later: StoredFile): boolean {
  const isDated = isPlausible(earlier.lastTime) && isPlausible(later.firstTime);
  return isDated && later.firstTime < earlier.lastTime - TIMESTAMP_SLACK && !areRotations(earlier, later);
}

/** The order in which a stream was written: file by file, but by time among files that were written side by side. */
export async function scanOrder(reader: Reader, key: StreamKey, start: ScanStart): Promise<ScanPart[]> {
  const groups: StoredFile[][] = [];
  for (const file of await reader.rows<StoredFile>(FILES, { ...key, ...start })) {
    const group = groups.at(-1);
    // The files of a binary log follow each other, whatever their times say.
    if (key.log !== "binlog" && group?.some((earlier) => areConcurrent(earlier, file))) group.push(file);
    else groups.push([file]);
  }
  const parts: ScanPart[] = [];
  let records = 0;
  for (const group of groups) {
    const order = group.length > 1 ? BY_TIME : BY_FILE;
    for (const [at, { fileId, start, end, records: own }] of group.entries()) {
      const part = parts.at(-1);
      const joins = order === BY_TIME ? at > 0 : part?.order === BY_FILE && records + own <= RECORDS_PER_PART;
      records = joins ? records + own : own;
      if (part && joins)
        Object.assign(part, { lastFile: fileId, start: Math.min(part.start, start), end: Math.max(part.end, end) });
      else parts.push({ firstFile: fileId, lastFile: fileId, start, end, order });
    }
  }
  return parts;
}

/** The rows of a part, without those of the stream's tail, which is the end of one file. */
export function rowsOfPart({ order, ...part }: ScanPart, start: ScanStart, tail: RowRange): RowRange {
  const condition = `${IN_SPAN} AND ${FROM_PLACE} AND file_id BETWEEN {firstFile:UInt64} AND {lastFile:UInt64} AND NOT (${tail.condition})`;
  return { condition, parameters: { ...part, ...start, ...tail.parameters }, order };
}
