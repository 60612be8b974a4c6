import type { ChainKey, FileRange } from "../model/chain.js";
import type { StreamKey } from "../model/record.js";
import type { Engine, Parameters, Reader } from "./engines/engine.js";
import { RESULT_TABLES } from "./tables/results.js";

// What `forget` and `repair` take out of the store.

const OF_SERVER = "server = {server:String}";
const OF_FILES = `${OF_SERVER} AND log = {log:String} AND file_id IN {fileIds:Array(UInt64)}`;

/** The records of one stored file. */
export interface FileRecords extends StreamKey {
  fileId: number;
  file: string;
  records: number;
  start: string;
  end: string;
}

export function recordsByFile(reader: Reader, servers: readonly string[]): Promise<FileRecords[]> {
  const sql = `SELECT server, log, file_id AS fileId, argMax(r.file, offset) AS file, count() AS records, min(time) AS start, max(time) AS end
    FROM event_rows AS r FINAL WHERE server IN {servers:Array(String)} AND NOT retracted GROUP BY server, log, file_id ORDER BY server, log, file_id`;
  return reader.rows(sql, { servers });
}

/** It writes the parts anew, so that the rows are gone from the disk too. */
function remove(engine: Engine, table: string, condition: string, parameters: Parameters): Promise<void> {
  return engine.execute(`ALTER TABLE ${table} DELETE WHERE ${condition} SETTINGS mutations_sync = 2`, parameters);
}

/** The checkpoints go last, so that a run which was cut short finds the files again. */
export async function removeFiles(engine: Engine, key: ChainKey, fileIds: readonly number[]): Promise<void> {
  for (const table of ["event_rows", "set_aside_rows"]) await remove(engine, table, OF_FILES, { ...key, fileIds });
  await remove(engine, "checkpoint_rows", `kind = 'file' AND ${OF_FILES}`, { ...key, fileIds });
}

/** State events quote records, so those of a stream's earlier scans must go with them. */
export function removeOldScans(engine: Engine, key: ChainKey, generation: number): Promise<void> {
  const condition = `${OF_SERVER} AND log = {log:String} AND generation != {generation:UInt32}`;
  return remove(engine, "signal_rows", condition, { ...key, generation });
}

/** Chain entries stay as proof. Probes and verifications stay since no log can give them again. */
export async function removeServer(engine: Engine, server: string): Promise<void> {
  for (const table of ["event_rows", "set_aside_rows", "signal_rows", "block_rows", ...Object.values(RESULT_TABLES)])
    await remove(engine, table, OF_SERVER, { server });
  await remove(engine, "checkpoint_rows", `${OF_SERVER} AND kind != 'stream'`, { server });
}

/** Moves the records of one day and one range of a file to the view `set_aside`, except those in the `kept` ranges. */
export async function setAside(
  engine: Engine,
  key: ChainKey,
  { fileId, first, last, day }: FileRange & { day: number },
  kept: readonly Pick<FileRange, "first" | "last">[],
): Promise<void> {
  const rows = `(SELECT * FROM event_rows FINAL WHERE ${OF_SERVER} AND log = {log:String} AND NOT retracted
    AND toDate32(time) = toDate32(0) + {day:Int64} AND file_id = {fileId:UInt64} AND offset BETWEEN {first:UInt64} AND {last:UInt64}
    AND NOT arrayExists((low, high) -> offset BETWEEN low AND high, {firsts:Array(UInt64)}, {lasts:Array(UInt64)}))`;
  const ranges = { firsts: kept.map((each) => each.first), lasts: kept.map((each) => each.last) };
  const parameters = { ...key, fileId, first, last, day, ...ranges };
  await engine.execute(`INSERT INTO set_aside_rows SELECT now64(3), * EXCEPT retracted FROM ${rows}`, parameters);
  await engine.execute(`INSERT INTO event_rows SELECT * REPLACE (true AS retracted) FROM ${rows}`, parameters);
}
