import type { EventBatch } from "../../model/event-batch.js";
import type { LogKind, Place } from "../../model/record.js";
import { isoTime } from "../../model/time.js";
import type { RuleSettings } from "../../rules/settings.js";
import { noSightings, type Sightings } from "../../rules/signal.js";
import type { FileCheckpoint, ServerCheckpoint, StreamCheckpoint, StreamKey } from "../checkpoints.js";
import type { Engine, Reader } from "./engine.js";
import { eventBlock } from "./event-block.js";

/** One step of a stream. */
export interface Commit {
  batch: EventBatch;
  /** Rows that were stored from a half-written end of a file, and are no records now that it has grown. */
  retracted: readonly Place[];
  sightings: Sightings;
  stream: StreamCheckpoint;
  files: readonly FileCheckpoint[];
}

const TRANSACTION = "transaction";

function signalRows({ server, log }: StreamKey, generation: number, { signals, transactions }: Sightings) {
  const row = ({ time, fileId, offset }: Place, kind: string, ordinal: number, data: object) => {
    return { server, log, generation, time, file_id: fileId, offset, kind, ordinal, data: JSON.stringify(data) };
  };
  return [
    ...signals.map((signal) => row(signal.record, signal.kind, 0, signal)),
    // One record can begin several transactions.
    ...transactions.map((seen) => row(seen, TRANSACTION, seen.end === seen.time ? seen.statements : 0, seen)),
  ];
}

/** Stores records, signals, and how far each log was read. */
export class StreamStore {
  constructor(private readonly engine: Engine) {}

  /** The checkpoint goes last. A crash before it only makes the next run write the same rows again. */
  async commit(key: StreamKey, { batch, retracted, sightings, stream, files }: Commit): Promise<void> {
    const { engine } = this;
    const retractions = retracted.map(({ time, fileId, offset }) => ({
      ...key,
      time: isoTime(time),
      file_id: fileId,
      offset,
      retracted: true,
    }));
    await engine.insertRows("event_rows", retractions);
    if (batch.length > 0) {
      const block = eventBlock(key.server, batch);
      await engine.insertNative("event_rows", block.columns, block.parts);
    }
    await this.addSightings(key, stream.generation, sightings);
    await engine.insertRows("checkpoint_rows", [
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

  addSightings(key: StreamKey, generation: number, sightings: Sightings): Promise<void> {
    return this.engine.insertRows("signal_rows", signalRows(key, generation, sightings));
  }

  async sightings(key: StreamKey, generation: number): Promise<Sightings> {
    const rows = await this.engine.rows<{ kind: string; data: string }>(
      `SELECT kind, data FROM signal_rows FINAL
       WHERE server = {server:String} AND log = {log:String} AND generation = {generation:UInt32}`,
      { ...key, generation },
    );
    const sightings = noSightings();
    for (const { kind, data } of rows)
      (kind === TRANSACTION ? sightings.transactions : sightings.signals).push(JSON.parse(data));
    return sightings;
  }

  saveServer(server: string, checkpoint: ServerCheckpoint): Promise<void> {
    return this.engine.insertRows("checkpoint_rows", [{ kind: "server", server, data: JSON.stringify(checkpoint) }]);
  }

  async servers(): Promise<Map<string, ServerCheckpoint>> {
    const rows = await this.checkpoints<ServerCheckpoint>("kind = 'server'", {});
    return new Map(rows.map(({ server, checkpoint }) => [server, checkpoint]));
  }

  async streams(server: string): Promise<Map<LogKind, StreamCheckpoint>> {
    const rows = await this.checkpoints<StreamCheckpoint>("kind = 'stream' AND server = {server:String}", { server });
    return new Map(rows.map(({ log, checkpoint }) => [log, checkpoint]));
  }

  /** The files that have records from a time on, and the newest file of each stream; of one stream, or of all. */
  files(since: number, key?: StreamKey): Promise<(StreamKey & { checkpoint: FileCheckpoint })[]> {
    const files = `kind = 'file' ${key ? "AND server = {server:String} AND log = {log:String}" : ""}`;
    const newest = `SELECT server, log, argMax(file_id, (last_time, file_id)) FROM checkpoints WHERE ${files} GROUP BY ALL`;
    return this.checkpoints(`${files} AND (last_time >= {since:Int64} OR (server, log, file_id) IN (${newest}))`, {
      ...key,
      since,
    });
  }

  /** Gives all that is stored of one server to another. If it is cut short, it can simply be run again. */
  async rename(from: string, to: string): Promise<void> {
    const copy = (table: string, replace: string, condition: string) =>
      this.engine.execute(
        `INSERT INTO ${table} SELECT * REPLACE (${replace}) FROM (SELECT * FROM ${table} FINAL WHERE server = {from:String} AND ${condition})`,
        { from, to },
      );
    await copy("event_rows", "{to:String} AS server", "NOT retracted");
    for (const table of ["signal_rows", "probe_rows"]) await copy(table, "{to:String} AS server", "1");
    await copy("checkpoint_rows", "{to:String} AS server", "NOT retracted AND kind != 'server'");
    for (const table of ["event_rows", "finding_rows", "coverage_rows", "transaction_rows", "checkpoint_rows"]) {
      await copy(table, "true AS retracted", "NOT retracted");
    }
  }

  private async checkpoints<Checkpoint>(condition: string, parameters: Record<string, string | number>) {
    const sql = `SELECT server, log, data FROM checkpoints WHERE ${condition}`;
    const rows = await this.engine.rows<StreamKey & { data: string }>(sql, parameters);
    return rows.map(({ server, log, data }) => ({ server, log, checkpoint: JSON.parse(data) as Checkpoint }));
  }
}

export async function storedSettings(reader: Reader, server: string): Promise<RuleSettings | undefined> {
  const [row] = await reader.rows<{ data: string }>(
    "SELECT data FROM checkpoints WHERE kind = 'server' AND server = {server:String}",
    { server },
  );
  return row && (JSON.parse(row.data) as ServerCheckpoint).settings;
}
