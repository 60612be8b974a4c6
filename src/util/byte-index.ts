import { bufferOf, sameBytes, viewOf } from "./bytes.js";

/** A hash table from runs of bytes to codes. Looking up makes no string or object. */
export class ByteIndex {
  /** An entry's number plus one, or 0 where free. Kept at most half full. */
  private slots = new Int32Array(256);
  private keys = viewOf(new Uint8Array(4096));
  private keyEnds: number[] = [0];
  private codes: number[] = [];
  // A log's author can choose its bytes, but cannot aim them at one slot without the seed.
  private readonly seed = (Math.random() * 2 ** 30) | 0;

  static of(entries: Iterable<readonly [key: string, code: number]>): ByteIndex {
    const index = new ByteIndex();
    for (const [key, code] of entries) index.add(viewOf(Buffer.from(key)), 0, key.length, code);
    return index;
  }

  /** The code of these bytes, or -1. */
  find(bytes: DataView, start: number, end: number): number {
    const { slots, keyEnds } = this;
    const mask = slots.length - 1;
    for (let slot = this.hash(bytes, start, end) & mask; ; slot = (slot + 1) & mask) {
      const entry = slots[slot] as number;
      if (entry === 0) return -1;
      const key = keyEnds[entry - 1] as number;
      const length = (keyEnds[entry] as number) - key;
      if (length === end - start && sameBytes(bytes, start, this.keys, key, length))
        return this.codes[entry - 1] as number;
    }
  }

  /** Adds bytes that `find` did not find, and returns the code. */
  add(bytes: DataView, start: number, end: number, code: number): number {
    const used = this.keyEnds.at(-1) ?? 0;
    if (used + end - start > this.keys.byteLength) {
      this.keys = viewOf(Buffer.concat([bufferOf(this.keys, 0, used)], 2 * (used + end - start)));
    }
    bufferOf(this.keys, used, used + end - start).set(bufferOf(bytes, start, end));
    this.keyEnds.push(used + end - start);
    const count = this.codes.push(code);
    if (2 * count > this.slots.length) {
      this.slots = new Int32Array(4 * this.slots.length);
      for (let entry = 1; entry < count; entry++) this.place(entry);
    }
    this.place(count);
    return code;
  }

  clear(): void {
    this.slots.fill(0);
    this.keyEnds = [0];
    this.codes = [];
  }

  private place(entry: number): void {
    const mask = this.slots.length - 1;
    let slot = this.hash(this.keys, this.keyEnds[entry - 1] as number, this.keyEnds[entry] as number) & mask;
    while (this.slots[slot] !== 0) slot = (slot + 1) & mask;
    this.slots[slot] = entry;
  }

  private hash(bytes: DataView, start: number, end: number): number {
    let hash = this.seed;
    let at = start;
    for (; at + 4 <= end; at += 4) {
      hash = Math.imul(hash ^ bytes.getInt32(at, true), 0x2c1b3c6d);
      hash ^= hash >>> 15;
    }
    for (; at < end; at++) hash = Math.imul(hash ^ bytes.getUint8(at), 0x01000193);
    return hash ^ (hash >>> 15);
  }
}
