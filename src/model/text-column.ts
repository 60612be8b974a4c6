import { viewOf } from "../util/bytes.js";

const PREFIX = 4;

function prefixOf(length: number): number {
  const sevens = (length & 0x7f) | ((length << 1) & 0x7f00) | ((length << 2) & 0x7f0000) | ((length << 3) & 0x7f000000);
  return sevens | 0x808080;
}

/**
 * A batch's texts, as UTF-8 in one buffer. Each is led by its length as a LEB128 number padded to four bytes, which
 * is ClickHouse's own layout for strings: a sink sends the buffer as it is.
 *
 * The next row's text is written in place, between `draftStart` and `draftEnd`, and may be rewritten until `accept`.
 */
export class TextColumn {
  bytes = Buffer.allocUnsafe(1 << 11);
  view = viewOf(this.bytes);
  draftStart = PREFIX;
  draftEnd = PREFIX;

  /** Makes room for a draft of this size. That may replace `bytes` and `view`. */
  reserve(size: number): void {
    const needed = this.draftStart + size + PREFIX;
    if (needed <= this.bytes.length) return;
    const larger = Buffer.allocUnsafe(2 * needed);
    this.bytes.copy(larger, 0, 0, this.draftStart);
    this.bytes = larger;
    this.view = viewOf(larger);
  }

  get draft(): Buffer {
    return this.bytes.subarray(this.draftStart, this.draftEnd);
  }

  setDraft(text: string): void {
    this.reserve(Buffer.byteLength(text));
    this.draftEnd = this.draftStart + this.bytes.write(text, this.draftStart);
  }

  /** Keeps the draft, and returns where it ends. */
  accept(): number {
    const { draftStart, draftEnd } = this;
    this.view.setInt32(draftStart - PREFIX, prefixOf(draftEnd - draftStart), true);
    this.draftStart = this.draftEnd = draftEnd + PREFIX;
    this.reserve(0);
    return draftEnd;
  }

  /** The text between two results of `accept`. */
  read(previousEnd: number, end: number): string {
    return this.bytes.toString("utf8", previousEnd + PREFIX, end);
  }

  lengthOf(previousEnd: number, end: number): number {
    return end - previousEnd - PREFIX;
  }

  /** Every accepted text with its length. */
  encoded(): Buffer {
    return this.bytes.subarray(0, this.draftStart - PREFIX);
  }

  /** Appends what another column's `encoded` gave, and returns where it begins. */
  appendEncoded(bytes: Uint8Array): number {
    const start = this.draftStart - PREFIX;
    this.reserve(bytes.length);
    this.bytes.set(bytes, start);
    this.truncate(start + bytes.length);
    return start;
  }

  /** Whether its texts end at exactly these places. */
  endsAt(ends: Int32Array): boolean {
    const size = this.draftStart - PREFIX;
    let start = 0;
    for (const end of ends) {
      if (end < start + PREFIX || end > size || this.view.getInt32(start, true) !== prefixOf(end - start - PREFIX))
        return false;
      start = end;
    }
    return start === size;
  }

  /** Drops the texts after a result of `accept`, or all after 0. */
  truncate(end: number): void {
    this.draftStart = this.draftEnd = end + PREFIX;
  }
}
