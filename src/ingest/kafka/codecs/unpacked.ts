/** Twice the longest record that the parsers take. Producers make batches of about a megabyte. */
export const LARGEST_BATCH = 128 * 1024 * 1024;

export const TOO_LARGE = `it unpacks to more than ${LARGEST_BATCH / 1024 / 1024} MiB`;

/** The bytes that a codec has unpacked so far. It refuses to grow beyond `LARGEST_BATCH`. */
export class Unpacked {
  length = 0;
  private buffer = Buffer.allocUnsafe(4096);

  get bytes(): Buffer {
    return this.buffer.subarray(0, this.length);
  }

  /** Adds `count` bytes of `source`. */
  append(source: Uint8Array, from = 0, count = source.length): void {
    if (from + count > source.length) throw new Error("it ends too early");
    this.makeRoom(count);
    this.buffer.set(source.subarray(from, from + count), this.length);
    this.length += count;
  }

  /** Repeats earlier bytes. They may reach into those that are being added, so they go one by one. */
  repeat(distance: number, count: number): void {
    if (distance === 0 || distance > this.length) throw new Error("it refers to bytes before its start");
    this.makeRoom(count);
    const { buffer, length } = this;
    for (let at = length; at < length + count; at++) buffer[at] = buffer[at - distance] as number;
    this.length += count;
  }

  private makeRoom(count: number): void {
    const size = this.length + count;
    if (size <= this.buffer.length) return;
    if (size > LARGEST_BATCH) throw new Error(TOO_LARGE);
    const larger = Buffer.allocUnsafe(Math.min(2 * size, LARGEST_BATCH));
    this.buffer.copy(larger, 0, 0, this.length);
    this.buffer = larger;
  }
}
