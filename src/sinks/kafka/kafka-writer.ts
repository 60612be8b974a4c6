import type { Opening, RecordSink } from "../../ingest/streams/record-sink.js";
import type { FileCheckpoint } from "../../ingest/streams/stored-stream.js";
import { ChainWriter } from "../../integrity/chain/chain-writer.js";
import type { SigningKey } from "../../integrity/keys/signing-key.js";
import { EventBatch } from "../../model/event-batch.js";
import { columnsOf } from "../../model/event-columns.js";
import type { Loss } from "../../model/loss.js";
import { type FileRef, FLAG, OP } from "../../model/record.js";
import { RowWriter } from "../../parsers/row-writer.js";
import { isPlausible, MINUTE } from "../../util/time.js";
import { pack, type Records, type Step } from "./envelope.js";
import type { Outbox, ShipperState } from "./outbox.js";

// Small batches keep a shipper's memory low. Workers join them into large inserts.
const BATCH_ROWS = 16_000;
const BATCH_TEXT_BYTES = 1024 * 1024;
/** Files that are gone are remembered up to this many, in case one comes back under another name. */
const MOST_GONE_FILES = 50;

export interface ShippingContext {
  key: SigningKey;
  outbox: Outbox;
  maskLiterals: boolean;
  send(envelope: Buffer): Promise<void>;
  /** Shown each batch before it is sent. */
  onBatch?(batch: EventBatch): void;
  onSent(records: number, unparsed: number): void;
}

/** A worker has no use for the general log's sessions, and they can be large. */
function withoutSessions(file: FileCheckpoint): FileCheckpoint {
  const { sessions: _, ...parser } = file.parserAtEnd;
  return { ...file, parser, parserAtEnd: parser };
}

/** Takes one stream's rows to Kafka, with the steps by which a worker gives them to its own `StoreWriter`. */
export class KafkaWriter implements RecordSink {
  readonly out: RowWriter;
  latest: number;
  currentFile: number | null;
  losses: Loss[];
  readonly files: Map<number, FileCheckpoint>;
  /** The commit that is under way, or the last. */
  sending: Promise<void> = Promise.resolve();
  private readonly batch: EventBatch;
  private readonly chain: ChainWriter;
  private steps: Step[] = [];
  /** The file that is being read, as it would be opened to go on. */
  private open: Pick<Step, "file" | "opening"> | undefined;
  private readonly changedFiles = new Set<number>();
  private lossesChanged = false;
  private isQuietDue = false;
  /** The rows of the last tail, which are counted again when it is read again. */
  private tailRows = 0;
  private repeatedRows = 0;

  constructor(
    private readonly state: ShipperState,
    private readonly context: ShippingContext,
  ) {
    const { server, log } = state;
    this.latest = state.latest ?? -Infinity;
    [this.currentFile, this.losses] = [state.currentFile, state.losses];
    this.files = new Map(state.files.map((file) => [file.fileId, file]));
    this.batch = new EventBatch(log);
    this.chain = new ChainWriter({ server, log }, context.key, state.head);
    this.out = new RowWriter(this.batch, context.maskLiterals, (taken) => this.chain.take(taken));
  }

  get isFull(): boolean {
    return this.batch.length >= BATCH_ROWS || this.batch.text.draftStart >= BATCH_TEXT_BYTES;
  }

  get hasChanges(): boolean {
    return this.changedFiles.size > 0 || this.isQuietDue;
  }

  async openFile(file: FileRef, opening: Opening): Promise<void> {
    const last = this.steps.at(-1);
    if (last?.file.fileId === file.fileId) {
      this.batch.truncate(last.settled);
      last.end = undefined;
    } else if (opening.resumed) {
      // A worker looks up the rows that these replace, so this must be the first step of its envelope.
      if (this.steps.length > 0) await this.commit();
      if (file.fileId === this.currentFile) this.repeatedRows = this.tailRows;
    }
    [this.open, this.currentFile] = [{ file, opening }, file.fileId];
    this.out.target(this.batch, file);
  }

