import type { Partition } from "../../ingest/kafka/options.js";
import type { FileCheckpoint } from "../../ingest/streams/stored-stream.js";
import type { ChainKey, EntryPlace } from "../../model/chain.js";
import type { LogKind, StreamKey } from "../../model/record.js";
import { newClock } from "../../rules/scanning/log-clock.js";
import { emptyScanResult } from "../../rules/scanning/scan-result.js";
import { NOTHING_SCANNED, SCANNER_VERSION } from "../../rules/scanning/stream-scanner.js";
import { isPlausible } from "../../util/time.js";
import type { RawProgress, ServerCheckpoint, StreamCheckpoint } from "../checkpoints.js";
import { OF_SERVERS, rowsOfServer } from "../engines/batching.js";
import type { Engine, Parameters, Reader } from "../engines/engine.js";
import { decodeState, encodeState, type Signer, signState } from "../saved-state.js";

/** What another version of the scanner saved is of no use to this one, which must go through the stored records again. */
export function forThisScanner(stream: StreamCheckpoint): StreamCheckpoint {
  if (stream.scanner.version === SCANNER_VERSION) return stream;
  const { span } = stream.tail?.scanner ?? stream.scanner;
  const clock = newClock(span && isPlausible(span.end) ? span : null);
  const scanner = { ...NOTHING_SCANNED, span, clock };
  return {
    ...stream,
    rescanDue: true,
    bookmarks: [],
    scanner,
    tail: stream.tail && { scanner, scanResult: emptyScanResult() },
  };
}

async function checkpoints<Checkpoint>(reader: Reader, condition: string, parameters: Parameters) {
  const sql = `SELECT server, log, data FROM checkpoints WHERE ${condition}`;
  const rows = await reader.rows<StreamKey & { data: string }>(sql, parameters);
  return rows.map(({ server, log, data }) => ({ server, log, checkpoint: decodeState<Checkpoint>(data) }));
}

async function ofServer<Checkpoint>(reader: Reader, server: string, condition: string, parameters: Parameters = {}) {
  const sql = `SELECT server, log, data FROM checkpoints WHERE ${OF_SERVERS} AND ${condition}`;
  const rows = await rowsOfServer<StreamKey & { data: string }>(reader, server, sql, parameters);
  return rows.map(({ log, data }) => ({ server, log, checkpoint: decodeState<Checkpoint>(data) }));
}

/** The files that have records from a time on, and the newest file of each stream; of one stream, or of all. */
export function storedFiles(reader: Reader, since: number, key?: StreamKey) {
  const files = `kind = 'file' ${key ? `AND ${OF_SERVERS} AND log = {log:String}` : ""}`;
  const newest = `SELECT server, log, argMax(file_id, (last_time, file_id)) FROM checkpoints WHERE ${files} GROUP BY ALL`;
  const condition = `${files} AND (last_time >= {since:Int64} OR (server, log, file_id) IN (${newest}))`;
  return key
    ? ofServer<FileCheckpoint>(reader, key.server, condition, { log: key.log, since })
    : checkpoints<FileCheckpoint>(reader, condition, { since });
}

/** The checkpoints of journals, of one server or of all. */
export function storedJournals(reader: Reader, server?: string) {
  const condition = "kind = 'file' AND JSONHas(data, 'journal')";
  return server === undefined
    ? checkpoints<FileCheckpoint>(reader, condition, {})
    : ofServer<FileCheckpoint>(reader, server, condition);
}

export async function storedServer(reader: Reader, server: string): Promise<ServerCheckpoint | undefined> {
  return (await ofServer<ServerCheckpoint>(reader, server, "kind = 'server'"))[0]?.checkpoint;
}

export async function storedServers(reader: Reader): Promise<Map<string, ServerCheckpoint>> {
  const rows = await checkpoints<ServerCheckpoint>(reader, "kind = 'server'", {});
  return new Map(rows.map(({ server, checkpoint }) => [server, checkpoint]));
}

export async function storedStreams(reader: Reader, server: string): Promise<Map<LogKind, StreamCheckpoint>> {
  const rows = await ofServer<StreamCheckpoint>(reader, server, "kind = 'stream'");
  return new Map(rows.map(({ log, checkpoint }) => [log, forThisScanner(checkpoint)]));
}

