import { AMENDMENTS_CHAIN } from "../../model/amendment.js";
import {
  type ChainEntry,
  type ChainKey,
  type Dropped,
  type EntryPlace,
  RETENTION_CHAIN,
  type Signed,
  type StoredEntry,
} from "../../model/chain.js";
import { DAY } from "../../util/time.js";
import { OF_SERVERS, rowsOfServer } from "../engines/batching.js";
import type { Reader, SharedEngine } from "../engines/engine.js";

const STREAM_ENTRIES = "seal_rows FINAL WHERE server = {server:String} AND log = {log:String}";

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

/** The last entry of each log, of one server or of all. */
export async function lastEntries(reader: Reader, server?: string): Promise<StoredEntry[]> {
  const rows = `seal_rows WHERE ${server === undefined ? "1" : OF_SERVERS}`;
  const sql = `SELECT server, log, chain, sequence, body, signature FROM ${rows}
     AND (server, log, (chain, sequence)) IN (SELECT server, log, max((chain, sequence)) FROM ${rows} GROUP BY ALL)
     ORDER BY server, log LIMIT 1 BY server, log`;
  return server === undefined ? reader.rows(sql) : [...(await rowsOfServer<StoredEntry>(reader, server, sql))];
}

/** What retention has dropped of a server, and when. */
export function droppedOf(reader: Reader, server: string): Promise<readonly (Dropped & { time: number })[]> {
  const sql = `SELECT d.1 AS server, d.2 AS log, d.3 AS before, d.4 AS records, time
     FROM (SELECT JSONExtractInt(body, 'time') AS time, body FROM ${STREAM_ENTRIES})
     ARRAY JOIN JSONExtract(body, 'dropped', 'Array(Tuple(server String, log String, before Int64, records UInt64))') AS d
     WHERE d.1 IN {servers:Array(String)}`;
  return rowsOfServer(reader, server, sql, RETENTION_CHAIN);
}

/** The entries of `repair` and `forget` that bear on a server, oldest first. */
export function amendingEntries(reader: Reader, server: string): Promise<readonly Signed[]> {
  const sql = `SELECT amended AS server, body, signature FROM (SELECT chain, sequence, body, signature FROM ${STREAM_ENTRIES})
    ARRAY JOIN arrayDistinct(arrayMap(each -> JSONExtractString(each, 'server'), JSONExtractArrayRaw(body, 'amendment', 'chains'))) AS amended
    WHERE amended IN {servers:Array(String)} ORDER BY chain, sequence`;
  return rowsOfServer<Signed>(reader, server, sql, AMENDMENTS_CHAIN);
}

const PAGE = 2000;

const BEYOND = { chain: Number.MAX_SAFE_INTEGER, sequence: 0 };

/** A stream's chain entries, newest first. */
export async function* entriesBackwards(reader: Reader, stream: ChainKey): AsyncGenerator<StoredEntry> {
  const sql = `SELECT server, log, chain, sequence, body, signature FROM ${STREAM_ENTRIES}
    AND (chain < {chain:UInt64} OR (chain = {chain:UInt64} AND sequence < {sequence:UInt64}))
    ORDER BY server DESC, log DESC, chain DESC, sequence DESC LIMIT ${PAGE}`;
  for (let before: EntryPlace | undefined = BEYOND; before; ) {
    const page: StoredEntry[] = await reader.rows(sql, { ...stream, chain: before.chain, sequence: before.sequence });
    yield* page;
    before = page[PAGE - 1];
  }
}

/** The signed text that is stored at a place in a chain, if any is. */
export async function storedBody(reader: Reader, { server, log, chain, sequence }: ChainKey & EntryPlace) {
  const sql = `SELECT body FROM ${STREAM_ENTRIES} AND chain = {chain:UInt64} AND sequence = {sequence:UInt64}`;
  return (await reader.rows<{ body: string }>(sql, { server, log, chain, sequence }))[0]?.body;
}

/** For each day, counted from 1970, the first entry that signs rows of it. */
export function firstEntriesOfDays(reader: Reader, stream: ChainKey): Promise<(EntryPlace & { day: number })[]> {
  const sql = `SELECT day, first.1 AS chain, first.2 AS sequence FROM (
    SELECT arrayJoin(days) AS day, min((chain, sequence)) AS first FROM ${STREAM_ENTRIES} GROUP BY day)`;
  return reader.rows(sql, { ...stream });
}

export async function isSigned(reader: Reader): Promise<boolean> {
  return (await reader.rows("SELECT 1 FROM seal_rows LIMIT 1")).length > 0;
}

/** Each log of each server, and each server with an empty log. Every table is asked, since any one may have been emptied. */
export function knownStreams(reader: Reader, server?: string): Promise<readonly ChainKey[]> {
  const own = server === undefined ? "1" : OF_SERVERS;
  const sql = `SELECT DISTINCT server, log FROM (
    SELECT DISTINCT server, log FROM seal_rows WHERE ${own} UNION ALL SELECT DISTINCT server, log FROM event_rows WHERE ${own}
    UNION ALL SELECT server, log FROM checkpoints WHERE kind IN ('stream', 'server') AND ${own}
    UNION ALL SELECT server, '' FROM coverage WHERE ${own} UNION ALL SELECT server, '' FROM findings WHERE ${own}) ORDER BY server, log`;
  return server === undefined ? reader.rows(sql) : rowsOfServer(reader, server, sql);
}

/** For each server that was retired, a value that changes each time it is. */
export async function retirementVersions(reader: Reader): Promise<Map<string, string>> {
  const sql = "SELECT server, toString(max(time)) AS version FROM amendments WHERE action = 'retire' GROUP BY server";
  return new Map(
    (await reader.rows<{ server: string; version: string }>(sql)).map(({ server, version }) => [server, version]),
  );
}