  advance(file: FileCheckpoint): void {
    const { batch, open } = this;
    if (!open) return;
    const last = this.steps.at(-1);
    this.widen(last?.end ?? last?.settled ?? 0);
    // A step has one path. The rows from before a rename were signed with the old one, and must keep it.
    if (last?.file.fileId === file.fileId && last.file.file === open.file.file) last.settled = batch.length;
    else this.steps.push({ ...open, settled: batch.length });
    const opening = { inOrder: true, resumed: true, firstRecord: file.resume.firstRecord, time: file.lastTime };
    [this.open, this.tailRows] = [{ file: open.file, opening }, 0];
    this.noteFile(file);
  }

  endFile(file: FileCheckpoint): void {
    const last = this.steps.at(-1) as Step;
    this.widen(last.settled);
    [last.end, this.tailRows] = [this.batch.length, this.batch.length - last.settled];
    this.noteFile(file);
  }

  /**
   * An envelope has no field for this. But a worker keeps a tail when another file follows, so we send an empty file.
   */
  async keepTail(): Promise<void> {
    const current = this.files.get(this.currentFile ?? -1);
    if (!current) return;
    const empty = { ...current, fileId: 0, firstTime: 0, lastTime: 0, journal: undefined };
    const opening = { inOrder: true, resumed: false, firstRecord: 0, time: current.lastTime };
    await this.openFile({ fileId: empty.fileId, file: empty.path }, opening);
    this.advance({ ...empty, marks: { ...empty.marks, size: 0 } });
    await this.flush();
  }

  noteFile(file: FileCheckpoint): void {
    this.files.set(file.fileId, file);
    this.changedFiles.add(file.fileId);
  }

  noteLosses(losses: Loss[], file: FileCheckpoint): void {
    [this.losses, this.lossesChanged] = [losses, true];
    this.noteFile(file);
  }

  noteQuiet(): void {
    this.isQuietDue = this.chain.tip !== undefined;
  }

  /** Forgets old files that are no longer there. Call it only when every file that is there has been looked at. */
  forget(isThere: (fileId: number) => boolean): void {
    if (this.files.size <= MOST_GONE_FILES) return;
    const gone = [...this.files.keys()]
      .filter((id) => !isThere(id) && !this.changedFiles.has(id) && !this.files.get(id)?.journal)
      .sort((a, b) => a - b);
    for (const fileId of gone.slice(0, -MOST_GONE_FILES)) this.files.delete(fileId);
  }

  /** Reading goes no further than one envelope past what the broker has acknowledged. */
  async commit(): Promise<void> {
    await this.sending;
    if (!this.hasChanges) return;
    const { batch, context, losses, currentFile, latest } = this;
    const { server, log, zone } = this.state;
    const [entry] = this.chain.takeEntries(batch, columnsOf(batch));
    const content: Records = {
      ...{ kind: "records", server, zone, time: Date.now(), log, link: entry, steps: this.steps },
      files: [...this.changedFiles].map((id) => withoutSessions(this.files.get(id) as FileCheckpoint)),
      losses: this.lossesChanged ? losses : undefined,
    };
    const state = { ...this.state, head: this.chain.tip, latest, currentFile, losses, files: [...this.files.values()] };
    const records = Math.max(0, batch.length - this.repeatedRows);
    const unparsed = batch.operation.subarray(0, batch.length).filter((code) => code === OP.UNPARSED).length;
    context.onBatch?.(batch);
    this.sending = pack(content, context.key, batch).then(async (envelope) => {
      await context.outbox.write(state, envelope);
      await context.send(envelope);
      context.onSent(records, unparsed);
    });
    // A failure is thrown where `sending` is awaited, and must not end the process before that.
    this.sending.catch(() => {});
    batch.clear();
    if (this.open) this.out.target(batch, this.open.file);
    this.changedFiles.clear();
    [this.steps, this.lossesChanged, this.isQuietDue, this.repeatedRows] = [[], false, false, 0];
  }

  async flush(): Promise<void> {
    await this.commit();
    await this.sending;
  }

  private widen(from: number): void {
    const { time, flags, length } = this.batch;
    for (let row = from; row < length; row++) {
      const each = time[row] as number;
      if ((flags[row] as number) & FLAG["time-assumed"] || !isPlausible(each)) continue;
      // Threads write a little out of order; a longer step back is the clock's.
      if (each > this.latest || each < this.latest - MINUTE) this.latest = each;
    }
  }
}
