import type { Opening, RecordSink } from "../ingest/streams/record-sink.js";
import type { FileCheckpoint } from "../ingest/streams/stored-stream.js";
import type { EntrySource } from "../integrity/chain/chain-writer.js";
import type { SigningEngine } from "../integrity/keys/store-key.js";
import { EventBatch, RowDraft } from "../model/event-batch.js";
import { columnsOf } from "../model/event-columns.js";
import type { Loss } from "../model/loss.js";
import { type FileRef, OP, type Place, type StreamKey } from "../model/record.js";
import { RowWriter } from "../parsers/row-writer.js";
import { emptyScanResult, joinScanResults, type ScanResult } from "../rules/scanning/scan-result.js";
import type { SeenTransaction } from "../rules/scanning/state-event.js";
import { StreamScanner } from "../rules/scanning/stream-scanner.js";
import type { StreamCheckpoint } from "../store/checkpoints.js";
import { insertRecords } from "../store/records/native-block.js";
import { placesFrom } from "../store/records/stored-records.js";
import { bookmarkRows, withBookmark } from "../store/tables/bookmarks.js";
import { storeEntries } from "../store/tables/chain.js";
import { saveStream } from "../store/tables/checkpoints.js";
import { addScanWrites, scanWrites } from "../store/tables/scan-results.js";

import { DAY } from "../util/time.js";

const { UNPARSED } = OP;
const NO_FILE: FileRef = { fileId: 0, file: "" };

// Large enough that an insert's fixed cost and its fsync vanish, small enough that two batches stay well in memory.
const BATCH_ROWS = 160_000;
const BATCH_TEXT_BYTES = 16 * 1024 * 1024;
/** Digests, clients and databases. Each is an object, and a flood of logins brings one with every record. */
const BATCH_NAMES = 20_000;
/** Batches that grew beyond this for a backlog are let go once it is stored. */
const KEPT_TEXT_BYTES = 8 * 1024 * 1024;

/** What a writer's commits have changed. */
export interface CommitCounts {
  /** New records. Unparsed ones are among them. */
  records: number;
  unparsed: number;
  /** The time of the earliest row that was written or taken back. */
  earliest: number;
  scanResult: number;
}

function noCounts(): CommitCounts {
  return { records: 0, unparsed: 0, earliest: Infinity, scanResult: 0 };
}

/** Adds an empty row for each place, so that rows are taken back in the same step in which others replace them. */
function withPlaces(batch: EventBatch, places: readonly Place[]): EventBatch {
  for (const { time, fileId, offset } of places) {
    batch.text.setDraft("");
    batch.append({ ...new RowDraft(), time, offset, file: batch.files.codeOf({ fileId, file: "" }) });
  }
  return batch;
}

/** Takes one stream's rows through the scanner into the store. While one batch is being stored, the next is filled. */
export class StoreWriter implements RecordSink {
  readonly out: RowWriter;
  private counts = noCounts();
  private stream: StreamCheckpoint;
  /** It stands after the last scanned row, so past `stream.scanner` while there is a tail. */
  private scanner: StreamScanner;
  private batch: EventBatch;
  private spare: EventBatch;
  private scanned = 0;
  private scanResult = emptyScanResult();
  private file = NO_FILE;
  private readonly changedFiles = new Map<number, FileCheckpoint>();
  /** Where the current file's tail is: from this row of the batch on, or at these places in the store. */
  private tail: number | Place[] | undefined;
  /** Stored rows that are being read again. Those that do not come again are taken back. */
  private rereading: Place[] = [];
  /** Where `stream.scanner` stands, if that is in a file. */
  private settledAt: Pick<Place, "fileId" | "offset"> | undefined;
  private lossesChanged = false;
  private streamChanged = false;
  /** The commit that is under way, or the last. */
  storing: Promise<void> = Promise.resolve();

  constructor(
    private readonly engine: SigningEngine,
    private readonly key: StreamKey,
    stream: StreamCheckpoint,
    private readonly chain: EntrySource,
    maskLiterals: boolean,
    /** An earlier run was cut short, so the store may hold rows that no checkpoint accounts for. */
    private interrupted: boolean,
    /** Tells that something is being stored, and returns by when the rules will have seen it. */
    private readonly noteChange: () => number,
  ) {
    this.stream = stream;
    this.scanner = this.scannerAt(stream.tail?.scanner ?? stream.scanner);
    this.batch = new EventBatch(key.log);
    this.spare = new EventBatch(key.log);
    this.out = new RowWriter(this.batch, maskLiterals, (taken) => chain.take(taken));
  }

  get checkpoint(): StreamCheckpoint {
    return this.stream;
  }

  get currentFile(): number | null {
    return this.stream.currentFile;
  }

