import { FLAG } from "../model/record.js";
import type { ByteRange } from "../util/byte-ranges.js";
import { ASCII } from "./ascii.js";
import type { LogFormat } from "./log-format.js";
import type { Parser } from "./parser.js";
import type { ReadPosition } from "./read-position.js";
import type { Renumber, RowWriter } from "./row-writer.js";
import { type EarlierLines, Unwrapped } from "./wrappers/unwrapped.js";

/** Four times the largest statement that MariaDB accepts by default. */
export const LONGEST_RECORD = 64 * 1024 * 1024;
/** A record is taken to be whole once this much of other logs and programs has followed it. */
const LONGEST_INTERRUPTION = 256 * 1024;

/** How much of the end of what was read goes into a file's fingerprint. */
export const LAST_BYTES = 1024;

/** Feeds a file's bytes, in chunks of any size, to a parser, and keeps back the bytes of records that may go on. */
export class FileParser {
  /** The start of the first record that was not written. */
  position: ReadPosition;
  /** Where the last line ended in the file that this one was collected from. */
  sourceEnd: number | undefined;
  private lastHidden: ByteRange[] = [];
  private lastLines: Unwrapped | undefined;
  private pending = Buffer.alloc(0);
  private pendingSize = 0;
  /** Pending bytes are looked at again only when they have grown much, so that a huge record takes linear time. */
  private retryAtSize = 0;

  constructor(
    private readonly format: LogFormat,
    private readonly parser: Parser,
    from: ReadPosition,
    private readonly longestRecord = LONGEST_RECORD,
    private readonly renumber?: Renumber,
  ) {
    this.position = from;
  }

  /** The chunk is copied, so the caller may use its buffer again. */
  push(chunk: Buffer, out: RowWriter): void {
    const wanted = this.position.inCutLine ? this.afterCutLine(chunk, out) : chunk;
    const size = this.pendingSize + wanted.length;
    if (size > this.pending.length) {
      const larger = Buffer.allocUnsafe(Math.ceil(1.5 * size));
      this.pending.copy(larger, 0, 0, this.pendingSize);
      this.pending = larger;
    }
    this.pending.set(wanted, this.pendingSize);
    this.pendingSize = size;
    if (this.pendingSize < this.retryAtSize) return;
    this.parsePending(false, out);
    if (this.holdsOversizeRecord) this.cutPending(out);
  }

  /** Writes every record that is certainly complete. */
  settle(out: RowWriter): void {
    this.parsePending(false, out);
  }

  /** Writes the rest as if the file ended here. If the file grows, those records may turn out longer. */
  finish(out: RowWriter): void {
    this.parsePending(true, out, true);
  }

  /** A whole record may be waiting for the end of the line after it, so that line is measured on its own. */
  private get holdsOversizeRecord(): boolean {
    const { pending, pendingSize, longestRecord } = this;
    if (pendingSize <= longestRecord) return false;
    return (
      pendingSize > 2 * longestRecord ||
      pendingSize - pending.lastIndexOf(ASCII.NEWLINE, pendingSize - 1) > longestRecord
    );
  }

  /** Of the last bytes that were pushed, those that may hold a secret. So may all that is not parsed yet. */
  get hidden(): ByteRange[] {
    return [...this.lastHidden, [this.position.offset, Infinity]];
  }

  private noteHidden(hidden: readonly ByteRange[]): void {
    const since = this.position.offset - LAST_BYTES;
    this.lastHidden = [...this.lastHidden, ...hidden].filter(([, to]) => to > since);
  }

  private afterCutLine(chunk: Buffer, out: RowWriter): Buffer {
    const end = chunk.indexOf(ASCII.NEWLINE) + 1;
    const bytes = chunk.subarray(0, end || chunk.length);
    out.took({ position: this.position, bytes, firstRow: out.batch.length, isTail: false }, this.renumber);
    this.position = { ...this.position, offset: this.position.offset + (end || chunk.length), inCutLine: end === 0 };
    return chunk.subarray(end || chunk.length);
  }

  private cutPending(out: RowWriter): void {
    const inCutLine = this.pending[this.pendingSize - 1] !== ASCII.NEWLINE;
    // An audit record with its closing quote still gives its fields.
    if (inCutLine && this.format.log === "audit") this.pending.write(" '", this.pendingSize - 2);
    const { batch } = out;
    const before = batch.length;
    this.parsePending(true, out);
    if (batch.length > before) batch.flags[batch.length - 1] = (batch.flags[batch.length - 1] as number) | FLAG.cut;
    this.position = { ...this.position, inCutLine };
  }

  private parsePending(final: boolean, out: RowWriter, isTail = false): void {
    const { format, position } = this;
    const firstRow = out.batch.length;
    const bytes = this.pending.subarray(0, this.pendingSize);
    out.from(position);
    let taken: number;
    let earlier: EarlierLines = {};
    let next: { within: number } | undefined;
    if (format.wrapper === "none") {
      taken = this.parser.parse(bytes, final, out);
    } else {
      const wrapped = { ...format, wrapper: format.wrapper };
      const lines = new Unwrapped(bytes, final, wrapped, position, out.masksLiterals, this.lastLines);
      this.lastLines = lines;
      const { last, plain, end } = lines;
      out.from(position, lines);
      const placed = lines.locate(
        this.parser.parse(plain, final || end - (last?.end ?? 0) > LONGEST_INTERRUPTION, out, lines.strays),
      );
      [taken, next] = [placed?.entry.start ?? end, placed];
      earlier = {
        followsJump: placed?.followsJump ?? (taken === 0 && position.followsJump),
        offsetsAreEnds: lines.offsetsAreEnds,
        channels: lines.sorter.saveBefore(taken),
      };
      // Where offsets are of ends, the next file's first one does not say where it begins.
      if (last?.sourceOffset !== undefined && !lines.offsetsAreEnds)
        this.sourceEnd = last.sourceOffset + last.text.length + 1;
    }
    const offset = position.offset + taken;
    const firstRecord = Math.max(position.firstRecord, offset + (next?.within ?? 0));
    this.position = { ...position, offset, firstRecord, ...earlier };
    this.noteHidden(out.took({ position, bytes: bytes.subarray(0, taken), firstRow, isTail }, this.renumber));
    bytes.copyWithin(0, taken);
    this.pendingSize = bytes.length - taken;
    this.retryAtSize = this.pendingSize + Math.min(this.pendingSize, this.longestRecord / 8);
  }
}
