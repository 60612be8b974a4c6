import { brotliCompressSync, brotliDecompressSync, constants } from "node:zlib";
import pLimit from "p-limit";
import { ByteReader } from "./byte-reader.js";
import type { Member } from "./member.js";

// A file in a packed tar can be reached only from the archive's start. But each is read several times, and in the order
// of time. So the unpacked bytes are kept in memory, in blocks that are each packed again on their own. If they do not
// all fit, each pass through the archive keeps those that will be read next.

const BLOCK = 128 * 1024;
/** About 700 MB of logs fit in it. */
const MEMORY = 96 * 1024 * 1024;
const QUICKLY = { params: { [constants.BROTLI_PARAM_QUALITY]: 1 }, chunkSize: BLOCK };
/** What a block costs beside its bytes. */
const OVERHEAD = 256;

type Extent = Pick<Member, "start" | "size">;

/** What some archives share. */
export class CacheMemory {
  /** One archive is unpacked at a time, and only the last stays open, since a decoder can take 128 MB. */
  readonly inTurn = pLimit(1);
  open: { cache: BlockCache; reader: ByteReader } | undefined;
  used = 0;
  /** The one that was used longest ago comes first. */
  private readonly caches = new Set<BlockCache>();
  private last: { block: Buffer; bytes: Buffer } | undefined;

  constructor(readonly size: number) {}

  /** Small files share a block, and each is looked at several times. */
  unpacked(block: Buffer): Buffer {
    if (this.last?.block !== block) this.last = { block, bytes: brotliDecompressSync(block, { chunkSize: BLOCK + 1 }) };
    return this.last.bytes;
  }

  noteUse(cache: BlockCache): void {
    this.caches.delete(cache);
    this.caches.add(cache);
  }

  forget(cache: BlockCache): void {
    this.caches.delete(cache);
  }

  /** Empties other archives' caches, and returns whether that was enough. */
  makeRoom(bytes: number, own: BlockCache): boolean {
    for (const other of this.caches) {
      if (this.used + bytes <= this.size) break;
      if (other !== own) other.empty();
    }
    return this.used + bytes <= this.size;
  }
}

const MEMORIES: CacheMemory[] = [];

/** An archive inside another is unpacked together with that one, so each depth has its own memory: half of the last. */
export function memoryAt(depth: number): CacheMemory {
  MEMORIES[depth] ??= new CacheMemory(MEMORY / 2 ** depth);
  return MEMORIES[depth];
}

function repacked(block: Buffer): Buffer {
  // zlib gives a view of a much larger buffer.
  return Buffer.from(brotliCompressSync(block, QUICKLY));
}

/** Gives any part of a stream that can only be read from its start. */
export class BlockCache {
  private readonly blocks = new Map<number, Buffer>();
  /** What each block costs, also if it is not kept. */
  private readonly costs: number[] = [];
  private plan: readonly Extent[] = [];

  constructor(
    private readonly fromStart: () => AsyncIterable<Buffer>,
    private readonly memory: CacheMemory,
  ) {}

  /** The whole stream. Read this to its end before any part. */
  async *firstPass(): AsyncGenerator<Buffer> {
    const reader = new ByteReader(this.fromStart);
    try {
      for (let bytes = await reader.take(BLOCK); bytes.length > 0; bytes = await reader.take(BLOCK)) {
        const block = repacked(bytes);
        const index = this.costs.push(block.length + OVERHEAD) - 1;
        if (this.memory.makeRoom(block.length + OVERHEAD, this)) this.keep(index, block);
        yield bytes;
      }
    } finally {
      await reader.close();
    }
  }

  /** Tells in which order the parts will be read. Any other order is only slower. */
  expect(plan: readonly Extent[]): void {
    this.plan = plan;
  }

  /** `start` and `end` count from the start of the part. */
  async *chunks(part: Extent, start: number, end: number): AsyncGenerator<Buffer> {
    for (let at = part.start + start; at < part.start + end; ) {
      const index = Math.floor(at / BLOCK);
      const bytes = (await this.blockAt(index, part)).subarray(at % BLOCK, part.start + end - index * BLOCK);
      if (bytes.length === 0) throw new Error("it has changed while it was read");
      at += bytes.length;
      yield bytes;
    }
  }

  empty(): void {
    for (const index of this.blocks.keys()) this.drop(index);
    this.memory.forget(this);
  }

  async close(): Promise<void> {
    const { memory } = this;
    await memory.inTurn(async () => {
      this.empty();
      if (memory.open?.cache !== this) return;
      await memory.open.reader.close();
      memory.open = undefined;
    });
  }

  private async blockAt(index: number, part: Extent): Promise<Buffer> {
    const block = this.blocks.get(index) ?? (await this.memory.inTurn(() => this.load(index, part)));
    this.memory.noteUse(this);
    return this.memory.unpacked(block);
  }

  private async load(index: number, part: Extent): Promise<Buffer> {
    let found = this.blocks.get(index);
    if (found) return found;
    const { wanted, cost } = this.wantedAround(index, part);
    for (const each of this.blocks.keys()) if (!wanted.has(each)) this.drop(each);
    const missing = [...wanted].filter((each) => !this.blocks.has(each)).sort((a, b) => a - b);
    this.memory.makeRoom(cost, this);

    const { open } = this.memory;
    const goesOn = open?.cache === this && open.reader.position <= (missing[0] ?? 0) * BLOCK;
    const reader = goesOn ? open.reader : new ByteReader(this.fromStart);
    // A reader that has failed must not be used again.
    this.memory.open = undefined;
    if (!goesOn) await open?.reader.close();
    for (const each of missing) {
      await reader.skip(each * BLOCK - reader.position);
      const block = repacked(await reader.take(BLOCK));
      this.keep(each, block);
      if (each === index) found = block;
    }
    this.memory.open = { cache: this, reader };
    return found as Buffer;
  }

  /** The blocks to keep from now on, and what those cost that are not kept yet. */
  private wantedAround(index: number, part: Extent): { wanted: Set<number>; cost: number } {
    const room = this.memory.size;
    const wanted = new Set<number>();
    let [total, cost] = [0, 0];
    const want = (each: number, limit: number) => {
      const own = wanted.has(each) ? 0 : (this.costs[each] ?? 0);
      if (total + own > limit && each !== index) return false;
      wanted.add(each);
      total += own;
      if (!this.blocks.has(each)) cost += own;
      return true;
    };
    want(index, room);
    // The part is likely to be read again from its start.
    for (let each = index - 1; each >= Math.floor(part.start / BLOCK) && this.blocks.has(each); each--)
      if (!want(each, room / 4)) break;
    const place = this.plan.indexOf(part);
    const rest = { start: index * BLOCK, size: part.start + part.size - index * BLOCK };
    for (const { start, size } of [rest, ...(place < 0 ? [] : this.plan.slice(place + 1))]) {
      for (let each = Math.floor(start / BLOCK); each * BLOCK < start + size; each++)
        if (!want(each, room)) return { wanted, cost };
    }
    return { wanted, cost };
  }

  private keep(index: number, block: Buffer): void {
    this.blocks.set(index, block);
    this.memory.used += block.length + OVERHEAD;
    this.memory.noteUse(this);
  }

  private drop(index: number): void {
    this.memory.used -= (this.blocks.get(index)?.length ?? 0) + OVERHEAD;
    this.blocks.delete(index);
  }
}
