import type { FileCheckpoint } from "../../ingest/streams/file-checkpoint.js";
import type { ChainEntry, Signed } from "../../model/chain.js";
import { isAfter } from "../../model/chain.js";
import type { EventColumns } from "../../model/event-columns.js";
import type { LogKind, Place, StreamKey } from "../../model/record.js";
import { newClock } from "../../rules/scanning/log-clock.js";
import { emptyScanResult, placeOfFact, type ScanResult } from "../../rules/scanning/scan-result.js";
import { NOTHING_SCANNED, SCANNER_VERSION } from "../../rules/scanning/stream-scanner.js";
import { isPlausible } from "../../util/time.js";
import type { Feed, RawProgress, ServerCheckpoint, StreamCheckpoint } from "../checkpoints.js";
import type { Engine, Parameters, Reader } from "../engines/engine.js";
import { eventBlock } from "../records/event-block.js";
import { appendEntry, lastEntries, storeEntries } from "./chain.js";

/** One step of a stream. */
export interface Commit {
  entries: readonly Signed[];
  rows: EventColumns;
  /** How many of the last rows take back ones that came from a half-written end of a file. */
  retracted: number;
  scanResult: ScanResult;
  stream: StreamCheckpoint;
  files: readonly FileCheckpoint[];
}

const TRANSACTION = "transaction";
const FACT = "fact ";

/** What another version of the scanner saved is of no use to this one, which must go through the stored records again. */
function forThisScanner(stream: StreamCheckpoint): StreamCheckpoint {
  if (stream.scanner.version === SCANNER_VERSION) return stream;
  const { span } = stream.tail?.scanner ?? stream.scanner;
  const clock = newClock(span && isPlausible(span.end) ? span : null);
  const scanner = { ...NOTHING_SCANNED, span, clock };
  return { ...stream, rescanDue: true, scanner, tail: stream.tail && { scanner, scanResult: emptyScanResult() } };
}

function scanRows({ server, log }: StreamKey, generation: number, { stateEvents, transactions, facts }: ScanResult) {
  const row = ({ time, fileId, offset }: Place, kind: string, ordinal: number, data: object) => {
    return { server, log, generation, time, file_id: fileId, offset, kind, ordinal, data: JSON.stringify(data) };
  };
  return [
    ...stateEvents.map((stateEvent) => row(stateEvent.record, stateEvent.kind, 0, stateEvent)),
    ...facts.map((fact) => row(placeOfFact(fact), `${FACT}${fact.kind}`, 0, fact)),
    // One record can begin several transactions.
    ...transactions.map((seen) => row(seen, TRANSACTION, seen.end === seen.time ? seen.statements : 0, seen)),
  ];
}

/** Stores records, state events, and how far each log was read. */
export class StreamStore {
  constructor(private readonly engine: Engine) {}

  /**
   * The links go first, so that no row is ever unsigned. The checkpoint goes last, so that a crash before it only makes
   * the next run write the same rows again.
   */
  async commit(key: StreamKey, { entries, rows, retracted, scanResult, stream, files }: Commit): Promise<void> {
    await storeEntries(this.engine, entries);
    if (rows.length > 0) {
      const block = eventBlock(key, rows, retracted);
      await this.engine.insertNative("event_rows", block.columns, block.parts);
    }
    await this.addScanResult(key, stream.generation, scanResult);
    await this.saveStream(key, stream, files);
  }

  saveStream(key: StreamKey, stream: StreamCheckpoint, files: readonly FileCheckpoint[] = []): Promise<void> {
    return this.engine.insertRows("checkpoint_rows", [
      { kind: "stream", ...key, data: JSON.stringify(stream) },
      ...files.map((file) => ({
        kind: "file",
        ...key,
        file_id: file.fileId,
        last_time: file.lastTime,
        data: JSON.stringify(file),
      })),
    ]);
  }

  addScanResult(key: StreamKey, generation: number, scanResult: ScanResult): Promise<void> {
    return this.engine.insertRows("signal_rows", scanRows(key, generation, scanResult));
  }

  async scanResult(key: StreamKey, generation: number): Promise<ScanResult> {
    const rows = await this.engine.rows<{ kind: string; data: string }>(
      `SELECT kind, data FROM signal_rows FINAL
       WHERE server = {server:String} AND log = {log:String} AND generation = {generation:UInt32}`,
      { ...key, generation },
    );
    const scanResult = emptyScanResult();
    const { stateEvents, transactions, facts } = scanResult;
    for (const { kind, data } of rows)
      (kind === TRANSACTION ? transactions : kind.startsWith(FACT) ? facts : stateEvents).push(JSON.parse(data));
    return scanResult;
  }

