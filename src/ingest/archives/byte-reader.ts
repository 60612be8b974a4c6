/** Takes bytes from a stream in pieces of the caller's choice. */
export class ByteReader {
  /** How many bytes were taken or skipped. */
  position = 0;
  private rest: Buffer = Buffer.alloc(0);
  private input: AsyncIterator<Buffer> | undefined;

  /** `from` gives the stream from a position on. With `seeks`, that costs less than reading up to there. */
  constructor(
    private readonly from: (position: number) => AsyncIterable<Buffer>,
    private readonly seeks = false,
  ) {}

  /** Fewer bytes only at the end. */
  async take(length: number): Promise<Buffer> {
    const bytes = Buffer.allocUnsafe(length);
    let size = 0;
    while (size < length && (await this.hasMore())) size += this.next(length - size).copy(bytes, size);
    return bytes.subarray(0, size);
  }

  /** It may go beyond the end. */
  async skip(length: number): Promise<void> {
    const end = this.position + length;
    if (this.seeks && length > this.rest.length) await this.close();
    else while (this.position < end && (await this.hasMore())) this.next(end - this.position);
    this.position = end;
  }

  async close(): Promise<void> {
    await this.input?.return?.();
    [this.input, this.rest] = [undefined, Buffer.alloc(0)];
  }

  private next(most: number): Buffer {
    const piece = this.rest.subarray(0, most);
    this.rest = this.rest.subarray(piece.length);
    this.position += piece.length;
    return piece;
  }

  private async hasMore(): Promise<boolean> {
    this.input ??= this.from(this.position)[Symbol.asyncIterator]();
    while (this.rest.length === 0) {
      const next = await this.input.next();
      if (next.done) return false;
      this.rest = next.value;
    }
    return true;
  }
}