export async function storedFile(reader: Reader, key: StreamKey, fileId: number): Promise<FileCheckpoint | undefined> {
  const condition = "kind = 'file' AND server = {server:String} AND log = {log:String} AND file_id = {fileId:UInt64}";
  return (await checkpoints<FileCheckpoint>(reader, condition, { ...key, fileId }))[0]?.checkpoint;
}

/** What tells a message from another that has taken its offset. */
export interface Mark {
  offset: number;
  time: number;
  size: number;
}

/** How far the store has a partition. Release 0.1.0 kept this only for raw topics, and with no marks. */
export interface PartitionProgress extends RawProgress {
  /** A few messages before `next`, oldest first. */
  marks?: Mark[];
  /** Messages before `next` are gone, and the servers have not been told yet. */
  hasUntoldLoss?: boolean;
  /** When the messages that were last found gone had ended. */
  lostUntil?: number;
}

/** The partitions that are asked for at the same time share one query. */
export async function storedProgress(reader: Reader, { topic, partition }: Partition) {
  const sql = `SELECT server, log, file_id, data FROM checkpoints WHERE ${OF_SERVERS} AND kind = 'partition'`;
  const rows = await rowsOfServer<{ log: string; file_id: number; data: string }>(reader, "", sql);
  const own = rows.find(({ log, file_id }) => log === topic && Number(file_id) === partition);
  return own && decodeState<PartitionProgress>(own.data);
}

/** A server's own checkpoint, those of its streams, and the signature of its results, all as of one moment. */
export function savedStates(reader: Reader, server: string) {
  const sql = `SELECT server, kind, log, data FROM checkpoint_rows FINAL
    WHERE kind IN ('server', 'stream', 'answers') AND ${OF_SERVERS} AND NOT retracted`;
  return rowsOfServer<{ kind: "server" | "stream" | "answers"; log: string; data: string }>(reader, server, sql);
}

type KeyedEngine = Engine & { signingKey(): Promise<Signer> };

export async function saveServer(engine: KeyedEngine, server: string, checkpoint: ServerCheckpoint): Promise<void> {
  const data = signState(checkpoint, { server, log: "" }, await engine.signingKey());
  await engine.insertRows("checkpoint_rows", [{ kind: "server", server, data }]);
}

export async function saveStream(
  engine: KeyedEngine,
  key: StreamKey,
  stream: StreamCheckpoint,
  files: readonly FileCheckpoint[] = [],
  bookmarkRows: readonly object[] = [],
): Promise<void> {
  await engine.insertRows("checkpoint_rows", [
    { kind: "stream", ...key, data: signState(stream, key, await engine.signingKey()) },
    ...bookmarkRows,
    ...files.map((file) => ({
      kind: "file",
      ...key,
      file_id: file.fileId,
      last_time: file.lastTime,
      data: encodeState(file),
    })),
  ]);
}

/** A partition belongs to no server, so its topic is stored as the log and its number as the file. */
export function saveProgress(
  engine: Engine,
  { topic, partition }: Partition,
  progress: PartitionProgress,
): Promise<void> {
  const row = { kind: "partition", log: topic, file_id: partition, data: encodeState(progress) };
  return engine.insertRows("checkpoint_rows", [row]);
}

/** The last entry whose rows the writer has confirmed. */
export async function confirmedTip(reader: Reader, stream: ChainKey): Promise<EntryPlace | undefined> {
  const [row] = await reader.rows<{ sealed: EntryPlace }>(
    `SELECT JSONExtract(data, 'sealed', 'Tuple(chain UInt64, sequence UInt64)') AS sealed FROM checkpoints
     WHERE kind = 'stream' AND server = {server:String} AND log = {log:String}`,
    { ...stream },
  );
  return row?.sealed.sequence ? row.sealed : undefined;
}

export async function isFedByShippers(reader: Reader): Promise<boolean> {
  const sql = "SELECT 1 FROM checkpoints WHERE kind = 'server' AND JSONExtractBool(data, 'feed', 'shipped') LIMIT 1";
  return (await reader.rows(sql)).length > 0;
}