  saveServer(server: string, checkpoint: ServerCheckpoint): Promise<void> {
    return this.engine.insertRows("checkpoint_rows", [{ kind: "server", server, data: JSON.stringify(checkpoint) }]);
  }

  /** It belongs to no server, so the topic stands as its log and the partition as its file. */
  saveRawProgress({ topic, partition }: Pick<Feed, "topic" | "partition">, progress: RawProgress): Promise<void> {
    const row = { kind: "partition", log: topic, file_id: partition, data: JSON.stringify(progress) };
    return this.engine.insertRows("checkpoint_rows", [row]);
  }

  async rawProgress({ topic, partition }: Pick<Feed, "topic" | "partition">): Promise<RawProgress | undefined> {
    const condition = "kind = 'partition' AND log = {topic:String} AND file_id = {partition:UInt64}";
    return (await checkpoints<RawProgress>(this.engine, condition, { topic, partition }))[0]?.checkpoint;
  }

  async servers(): Promise<Map<string, ServerCheckpoint>> {
    const rows = await checkpoints<ServerCheckpoint>(this.engine, "kind = 'server'", {});
    return new Map(rows.map(({ server, checkpoint }) => [server, checkpoint]));
  }

  async streams(server: string): Promise<Map<LogKind, StreamCheckpoint>> {
    const rows = await checkpoints<StreamCheckpoint>(this.engine, "kind = 'stream' AND server = {server:String}", {
      server,
    });
    return new Map(rows.map(({ log, checkpoint }) => [log, forThisScanner(checkpoint)]));
  }

  async file(key: StreamKey, fileId: number): Promise<FileCheckpoint | undefined> {
    const condition = "kind = 'file' AND server = {server:String} AND log = {log:String} AND file_id = {fileId:UInt64}";
    return (await checkpoints<FileCheckpoint>(this.engine, condition, { ...key, fileId }))[0]?.checkpoint;
  }

  files(since: number, key?: StreamKey) {
    return storedFiles(this.engine, since, key);
  }

  /** Gives all that is stored of one server to another. If it is cut short, it can simply be run again. */
  async rename(from: string, to: string): Promise<void> {
    const copy = (table: string, replace: string, condition: string) =>
      this.engine.execute(
        `INSERT INTO ${table} SELECT * REPLACE (${replace}) FROM (SELECT * FROM ${table} FINAL WHERE server = {from:String} AND ${condition})`,
        { from, to },
      );
    const streams = await this.streams(from);
    for (const entry of await lastEntries(this.engine, from)) {
      const interrupted = isAfter(entry, streams.get(entry.log as LogKind)?.sealed) || undefined;
      if ((JSON.parse(entry.body) as ChainEntry).renamedTo === undefined)
        await appendEntry(this.engine, { server: from, log: entry.log, renamedTo: to, interrupted });
    }
    await copy("event_rows", "{to:String} AS server", "NOT retracted");
    for (const table of ["seal_rows", "signal_rows", "probe_rows", "counter_rows"])
      await copy(table, "{to:String} AS server", "1");
    await copy("checkpoint_rows", "{to:String} AS server", "NOT retracted AND kind IN ('stream', 'file')");
    for (const table of ["event_rows", "finding_rows", "coverage_rows", "transaction_rows", "checkpoint_rows"]) {
      await copy(table, "true AS retracted", "NOT retracted");
    }
  }
}

async function checkpoints<Checkpoint>(reader: Reader, condition: string, parameters: Parameters) {
  const sql = `SELECT server, log, data FROM checkpoints WHERE ${condition}`;
  const rows = await reader.rows<StreamKey & { data: string }>(sql, parameters);
  return rows.map(({ server, log, data }) => ({ server, log, checkpoint: JSON.parse(data) as Checkpoint }));
}

/** The files that have records from a time on, and the newest file of each stream; of one stream, or of all. */
export function storedFiles(reader: Reader, since: number, key?: StreamKey) {
  const files = `kind = 'file' ${key ? "AND server = {server:String} AND log = {log:String}" : ""}`;
  const newest = `SELECT server, log, argMax(file_id, (last_time, file_id)) FROM checkpoints WHERE ${files} GROUP BY ALL`;
  const condition = `${files} AND (last_time >= {since:Int64} OR (server, log, file_id) IN (${newest}))`;
  return checkpoints<FileCheckpoint>(reader, condition, { ...key, since });
}

export async function storedServer(reader: Reader, server: string): Promise<ServerCheckpoint | undefined> {
  const [row] = await checkpoints<ServerCheckpoint>(reader, "kind = 'server' AND server = {server:String}", { server });
  return row?.checkpoint;
}
