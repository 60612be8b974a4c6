import { randomInt } from "node:crypto";
import type { StreamKey } from "../../model/record.js";
import { emptyScanResult } from "../../rules/scanning/scan-result.js";
import { NOTHING_SCANNED, StreamScanner } from "../../rules/scanning/stream-scanner.js";
import type { StreamCheckpoint } from "../../store/checkpoints.js";
import type { Engine, Reader } from "../../store/engines/engine.js";
import { BY_FILE, rowsOfFile } from "../../store/records/row-ranges.js";
import { rowsOfPart, type ScanPart, scanOrder } from "../../store/records/scan-order.js";
import { streamBatches } from "../../store/records/stored-batches.js";
import { saveStream, storedFile, storedFiles } from "../../store/tables/checkpoints.js";
import { addScanResult } from "../../store/tables/scan-results.js";

/** The file in which reading goes on. That is the one with the latest record, unless the clock has stepped back since. */
async function lastFileOf(reader: Reader, key: StreamKey, last: ScanPart | undefined) {
  const latest = (await storedFiles(reader, Number.MAX_SAFE_INTEGER, key))[0]?.checkpoint;
  const isLast = !last || (latest?.fileId ?? 0) >= (last.order === BY_FILE ? last.lastFile : last.firstFile);
  return isLast ? latest : ((await storedFile(reader, key, last.lastFile)) ?? latest);
}

/**
 * Scans a stream's stored records from the start, in place of all that was scanned before. This is what makes an older
 * file that arrives late, a lower floor for transactions, or a new version of the scanner correct the results.
 */
export async function rescan(
  engine: Engine,
  key: StreamKey,
  transactionFloor: number,
  before: StreamCheckpoint,
): Promise<StreamCheckpoint> {
  // Not the next number: a rescan that was cut short may have left state events under it.
  const generation = randomInt(1, 2 ** 32);
  const parts = await scanOrder(engine, key);
  const newest = await lastFileOf(engine, key, parts.at(-1));
  const scanner = new StreamScanner(key.log, transactionFloor, NOTHING_SCANNED);
  const tailRows = rowsOfFile(newest?.fileId ?? 0, newest?.resume.firstRecord ?? 0);
  for (const part of parts) {
    for await (const batch of streamBatches(engine, key, rowsOfPart(part, tailRows))) {
      const scanResult = emptyScanResult();
      scanner.scan(batch, 0, scanResult, Date.now());
      await addScanResult(engine, key, generation, scanResult);
    }
  }
  const settled = scanner.save();
  const scanResult = emptyScanResult();
  for await (const batch of streamBatches(engine, key, { ...tailRows, order: BY_FILE }))
    scanner.scan(batch, 0, scanResult, Date.now());
  const tail = { scanResult, scanner: scanner.save() };
  const stream = {
    ...before,
    generation,
    transactionFloor,
    rescanDue: false,
    currentFile: newest?.fileId ?? null,
    scanner: settled,
    tail,
  };
  await saveStream(engine, key, stream);
  return stream;
}
