import type { ChainEntry, Dropped, Signed, StoredEntry } from "../../model/chain.js";
import { RETENTION_CHAIN } from "../../model/chain.js";
import { DAY } from "../../util/time.js";
import type { Reader, SharedEngine } from "../engines/engine.js";

export const STREAM_ENTRIES = "seal_rows FINAL WHERE server = {server:String} AND log = {log:String}";

function daysOf({ spans }: ChainEntry): number[] {
  return [...new Set(spans.flatMap(({ rows }) => rows.map(({ start }) => Math.floor(start / DAY))))];
}

export function storeEntries(engine: SharedEngine, entries: readonly Signed[]): Promise<void> {
  const rows = entries.map(({ body, signature }) => {
    const entry = JSON.parse(body) as ChainEntry;
    const { server, log, chain, sequence } = entry;
    return { server, log, chain, sequence, days: daysOf(entry), body, signature };
  });
  return engine.insertRows("seal_rows", rows);
}

/** The last link of each log, of one server or of all. */
export function lastEntries(reader: Reader, server?: string): Promise<StoredEntry[]> {
  const rows = `seal_rows WHERE ${server === undefined ? "1" : "server = {server:String}"}`;
  return reader.rows<StoredEntry>(
    `SELECT server, log, chain, sequence, body, signature FROM ${rows}
     AND (server, log, (chain, sequence)) IN (SELECT server, log, max((chain, sequence)) FROM ${rows} GROUP BY ALL)
     ORDER BY server, log LIMIT 1 BY server, log`,
    { server: server ?? "" },
  );
}

/** What retention has dropped of a server, and when. */
export function droppedOf(reader: Reader, server: string): Promise<(Dropped & { time: number })[]> {
  return reader.rows(
    `SELECT d.1 AS server, d.2 AS log, d.3 AS before, d.4 AS records, time
     FROM (SELECT JSONExtractInt(body, 'time') AS time, body FROM ${STREAM_ENTRIES})
     ARRAY JOIN JSONExtract(body, 'dropped', 'Array(Tuple(server String, log String, before Int64, records UInt64))') AS d
     WHERE d.1 = {own:String}`,
    { ...RETENTION_CHAIN, own: server },
  );
}
