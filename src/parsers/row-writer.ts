import { isUtf8 } from "node:buffer";
import { type EventBatch, NO_RETCODE, RowDraft } from "../model/event-batch.js";
import { OP } from "../model/operation.js";
import { type FileRef, FLAG, type Shape } from "../model/record.js";
import { BACKSLASH, QUOTE } from "./ascii.js";
import { decode } from "./decode.js";
import { isHint, slide } from "./redaction/hints.js";
import { maskLiterals, maskMessageLiterals } from "./redaction/literals.js";
import { redactProse, redactStatement } from "./redaction/secrets.js";
import { Fingerprinter } from "./sql/fingerprinter.js";
import { shapeOf } from "./sql/shape.js";

/** What each byte means after a backslash in an audit record. */
const UNESCAPED = Uint8Array.from({ length: 256 }, (_, byte) => byte);
for (const [letter, byte] of Object.entries({ n: 10, r: 13, t: 9, b: 8, f: 12 }))
  UNESCAPED[letter.charCodeAt(0)] = byte;

const readShape = (fingerprint: Buffer): Shape => shapeOf(decode(fingerprint));

/**
 * The only way from a parser into a batch. A parser calls `begin`, sets fields of `row`, sets the text, and calls
 * `end`. Every text is made valid UTF-8 and redacted here, so no parser can let a secret through.
 */
export class RowWriter {
  readonly row = new RowDraft();
  /** The last statement ended inside a quote or a comment. */
  statementUnclosed = false;
  /** Records before this offset were stored already, and are dropped. */
  firstOffset = 0;
  /** The offset in the file at which the parser's input begins. */
  base = 0;
  /** For input that was taken out of a wrapper: turns a position in it into one in the wrapped bytes. */
  relocate: ((position: number) => number) | undefined;

  private readonly fingerprinter = new Fingerprinter();
  private hinted = false;
  private highBits = 0;

  constructor(
    public batch: EventBatch,
    private readonly masksLiterals: boolean,
  ) {}

  /** Directs the following rows. Call it again whenever the batch was cleared. */
  target(batch: EventBatch, file: FileRef): void {
    this.batch = batch;
    this.row.file = batch.files.codeOf(file);
  }

  begin(position: number, time: number, operation: number): RowDraft {
    const { row } = this;
    row.offset = this.base + (this.relocate ? this.relocate(position) : position);
    row.time = time;
    row.operation = operation;
    row.connectionId = row.queryId = row.flags = row.client = row.database = row.shape = 0;
    row.retcode = NO_RETCODE;
    this.batch.text.draftEnd = this.batch.text.draftStart;
    return row;
  }

  end(): void {
    if (this.row.offset >= this.firstOffset) this.batch.append(this.row);
  }

  /** Sets SQL as the text. */
  statement(bytes: Buffer, start: number, end: number): void {
    this.copy(bytes, start, end);
    this.finishStatement(false);
  }

  /** Sets an audit record's escaped SQL as the text. Returns false if it holds a bare quote, which the plugin's never does. */
  escapedStatement(bytes: Buffer, start: number, end: number): boolean {
    if (!this.copyUnescaping(bytes, start, end)) return false;
    this.finishStatement(true);
    return true;
  }

  /** Sets a table's name or the like as the text. */
  name(bytes: Buffer, start: number, end: number): void {
    this.copy(bytes, start, end);
    if (this.hinted || this.highBits >= 0x80) this.rewrite(redactProse, false);
  }

  /** Sets a message, which may quote SQL, as the text. */
  message(text: string): void {
    const safe = redactProse(text);
    this.setRedacted(text, this.masksLiterals ? maskMessageLiterals(safe) : safe);
  }

  /** Writes a whole row for bytes that are no record. */
  unparsed(position: number, time: number, flags: number, text: string): void {
    this.begin(position, time, OP.UNPARSED).flags = flags;
    this.message(text);
    this.end();
  }

  private finishStatement(mayBeCut: boolean): void {
    const { fingerprinter } = this;
    const { text, shapes } = this.batch;
    fingerprinter.read(text.bytes, text.draftStart, text.draftEnd);
    this.statementUnclosed = fingerprinter.unclosed;
    const misencoded = this.highBits >= 0x80 && !isUtf8(text.bytes.subarray(text.draftStart, text.draftEnd));
    if (this.hinted || this.masksLiterals || misencoded) {
      this.rewrite(this.masksLiterals ? redactAndMask : redactStatement, mayBeCut);
      fingerprinter.read(text.bytes, text.draftStart, text.draftEnd);
    }
    this.row.shape = shapes.codeOfBytes(fingerprinter.bytes, 0, fingerprinter.length, readShape);
  }

  private rewrite(redact: (text: string) => string, mayBeCut: boolean): void {
    const { bytes, draftStart, draftEnd } = this.batch.text;
    const text = decode(bytes.subarray(draftStart, draftEnd), mayBeCut);
    this.setRedacted(text, redact(text));
  }

  private setRedacted(text: string, redacted: string): void {
    if (redacted !== text) this.row.flags |= FLAG.redacted;
    this.batch.text.setDraft(redacted);
  }

  private copy(bytes: Buffer, start: number, end: number): void {
    const { text } = this.batch;
    const target = text.reserve(end - start);
    let written = text.draftStart;
    let window = 0;
    let highBits = 0;
    let hinted = false;
    for (let at = start; at < end; at++) {
      const byte = bytes[at] ?? 0;
      target[written++] = byte;
      highBits |= byte;
      window = slide(window, byte);
      if (isHint(window)) hinted = true;
    }
    text.draftEnd = written;
    this.hinted = hinted;
    this.highBits = highBits;
  }

  // Apart from `copy` because these two loops see every byte of every log, and a shared one would test for escapes in all.
  private copyUnescaping(bytes: Buffer, start: number, end: number): boolean {
    const { text } = this.batch;
    const target = text.reserve(end - start);
    let written = text.draftStart;
    let window = 0;
    let highBits = 0;
    let hinted = false;
    for (let at = start; at < end; at++) {
      let byte = bytes[at] ?? 0;
      if (byte === QUOTE) return false;
      if (byte === BACKSLASH && at + 1 < end) byte = UNESCAPED[bytes[++at] ?? 0] ?? 0;
      target[written++] = byte;
      highBits |= byte;
      window = slide(window, byte);
      if (isHint(window)) hinted = true;
    }
    text.draftEnd = written;
    this.hinted = hinted;
    this.highBits = highBits;
    return true;
  }
}

function redactAndMask(sql: string): string {
  return maskLiterals(redactStatement(sql));
}
