/** A hash table from runs of bytes to codes. Looking up makes no string or object. */
export class ByteIndex {
  /** An entry's number plus one, or 0 where free. Kept at most half full. */
  private slots = new Int32Array(256);
  private keys = new Uint8Array(4096);
  private keyEnds: number[] = [0];
  private codes: number[] = [];
  // A log's author can choose its bytes, but cannot aim them at one slot without the seed.
  private readonly seed = (Math.random() * 2 ** 31) | 0;

  /** The code of these bytes, or -1. */
  find(bytes: Uint8Array, start: number, end: number): number {
    const { slots, keys, keyEnds } = this;
    const mask = slots.length - 1;
    for (let slot = this.hash(bytes, start, end) & mask; ; slot = (slot + 1) & mask) {
      const entry = slots[slot] ?? 0;
      if (entry === 0) return -1;
      let key = keyEnds[entry - 1] ?? 0;
      if ((keyEnds[entry] ?? 0) - key !== end - start) continue;
      let at = start;
      while (at < end && bytes[at] === keys[key]) {
        at++;
        key++;
      }
      if (at === end) return this.codes[entry - 1] ?? -1;
    }
  }

  /** Adds bytes that `find` did not find, and returns the code. */
  add(bytes: Uint8Array, start: number, end: number, code: number): number {
    const used = this.keyEnds.at(-1) ?? 0;
    if (used + end - start > this.keys.length) {
      const keys = new Uint8Array(2 * (used + end - start));
      keys.set(this.keys);
      this.keys = keys;
    }
    this.keys.set(bytes.subarray(start, end), used);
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
    let slot = this.hash(this.keys, this.keyEnds[entry - 1] ?? 0, this.keyEnds[entry] ?? 0) & mask;
    while (this.slots[slot] !== 0) slot = (slot + 1) & mask;
    this.slots[slot] = entry;
  }

  private hash(bytes: Uint8Array, start: number, end: number): number {
    let hash = this.seed;
    for (let at = start; at < end; at++) hash = Math.imul(hash ^ (bytes[at] ?? 0), 0x01000193);
    return hash ^ (hash >>> 15);
  }
}
