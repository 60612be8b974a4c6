import { randomInt } from "node:crypto";
import { EventBatch } from "../../model/event-batch.js";
import type { LogRecord } from "../../model/record.js";
import { streamRecords } from "../../reading/stored-records.js";
import { NOTHING_SCANNED, StreamScanner } from "../../rules/scanning/stream-scanner.js";
import { noSightings, type Sightings } from "../../rules/signal.js";
import type { StreamCheckpoint, StreamKey } from "../../sinks/checkpoints.js";
import type { Engine } from "../../sinks/clickhouse/engine.js";
import { StreamStore } from "../../sinks/clickhouse/stream-store.js";

/**
 * Scans a stream's stored records from the start, in place of all that was scanned before. This is what makes an older
 * file that arrives late, or a lower floor for transactions, correct the answers.
 */
export async function rescan(
  engine: Engine,
  key: StreamKey,
  transactionFloor: number,
  before: StreamCheckpoint,
): Promise<StreamCheckpoint> {
  const store = new StreamStore(engine);
  // Not the next number: a rescan that was cut short may have left signals under it.
  const generation = randomInt(1, 2 ** 32);
  const newest = (await store.files(Number.MAX_SAFE_INTEGER, key))[0]?.checkpoint;
  const scanner = new StreamScanner(key.log, transactionFloor, NOTHING_SCANNED);
  const batch = new EventBatch(key.log);
  const scan = (records: readonly LogRecord[]): Sightings => {
    const sightings = noSightings();
    for (const record of records) batch.appendRecord(record);
    scanner.scan(batch, 0, sightings);
    batch.clear();
    return sightings;
  };

  const isTail = ({ fileId, offset }: LogRecord) => fileId === newest?.fileId && offset >= newest.resume.firstRecord;
  let tailRecords: LogRecord[] = [];
  for await (const records of streamRecords(engine, key)) {
    tailRecords = tailRecords.concat(records.filter(isTail));
    await store.addSightings(key, generation, scan(records.filter((record) => !isTail(record))));
  }
  const settled = scanner.save();
  const tail = { sightings: scan(tailRecords), scanner: scanner.save() };
  const stream = {
    ...before,
    generation,
    transactionFloor,
    rescanDue: false,
    currentFile: newest?.fileId ?? null,
    scanner: settled,
    tail,
  };
  await store.saveStream(key, stream);
  return stream;
}
