import { randomInt } from "node:crypto";
import { streamBatches } from "../../reading/stored-batches.js";
import { NOTHING_SCANNED, StreamScanner } from "../../rules/scanning/stream-scanner.js";
import { noSightings } from "../../rules/signal.js";
import type { StreamCheckpoint, StreamKey } from "../../sinks/checkpoints.js";
import type { Engine } from "../../sinks/clickhouse/engine.js";
import { StreamStore } from "../../sinks/clickhouse/stream-store.js";

const IN_TAIL = "(file_id = {fileId:UInt64} AND offset >= {offset:UInt64})";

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
  const tailStart = { fileId: newest?.fileId ?? 0, offset: newest?.resume.firstRecord ?? 0 };
  for await (const batch of streamBatches(engine, key, `NOT ${IN_TAIL}`, tailStart)) {
    const sightings = noSightings();
    scanner.scan(batch, 0, sightings);
    await store.addSightings(key, generation, sightings);
  }
  const settled = scanner.save();
  const sightings = noSightings();
  for await (const batch of streamBatches(engine, key, IN_TAIL, tailStart)) scanner.scan(batch, 0, sightings);
  const tail = { sightings, scanner: scanner.save() };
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