  get losses(): Loss[] {
    return this.stream.losses;
  }

  get latest(): number {
    return this.scanner.latest;
  }

  get isFull(): boolean {
    const { length, text, digests, clients, databases } = this.batch;
    const names = digests.values.length + clients.values.length + databases.values.length;
    return length >= BATCH_ROWS || text.draftStart >= BATCH_TEXT_BYTES || names >= BATCH_NAMES;
  }

  get hasChanges(): boolean {
    return this.changedFiles.size > 0 || this.streamChanged;
  }

  /** Whether the next commit holds a loss, a state event, or a transaction of at least some length. */
  hasNews(longTransaction: number): boolean {
    const isNews = ({ stateEvents, transactions }: ScanResult) =>
      stateEvents.length > 0 || transactions.some(({ time, end }) => end - time >= longTransaction);
    return (
      this.hasChanges &&
      (this.lossesChanged || isNews(this.scanResult) || isNews(this.stream.tail?.scanResult ?? emptyScanResult()))
    );
  }

  openTransactions(quietUntil: number | undefined): SeenTransaction[] {
    return this.scanner.openTransactions(quietUntil);
  }

  /** Tells that files which are opened as new may have rows in the store. Call it with nothing unstored. */
  expectStoredRows(): void {
    [this.interrupted, this.tail] = [true, undefined];
  }

  /** Tells that what would have replaced the tail is lost, so that the tail stands. */
  async keepTail(): Promise<void> {
    const { tail } = this.stream;
    if (tail) this.adopt(tail.scanResult);
    this.settledAt = undefined;
    this.stream = { ...this.stream, scanner: tail?.scanner ?? this.stream.scanner, tail: null };
    await this.flush();
    this.expectStoredRows();
    this.file = NO_FILE;
  }

  /** Whether the rows that come next go on in a file, with no tail between. */
  isWithin(fileId: number): boolean {
    return this.tail === undefined && this.file.fileId === fileId && this.currentFile === fileId;
  }

  async openFile(file: FileRef, { inOrder, resumed, firstRecord, time }: Opening): Promise<void> {
    const holdsTail = resumed && this.tail !== undefined && this.currentFile === file.fileId;
    const asksStore = !holdsTail && (resumed || this.interrupted);
    if (asksStore && resumed) await this.flush();
    const stored = asksStore ? await placesFrom(this.engine, this.key, file.fileId, firstRecord, time - DAY) : [];
    this.beginFile(file, inOrder, stored);
  }

  /** Like `openFile`. `stored` are the file's rows from where reading resumes, less a tail that this writer holds. */
  beginFile(file: FileRef, inOrder: boolean, stored: readonly Place[]): void {
    const { tail, currentFile } = this.stream;
    if (currentFile === file.fileId) {
      if (tail && tail.scanner !== this.stream.scanner) this.scanner = this.scannerAt(this.stream.scanner);
      if (typeof this.tail === "number") this.batch.truncate(this.tail);
      else this.rereading = this.rereading.concat(this.tail ?? []);
      this.scanned = this.batch.length;
    } else if (tail) {
      // The log has moved on, so the last records of the file before are whole.
      this.adopt(tail.scanResult);
    }
    const highestFile = Math.max(this.stream.highestFile ?? 0, file.fileId);
    this.stream = { ...this.stream, currentFile: file.fileId, highestFile, tail: null };
    if (!inOrder) this.noteLate(file);
    this.tail = this.settledAt = undefined;
    this.rereading = this.rereading.concat(stored);
    this.file = file;
    this.out.target(this.batch, file);
  }

  advance(file: FileCheckpoint): void {
    this.scan(this.scanResult);
    this.stream = { ...this.stream, scanner: this.scanner.save() };
    this.settledAt = { fileId: file.fileId, offset: file.resume.firstRecord };
    this.noteFile(file);
  }

  /** The tail's scan result is kept apart, because the tail is read again if the file grows. */
  endFile(file: FileCheckpoint): void {
    const scanResult = emptyScanResult();
    this.tail = this.scanned;
    this.scan(scanResult);
    // Most tails are empty, and copying the scanner's state costs more than scanning a second of records.
    const scanner = this.tail === this.scanned ? this.stream.scanner : this.scanner.save();
    this.stream = { ...this.stream, tail: { scanner, scanResult } };
    this.noteFile(file);
  }

  /** Like `advance`, for a source that is no file, and so has no tail. */
  advanceTo(progress: Partial<Pick<StreamCheckpoint, "table" | "lines">>): void {
    this.scan(this.scanResult);
    this.stream = { ...this.stream, scanner: this.scanner.save(), ...progress };
    this.settledAt = undefined;
    this.streamChanged = true;
  }

