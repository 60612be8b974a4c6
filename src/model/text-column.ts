const PREFIX = 4;

/**
 * A batch's texts, as UTF-8 in one buffer. Each is led by its length as a LEB128 number padded to four bytes, which
 * is ClickHouse's own layout for strings: a sink sends the buffer as it is.
 *
 * The next row's text is written in place, between `draftStart` and `draftEnd`, and may be rewritten until `accept`.
 */
export class TextColumn {
  bytes = Buffer.allocUnsafe(1 << 16);
  draftStart = PREFIX;
  draftEnd = PREFIX;

  /** Makes room for a draft of this size, and returns the buffer to write it in. */
  reserve(size: number): Buffer {
    const needed = this.draftStart + size + PREFIX;
    if (needed > this.bytes.length) {
      const larger = Buffer.allocUnsafe(2 * needed);
      this.bytes.copy(larger, 0, 0, this.draftStart);
      this.bytes = larger;
    }
    return this.bytes;
  }

  setDraft(text: string): void {
    this.draftEnd = this.draftStart + this.reserve(Buffer.byteLength(text)).write(text, this.draftStart);
  }

  /** Keeps the draft, and returns where it ends. */
  accept(): number {
    const { bytes, draftStart, draftEnd } = this;
    const length = draftEnd - draftStart;
    bytes[draftStart - 4] = length | 0x80;
    bytes[draftStart - 3] = (length >>> 7) | 0x80;
    bytes[draftStart - 2] = (length >>> 14) | 0x80;
    bytes[draftStart - 1] = length >>> 21;
    this.draftStart = this.draftEnd = draftEnd + PREFIX;
    this.reserve(0);
    return draftEnd;
  }

  /** The text between two results of `accept`. */
  read(previousEnd: number, end: number): string {
    return this.bytes.toString("utf8", previousEnd + PREFIX, end);
  }

  /** Every accepted text with its length. */
  encoded(): Buffer {
    return this.bytes.subarray(0, this.draftStart - PREFIX);
  }

  clear(): void {
    this.draftStart = this.draftEnd = PREFIX;
  }
}
