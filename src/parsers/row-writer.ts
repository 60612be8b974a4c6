import { type EventBatch, NO_RETCODE, RowDraft } from "../model/event-batch.js";
import { type FileRef, FLAG, OP, type StatementDigest } from "../model/record.js";
import { type ByteRange, rangesWithin } from "../util/byte-ranges.js";
import { FIELDS, NEEDS_CARE, POSITION } from "./assembly/layout.js";
import { decode } from "./decode.js";
import { appendRun, copyText } from "./into-batch.js";
import type { ReadPosition } from "./read-position.js";
import { maskLiterals, maskMessageLiterals } from "./redaction/literals.js";
import { redactProse, redactStatement } from "./redaction/secrets.js";
import { commonPrefixOf } from "./redaction/unmasked-start.js";
import { sharedDigests } from "./sql/digest-cache.js";
import type { Placed, Unwrapped } from "./wrappers/unwrapped.js";

/** Bytes of a file that are done with. Their rows are the batch's from `firstRow` on. */
export interface TakenBytes {
  file: FileRef;
  position: ReadPosition;
  bytes: Buffer;
  /** Those that may hold what was masked. No hash that a reader can work out may cover them. */
  hidden: ByteRange[];
  firstRow: number;
  /** They are the file's last, and are read again if it grows. */
  isTail: boolean;
  /** Where they end, if that is not told by their length. */
  end?: number;
}

/** Gives a batch's rows from one on other offsets than their places in the bytes. It returns the range of those. */
export type Renumber = (batch: EventBatch, firstRow: number) => ByteRange;

/**
 * The only way from a parser into a batch. A parser calls `begin`, sets fields of `row`, sets the text, and calls
 * `end`. Every text is made valid UTF-8 and redacted here, so no parser can let a secret through.
 */
export class RowWriter {
  readonly row = new RowDraft();
  /** The last statement ended inside a quote or a comment. */
  statementUnclosed = false;
  private base = 0;
  private firstRecord = 0;
  private repeated: ReadPosition["repeated"];
  private unwrapped: Unwrapped | undefined;
  /** Where the current record begins in the file, or the wrapped line that holds it. */
  private recordStart = 0;
  /** From the first masked byte of a record to its end, which is not known until the next begins. */
  private masked: ByteRange[] = [];
  private unstored: ByteRange | undefined;
  private readonly digests = sharedDigests();

  constructor(
    public batch: EventBatch,
    readonly masksLiterals: boolean,
    private readonly onTaken?: (taken: TakenBytes) => void,
  ) {}

  /** Directs the following rows. Call it again whenever the batch was cleared. */
  target(batch: EventBatch, file: FileRef): void {
    this.batch = batch;
    this.row.file = batch.files.codeOf(file);
  }

  /** Tells where in the file the parser's next input begins, and what it was taken out of if it is not the file's own bytes. */
  from({ offset, firstRecord, repeated }: ReadPosition, unwrapped?: Unwrapped): void {
    this.base = offset;
    this.firstRecord = firstRecord;
    this.repeated = repeated;
    this.unwrapped = unwrapped;
  }

  /** Where a position in the parser's input lies in the file. */
  offsetOf(position: number): number {
    return this.base + position;
  }

  /** Marks bytes of the parser's input that no record has, and that may hold a secret. All between two such is hidden too. */
  hide(from: number, to: number): void {
    if (this.unstored) this.unstored[1] = Math.max(this.unstored[1], this.base + to);
    else this.unstored = [this.base + from, this.base + to];
  }

  /** Returns the ranges that are `hidden`. */
  took(taken: Omit<TakenBytes, "file" | "hidden">, renumber?: Renumber): ByteRange[] {
    const { offset } = taken.position;
    const ofOthers = (this.unwrapped?.othersSecrets ?? []).map(
      ([from, to]): ByteRange => [this.base + from, this.base + to],
    );
    if (this.unstored) this.masked.push(this.unstored);
    const hidden = rangesWithin([...this.masked, ...ofOthers], offset, offset + taken.bytes.length);
    [this.masked, this.unstored] = [[], undefined];
    const file = this.batch.files.at(this.row.file);
    if (renumber) {
      // No file has these bytes, so nothing could be checked against their hash.
      const [from, end] = renumber(this.batch, taken.firstRow);
      const position = { offset: from, firstRecord: from };
      this.onTaken?.({ ...taken, position, end, bytes: Buffer.alloc(0), hidden: [], file });
    } else this.onTaken?.({ ...taken, hidden, file });
    return hidden;
  }

  begin(position: number, time: number, operation: number): RowDraft {
    const { row } = this;
    row.offset = this.base + position;
    row.time = time;
    row.operation = operation;
    row.connectionId = row.queryId = row.flags = row.client = row.database = row.digest = 0;
    row.retcode = NO_RETCODE;
    this.batch.text.draftEnd = this.batch.text.draftStart;
    this.recordStart = row.offset;
    if (this.unwrapped) this.takeFromWrapper(this.unwrapped.locate(position));
    if (this.masked.length > 0) this.endMasked();
    return row;
  }

