import type { LogFormat } from "./formats.js";
import { UnwrappedLines } from "./json-lines.js";
import type { Parser } from "./parser.js";
import type { RowWriter } from "./row-writer.js";

/** Where reading a file goes on. */
export interface ReadPosition {
  /** The first byte to read. */
  offset: number;
  /** The first offset whose record is wanted. It is past `offset` where one JSON line holds several records. */
  firstRecord: number;
}

/** Four times the largest statement that MariaDB accepts by default. A longer record is stored in pieces. */
const LONGEST_RECORD = 64 * 1024 * 1024;

/** Feeds a file's bytes, in chunks of any size, to a parser, and keeps back the bytes of records that may go on. */
export class FileParser {
  /** The start of the first record that was not written. */
  position: ReadPosition;
  private pending = Buffer.alloc(0);
  private pendingSize = 0;
  /** Pending bytes are looked at again only when they have doubled, so that a huge record takes linear time. */
  private retryAtSize = 0;

  constructor(
    private readonly format: LogFormat,
    private readonly parser: Parser,
    from: ReadPosition,
  ) {
    this.position = from;
  }

  /** The chunk is copied, so the caller may use its buffer again. */
  push(chunk: Buffer, out: RowWriter): void {
    const size = this.pendingSize + chunk.length;
    if (size > this.pending.length) {
      const larger = Buffer.allocUnsafe(Math.ceil(1.5 * size));
      this.pending.copy(larger, 0, 0, this.pendingSize);
      this.pending = larger;
    }
    this.pending.set(chunk, this.pendingSize);
    this.pendingSize = size;
    if (this.pendingSize < this.retryAtSize) return;
    this.parsePending(false, out);
    if (this.pendingSize > LONGEST_RECORD) this.parsePending(true, out);
  }

  /** Writes every record that is certainly complete. */
  settle(out: RowWriter): void {
    this.parsePending(false, out);
  }

  /** Writes the rest as if the file ended here. If the file grows, those records may turn out longer. */
  finish(out: RowWriter): void {
    this.parsePending(true, out);
  }

  private parsePending(final: boolean, out: RowWriter): void {
    const bytes = this.pending.subarray(0, this.pendingSize);
    const { offset, firstRecord } = this.position;
    out.base = offset;
    out.firstOffset = firstRecord;
    let taken: number;
    let nextRecord: number;
    if (this.format.wrapper === "none") {
      out.relocate = undefined;
      nextRecord = taken = this.parser.parse(bytes, final, out);
    } else {
      const lines = new UnwrappedLines(bytes, final);
      out.relocate = (position) => {
        const { lineStart, within } = lines.locate(position);
        return lineStart + within;
      };
      const parsed = this.parser.parse(lines.plain, final, out);
      taken = lines.locate(parsed).lineStart;
      nextRecord = out.relocate(parsed);
    }
    this.position = { offset: offset + taken, firstRecord: Math.max(firstRecord, offset + nextRecord) };
    bytes.copyWithin(0, taken);
    this.pendingSize = bytes.length - taken;
    this.retryAtSize = Math.min(2 * this.pendingSize, LONGEST_RECORD);
  }
}
