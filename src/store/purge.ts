import { setTimeout } from "node:timers/promises";
import { SECOND } from "../util/time.js";
import type { Engine } from "./engines/engine.js";

// A row that is written again, or taken back, keeps its old text on the disk until ClickHouse happens to merge it.

const ROWS_PER_INSERT = 1000;

/** Writes those rows of a table again in which `mask` changes something, and returns how many they are. */
export async function maskRows<Row extends object>(
  engine: Engine,
  table: string,
  mask: (row: Row) => Partial<Row> | undefined,
): Promise<number> {
  const changed: Row[] = [];
  let names: string[] | undefined;
  for await (const { columns, rows } of engine.stream(`SELECT * FROM ${table} FINAL`)) {
    names ??= columns.map(({ name }) => name);
    for (const values of rows) {
      const row = Object.fromEntries(names.map((name, at) => [name, values[at]])) as Row;
      const change = mask(row);
      if (change) changed.push({ ...row, ...change });
    }
  }
  for (let at = 0; at < changed.length; at += ROWS_PER_INSERT)
    await engine.insertRows(table, changed.slice(at, at + ROWS_PER_INSERT));
  return changed.length;
}

/** The tables that can quote a record, and for those that take rows back, how such a row is emptied. */
const QUOTING_TABLES: Record<string, string> = {
  event_rows: "text = '', fingerprint = ''",
  finding_rows: "summary = '', evidence = []",
  transaction_rows: "evidence = []",
  checkpoint_rows: "data = ''",
  block_rows: "data = ''",
  signal_rows: "",
  set_aside_rows: "",
  alert_rows: "",
  read_rows: "",
  rejected_rows: "",
};

/** Which of a stream's state events and bookmarks count. */
export interface CurrentScan {
  server: string;
  log: string;
  generation: number;
  bookmarks: number[];
}

async function removeStaleScans(engine: Engine, scans: readonly CurrentScan[]): Promise<void> {
  const nameOf = (number: number, { server, log }: CurrentScan) => `${number} ${log} ${server}`;
  const remove = (table: string, kind: string, number: string, kept: string[]) =>
    engine.execute(
      `ALTER TABLE ${table} DELETE WHERE ${kind} AND NOT has({kept:Array(String)}, concat(toString(${number}), ' ', log, ' ', server))
       SETTINGS mutations_sync = 2`,
      { kept },
    );
  await remove(
    "signal_rows",
    "1",
    "generation",
    scans.map((scan) => nameOf(scan.generation, scan)),
  );
  const bookmarks = scans.flatMap((scan) => scan.bookmarks.map((number) => nameOf(number, scan)));
  await remove("checkpoint_rows", "kind = 'bookmark'", "file_id", bookmarks);
}

const LONGEST_WAIT = 60 * SECOND;

/** ClickHouse deletes replaced parts in the background, and a command could end before that. */
async function waitForOldParts(engine: Engine): Promise<boolean> {
  const sql =
    "SELECT 1 FROM system.parts WHERE database = currentDatabase() AND NOT active AND table IN {tables:Array(String)} LIMIT 1";
  for (const end = Date.now() + LONGEST_WAIT; Date.now() < end; await setTimeout(100))
    if ((await engine.rows(sql, { tables: Object.keys(QUOTING_TABLES) })).length === 0) return true;
  return false;
}

/** Takes every old version of a row off the disk. False if the files of an embedded store are not gone yet. */
export async function purgeOldVersions(engine: Engine, scans: readonly CurrentScan[]): Promise<boolean> {
  await removeStaleScans(engine, scans);
  for (const [table, emptied] of Object.entries(QUOTING_TABLES)) {
    await engine.execute(`OPTIMIZE TABLE ${table} FINAL SETTINGS optimize_skip_merged_partitions = 1, alter_sync = 2`);
    if (emptied)
      await engine.execute(`ALTER TABLE ${table} UPDATE ${emptied} WHERE retracted SETTINGS mutations_sync = 2`);
  }
  return !engine.isEmbedded || waitForOldParts(engine);
}
