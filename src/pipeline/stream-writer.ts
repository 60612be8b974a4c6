import { EventBatch } from "../model/event-batch.js";
import { OP } from "../model/operation.js";
import type { FileRef, Place } from "../model/record.js";
import { RowWriter } from "../parsers/row-writer.js";
import { NOTHING_SCANNED, StreamScanner } from "../rules/scanning/stream-scanner.js";
import { noSightings, type Sightings } from "../rules/signal.js";
import type { FileCheckpoint, StreamCheckpoint, StreamKey } from "../sinks/checkpoints.js";
import type { StreamStore } from "../sinks/clickhouse/stream-store.js";

const { UNPARSED } = OP;

// Large enough that an insert's fixed cost and its fsync vanish, small enough that two batches stay well in memory.
const BATCH_ROWS = 160_000;
const BATCH_TEXT_BYTES = 16 * 1024 * 1024;
const BATCH_SHAPES = 20_000;

export function newStream(transactionFloor: number): StreamCheckpoint {
  return { generation: 0, transactionFloor, rescanDue: false, currentFile: null, scanner: NOTHING_SCANNED, tail: null };
}

export interface Tally {
  records: number;
  unparsed: number;
  /** The time of the earliest row that was written. */
  earliest: number;
}

/** Takes one stream's rows through the scanner into the store. While one batch is being stored, the next is filled. */
export class StreamWriter {
  readonly out: RowWriter;
  readonly tally: Tally = { records: 0, unparsed: 0, earliest: Number.POSITIVE_INFINITY };
  private stream: StreamCheckpoint;
  /** It stands after the last scanned row, so past `stream.scanner` while there is a tail. */
  private scanner: StreamScanner;
  private batch: EventBatch;
  private spare: EventBatch;
  private scanned = 0;
  private sightings = noSightings();
  private file: FileRef = { fileId: 0, file: "" };
  private readonly changedFiles = new Map<number, FileCheckpoint>();
  /** Stored rows that are being read again, by offset. Those that do not come again are retracted. */
  private readonly rereading = new Map<number, Place>();
  private retracted: Place[] = [];
  private storing: Promise<void> = Promise.resolve();

  constructor(
    private readonly store: StreamStore,
    private readonly key: StreamKey,
    stream: StreamCheckpoint,
    maskLiterals: boolean,
  ) {
    this.stream = stream;
    this.scanner = this.scannerAt(stream.tail?.scanner ?? stream.scanner);
    this.batch = new EventBatch(key.log);
    this.spare = new EventBatch(key.log);
    this.out = new RowWriter(this.batch, maskLiterals);
  }

  get checkpoint(): StreamCheckpoint {
    return this.stream;
  }

  /** The latest time that was scanned. */
  get latest(): number {
    return this.scanner.latest;
  }

  get isFull(): boolean {
    const { length, text, shapes } = this.batch;
    return length >= BATCH_ROWS || text.draftStart >= BATCH_TEXT_BYTES || shapes.values.length >= BATCH_SHAPES;
  }

  /** Directs the following rows to a file. `stored` are its rows from where reading resumes. */
  beginFile(file: FileRef, inOrder: boolean, stored: readonly Place[]): void {
    const { tail, currentFile } = this.stream;
    if (tail && currentFile === file.fileId) {
      this.scanner = this.scannerAt(this.stream.scanner);
    } else if (tail) {
      // The log has moved on, so the last records of the file before are whole.
      this.sightings.signals.push(...tail.sightings.signals);
      this.sightings.transactions = this.sightings.transactions.concat(tail.sightings.transactions);
    }
    this.stream = {
      ...this.stream,
      currentFile: file.fileId,
      tail: null,
      rescanDue: this.stream.rescanDue || !inOrder,
    };
    this.file = file;
    for (const place of stored) this.rereading.set(place.offset, place);
    this.out.target(this.batch, file);
  }

  /** Scans the rows written so far, and notes where the file stands. */
  advance(file: FileCheckpoint): void {
    this.scan(this.sightings);
    this.stream = { ...this.stream, scanner: this.scanner.save() };
    this.noteFile(file);
  }

  /** Scans the rows that the end of the file cut off, keeping what they show apart. Returns their places. */
  endFile(file: FileCheckpoint): Place[] {
    const { batch } = this;
    const places: Place[] = [];
    for (let row = this.scanned; row < batch.length; row++)
      places.push({ time: batch.time[row] as number, fileId: file.fileId, offset: batch.offset[row] as number });
    const sightings = noSightings();
    this.scan(sightings);
    this.stream = { ...this.stream, tail: { scanner: this.scanner.save(), sightings } };
    this.noteFile(file);
    this.retractRest();
    return places;
  }

  noteFile(file: FileCheckpoint): void {
    this.changedFiles.set(file.fileId, file);
  }

  /** Begins to store all up to the last `advance` or `endFile`, once the commit before has ended. */
  async commit(): Promise<void> {
    await this.storing;
    if (this.changedFiles.size === 0) return;
    this.retractRest();
    const { batch, retracted, sightings, stream } = this;
    this.storing = this.store.commit(this.key, {
      batch,
      retracted,
      sightings,
      stream,
      files: [...this.changedFiles.values()],
    });
    // A failure is thrown where `storing` is awaited, and must not end the process before that.
    this.storing.catch(() => {});
    [this.batch, this.spare] = [this.spare, batch];
    this.batch.clear();
    this.out.target(this.batch, this.file);
    this.scanned = 0;
    this.retracted = [];
    this.sightings = noSightings();
    this.changedFiles.clear();
  }

  async flush(): Promise<void> {
    await this.commit();
    await this.storing;
  }

  private scan(sightings: Sightings): void {
    const { batch, tally, rereading } = this;
    this.scanner.scan(batch, this.scanned, sightings);
    for (let row = this.scanned; row < batch.length; row++) {
      const time = batch.time[row] as number;
      if (time < tally.earliest) tally.earliest = time;
      if (rereading.size > 0 && rereading.get(batch.offset[row] as number)?.time === time) {
        rereading.delete(batch.offset[row] as number);
        continue;
      }
      tally.records++;
      if (batch.operation[row] === UNPARSED) tally.unparsed++;
    }
    this.scanned = batch.length;
  }

  /** If one of them does come later, it is simply written again. */
  private retractRest(): void {
    for (const place of this.rereading.values()) {
      this.retracted.push(place);
      this.tally.earliest = Math.min(this.tally.earliest, place.time);
    }
    this.rereading.clear();
  }

  private scannerAt(state: StreamCheckpoint["scanner"]): StreamScanner {
    return new StreamScanner(this.key.log, this.stream.transactionFloor, state);
  }
}