  noteQuiet(): void {
    this.streamChanged = true;
  }

  noteFile(file: FileCheckpoint): void {
    this.changedFiles.set(file.fileId, file);
  }

  noteLosses(losses: Loss[], file?: FileCheckpoint): void {
    this.stream = { ...this.stream, losses };
    this.lossesChanged = this.streamChanged = true;
    this.counts.earliest = Math.min(this.counts.earliest, file?.firstTime ?? 0);
    if (file) this.noteFile(file);
  }

  /** Signs the batch while the one before is still being stored. Call nothing else until it resolves. */
  async commit(): Promise<void> {
    if (!this.hasChanges) return this.storing;
    const { batch, scanResult } = this;
    const stale = this.countRows();
    if (typeof this.tail === "number") this.tail = batch.placesFrom(this.tail);
    let rows = columnsOf(batch);
    const entries = this.chain.takeEntries(batch, rows);
    if (stale.length > 0) rows = columnsOf(withPlaces(batch, stale));
    const isChange = batch.length > 0 || this.lossesChanged;
    const changed = isChange ? { time: Date.now(), dueBy: this.noteChange() } : this.stream.changed;
    const { writes, stream: scanned } = scanWrites(
      this.key,
      { ...this.stream, sealed: this.chain.tip, changed },
      scanResult,
    );
    this.stream = this.settledAt ? withBookmark(scanned, this.settledAt) : scanned;
    const { engine, key, stream } = this;
    const files = [...this.changedFiles.values()];
    await this.storing;
    this.storing = (async () => {
      // The chain entries go first, so that no row is ever unsigned.
      await storeEntries(engine, entries);
      await insertRecords(engine, key, rows, stale.length);
      await addScanWrites(engine, writes);
      // The checkpoint goes last. After a crash before it, the next run only writes the same rows again.
      await saveStream(engine, key, stream, files, bookmarkRows(key, scanned, stream));
    })();
    // A failure is thrown where `storing` is awaited, and must not end the process before that.
    this.storing.catch(() => {});
    [this.batch, this.spare] = [this.spare, batch];
    this.batch.clear();
    this.out.target(this.batch, this.file);
    this.scanned = 0;
    this.counts.scanResult += scanResult.stateEvents.length + scanResult.transactions.length + scanResult.facts.length;
    this.scanResult = emptyScanResult();
    this.lossesChanged = this.streamChanged = false;
    this.changedFiles.clear();
  }

  async flush(): Promise<void> {
    await this.commit();
    await this.storing;
    if (this.batch.text.bytes.length + this.spare.text.bytes.length <= 2 * KEPT_TEXT_BYTES) return;
    [this.batch, this.spare] = [new EventBatch(this.key.log), new EventBatch(this.key.log)];
    this.out.target(this.batch, this.file);
  }

  /** What has changed since this was last called. */
  takeCounts(): CommitCounts {
    const { counts } = this;
    this.counts = noCounts();
    return counts;
  }

  private noteLate({ fileId }: FileRef): void {
    const { rescanDue, firstLateFile = 0 } = this.stream;
    this.stream = {
      ...this.stream,
      rescanDue: true,
      firstLateFile: rescanDue ? Math.min(firstLateFile, fileId) : fileId,
    };
  }

  private adopt(scanResult: ScanResult): void {
    this.scanResult = joinScanResults(this.scanResult, scanResult);
  }

  private scan(scanResult: ScanResult): void {
    this.scanner.scan(this.batch, this.scanned, scanResult, Date.now());
    this.scanned = this.batch.length;
  }

  /** Counts the batch's new rows, and returns the stored ones that it does not repeat. A later batch may yet write those. */
  private countRows(): Place[] {
    const { batch, counts } = this;
    const stale = new Map(this.rereading.map((place) => [`${place.fileId} ${place.offset}`, place]));
    const offsets = new Set(this.rereading.map(({ offset }) => offset));
    for (let row = 0; row < batch.length; row++) {
      const time = batch.time[row] as number;
      if (time < counts.earliest) counts.earliest = time;
      if (stale.size > 0 && offsets.has(batch.offset[row] as number)) {
        const key = `${batch.files.at(batch.file[row]).fileId} ${batch.offset[row]}`;
        if (stale.get(key)?.time === time && stale.delete(key)) continue;
      }
      counts.records++;
      if (batch.operation[row] === UNPARSED) counts.unparsed++;
    }
    for (const { time } of stale.values()) counts.earliest = Math.min(counts.earliest, time);
    this.rereading = [];
    return [...stale.values()];
  }

  private scannerAt(state: StreamCheckpoint["scanner"]): StreamScanner {
    return new StreamScanner(this.key.log, this.stream.transactionFloor, state);
  }
}