  end(): void {
    const { offset } = this.row;
    if (offset >= this.firstRecord && !this.repeated?.some(([first, last]) => first <= offset && offset <= last))
      this.batch.append(this.row);
  }

  /** Whether the records from a position on can be stored as they are, a run at a time. */
  takesRunsFrom(position: number): boolean {
    return !this.masksLiterals && !this.unwrapped && !this.repeated && this.base + position >= this.firstRecord;
  }

  /** The code of the digest of a statement in a run, or `NEEDS_CARE` if its text must first be made safe. */
  digestCode(digest: StatementDigest): number {
    const { hinted, isUtf8 } = this.digests;
    return hinted || !isUtf8 || this.masksLiterals ? NEEDS_CARE : this.batch.digests.codeOf(digest);
  }

  /** Writes some records of the fast path's run, none of which needs care. Ask `takesRunsFrom` first. */
  run(from: number, to: number, flags: number): void {
    const { fastPath } = this.digests;
    this.begin(fastPath.records[from * FIELDS + POSITION] as number, 0, 0).flags = flags;
    appendRun(this.batch, fastPath, from, to, this.base, this.row);
  }

  /** Sets SQL as the text. */
  statement(bytes: DataView, start: number, end: number): void {
    this.takeStatement(this.digests.fastPath.place(bytes, start, end), end - start, false);
  }

  /** Sets an audit record's escaped SQL as the text. Returns false if it is not escaped as the plugin does it. */
  escapedStatement(bytes: DataView, start: number, end: number): boolean {
    const { fastPath } = this.digests;
    const length = fastPath.unescape(bytes, start, end);
    if (length >= 0) this.takeStatement(fastPath.unescaped, length, true);
    return length >= 0;
  }

  /** Sets the text of a record in a run that needs no care, with its digest. */
  safeText(start: number, end: number, digest: number): void {
    copyText(this.digests.fastPath.view, start, end, this.batch.text);
    this.row.digest = digest;
  }

  /** Sets a name in UTF-8 as the text. */
  tableName(name: DataView): void {
    copyText(name, 0, name.byteLength, this.batch.text);
  }

  /** Sets text that can hold no secret. */
  plainName(text: string): void {
    this.batch.text.setDraft(text);
  }

  /** Sets text that is made of names and settings, and so has no literals to mask. */
  names(text: string): void {
    this.setRedacted(text, redactProse(text));
  }

  /** Sets a message, which may quote SQL, as the text. */
  message(text: string): void {
    const safe = redactProse(text);
    this.setRedacted(text, this.masksLiterals ? maskMessageLiterals(safe) : safe);
  }

  /** Writes a whole row for bytes that are no record. */
  unparsed(position: number, time: number, flags: number, text: string): void {
    this.begin(position, time, OP.UNPARSED).flags |= flags;
    this.message(text);
    this.end();
  }

  private endMasked(): void {
    const { masked, recordStart } = this;
    for (let at = masked.length - 1; at >= 0 && masked[at]?.[1] === Infinity; at--) {
      const range = masked[at] as ByteRange;
      if (range[0] < recordStart) range[1] = recordStart;
    }
  }

  private takeFromWrapper(placed: Placed | undefined): void {
    if (!placed) return;
    const { row, batch } = this;
    this.recordStart = this.base + placed.entry.start;
    row.offset = this.recordStart + placed.within;
    if (placed.followsJump) row.flags |= FLAG["after-loss"];
    if (placed.entry.client) row.client = batch.clients.codeOf(placed.entry.client);
  }

  /** Sets SQL as the text that lies in the memory of the fast path. */
  takeStatement(start: number, length: number, mayBeCut: boolean): void {
    const { digests } = this;
    const { text } = this.batch;
    let digest = digests.digestFound(digests.fastPath.code.readStatement(start, start + length));
    copyText(digests.fastPath.view, start, start + length, text);
    this.statementUnclosed = digests.unclosed;
    if (digests.hinted || this.masksLiterals || !digests.isUtf8) {
      const sql = decode(text.draft, mayBeCut);
      const redacted = digests.hinted ? redactStatement(sql) : sql;
      this.setRedacted(sql, this.masksLiterals ? maskLiterals(redacted) : redacted);
      digest = digests.digestOf(text.view, text.draftStart, text.draftEnd);
    }
    this.row.digest = this.batch.digests.codeOf(digest);
  }

  private setRedacted(text: string, redacted: string): void {
    if (redacted !== text) {
      this.row.flags |= FLAG.redacted;
      // A record has all of its text and more, so the secret lies no earlier in the record than in the text.
      this.masked.push([this.recordStart + commonPrefixOf(text, redacted), Infinity]);
    }
    this.batch.text.setDraft(redacted);
  }
}
