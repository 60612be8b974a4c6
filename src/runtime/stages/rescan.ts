import { randomInt } from "node:crypto";
import { firstTimeOfFile } from "../../ingest/streams/file-ids.js";
import type { SigningEngine } from "../../integrity/keys/store-key.js";
import type { StreamKey } from "../../model/record.js";
import { emptyScanResult } from "../../rules/scanning/scan-result.js";
import { NOTHING_SCANNED, StreamScanner } from "../../rules/scanning/stream-scanner.js";
import type { StreamCheckpoint } from "../../store/checkpoints.js";
import type { Reader } from "../../store/engines/engine.js";
import { BY_FILE, rowsOfFile } from "../../store/records/row-ranges.js";
import { rowsOfPart, type ScanPart, scanOrder } from "../../store/records/scan-order.js";
import { streamBatches } from "../../store/records/stored-batches.js";
import { IN_SPAN } from "../../store/records/stored-records.js";
import { bookmarkRows, saveBookmarks, scannerAt, withBookmark } from "../../store/tables/bookmarks.js";
import { saveStream, storedFile, storedFiles } from "../../store/tables/checkpoints.js";
import { addScanWrites, copyScanResult, scanWrites } from "../../store/tables/scan-results.js";
import { TIMESTAMP_SLACK } from "../../util/time.js";

/** The file in which reading goes on. That is the one with the latest record, unless the clock has stepped back since. */
async function lastFileOf(reader: Reader, key: StreamKey, last: ScanPart | undefined) {
  const latest = (await storedFiles(reader, Number.MAX_SAFE_INTEGER, key))[0]?.checkpoint;
  const isLast = !last || (latest?.fileId ?? 0) >= (last.order === BY_FILE ? last.lastFile : last.firstFile);
  return isLast ? latest : ((await storedFile(reader, key, last.lastFile)) ?? latest);
}

/** The last bookmark that no late record can lie before, with the scanner's state there. */
async function lastValidBookmark(reader: Reader, key: StreamKey, stream: StreamCheckpoint, transactionFloor: number) {
  const { bookmarks = [], firstLateFile = 0 } = stream;
  if (stream.transactionFloor !== transactionFloor) return undefined;
  const lateFrom = firstTimeOfFile(firstLateFile);
  const bookmark = bookmarks.findLast(
    ({ fileId, time }) => fileId < firstLateFile && time + TIMESTAMP_SLACK < lateFrom,
  );
  const scanner = bookmark && (await scannerAt(reader, key, bookmark, transactionFloor));
  return scanner && { bookmark, scanner };
}

/**
 * Scans a stream's stored records again, in place of what was scanned before. This is what makes an older file that
 * arrives late, a lower floor for transactions, or a new version of the scanner correct the results. It goes on to the
 * stream's end, since what the scanner makes of a record can depend on any earlier one of the same server process.
 */
export async function rescan(
  engine: SigningEngine,
  key: StreamKey,
  transactionFloor: number,
  before: StreamCheckpoint,
): Promise<{ stream: StreamCheckpoint; changedFrom: number }> {
  // Not the next number: a rescan that was cut short may have left state events under it.
  const generation = randomInt(1, 2 ** 32);
  const { bookmark, scanner: state = NOTHING_SCANNED } =
    (await lastValidBookmark(engine, key, before, transactionFloor)) ?? {};
  if (bookmark) await copyScanResult(engine, key, before.generation, generation, bookmark);
  const bookmarks = before.bookmarks?.filter(({ number }) => number <= (bookmark?.number ?? 0));
  let stream: StreamCheckpoint = {
    ...before,
    generation,
    scanHash: bookmark?.scanHash,
    transactionFloor,
    bookmarks,
    rescanDue: false,
    firstLateFile: undefined,
    highestFile: undefined,
  };

  const start = { fromFile: bookmark?.fileId ?? 0, fromOffset: bookmark?.offset ?? 0 };
  const parts = await scanOrder(engine, key, start);
  const newest = await lastFileOf(engine, key, parts.at(-1));
  const scanner = new StreamScanner(key.log, transactionFloor, state);
  const tailRows = rowsOfFile(newest?.fileId ?? 0, newest?.resume.firstRecord ?? 0);
  for (const part of parts) {
    for await (const batch of streamBatches(engine, key, rowsOfPart(part, start, tailRows))) {
      const scanResult = emptyScanResult();
      scanner.scan(batch, 0, scanResult, Date.now());
      const scanned = scanWrites(key, stream, scanResult);
      await addScanWrites(engine, scanned.writes);
      stream = scanned.stream;
    }
    if (part.lastFile >= (newest?.fileId ?? 0)) continue;
    const scanned = { ...stream, scanner: scanner.save() };
    stream = withBookmark(scanned, { fileId: part.lastFile + 1, offset: 0 });
    await saveBookmarks(engine, bookmarkRows(key, scanned, stream));
  }

  const [settled, scanResult] = [scanner.save(), emptyScanResult()];
  const last = parts.find(
    ({ firstFile, lastFile }) => newest && firstFile <= newest.fileId && newest.fileId <= lastFile,
  );
  if (last) {
    const rows = {
      condition: `${IN_SPAN} AND ${tailRows.condition}`,
      parameters: { start: last.start, end: last.end, ...tailRows.parameters },
      order: BY_FILE,
    };
    for await (const batch of streamBatches(engine, key, rows)) scanner.scan(batch, 0, scanResult, Date.now());
  }
  stream = {
    ...stream,
    currentFile: newest?.fileId ?? null,
    highestFile: parts.at(-1)?.lastFile,
    scanner: settled,
    tail: { scanResult, scanner: scanner.save() },
  };
  await saveStream(engine, key, stream);
  return { stream, changedFrom: bookmark?.time ?? -Infinity };
}
