import { createRequire } from "node:module";

const MARK = /^BZh[1-9]/;
const BYTES_OF_LEVEL = 100_000;
/** A block has 900,000 symbols of up to 20 bits, and its tables. */
const LONGEST_BLOCK = 2_400_000;
const OUTPUT_SIZE = 256 * 1024;
const CUT_OFF = new Error("its bzip2 data is cut off");

/** Gives the next bits, and for null goes on to the next whole byte. */
type ReadBits = (count: number | null) => number;

/** The library's stream unpacks all that it is given at once, which can be gigabytes. This part does one block. */
interface BlockDecoder {
  /** Gives the level. */
  header(bits: ReadBits): number;
  /** Gives the checksum of the blocks so far, or null at the end of a stream. */
  decompress(bits: ReadBits, write: (byte: number) => void, work: Int32Array, size: number, sum: number): number | null;
}

export function isBzip2(firstBytes: Buffer): boolean {
  return MARK.test(firstBytes.toString("latin1", 0, 4));
}

/** The decoder cannot wait for input, so a whole block must be at hand before it begins. */
class Bits {
  private bytes: Buffer = Buffer.alloc(0);
  private at = 0;
  private hasEnded = false;

  constructor(private readonly input: AsyncIterator<Buffer>) {}

  /** The bytes at hand, from the present one on. */
  get rest(): Buffer {
    return this.bytes.subarray(this.at >> 3);
  }

  async fill(): Promise<void> {
    const pieces = [this.rest];
    for (let size = this.rest.length; size < LONGEST_BLOCK && !this.hasEnded; ) {
      const next = await this.input.next();
      if (next.done) this.hasEnded = true;
      else size += pieces[pieces.push(next.value) - 1]?.length ?? 0;
    }
    if (pieces.length > 1) [this.bytes, this.at] = [Buffer.concat(pieces), this.at & 7];
  }

  readonly read: ReadBits = (count) => {
    const { bytes } = this;
    const end = this.at + (count ?? -this.at & 7);
    if (end > 8 * bytes.length) throw CUT_OFF;
    let value = 0;
    for (let { at } = this; at < end; at++) value = (value << 1) | (((bytes[at >> 3] as number) >> (~at & 7)) & 1);
    this.at = end;
    return value;
  };
}

/** What one block gives, in pieces, since runs can make 45 MB of it. */
class Output {
  private full: Buffer[] = [];
  private piece = Buffer.allocUnsafe(OUTPUT_SIZE);
  private start = 0;
  private end = 0;

  readonly write = (byte: number): void => {
    this.piece[this.end++] = byte;
    if (this.end < OUTPUT_SIZE) return;
    this.full.push(this.piece.subarray(this.start));
    [this.piece, this.start, this.end] = [Buffer.allocUnsafe(OUTPUT_SIZE), 0, 0];
  };

  take(): Buffer[] {
    const pieces = [...this.full, this.piece.subarray(this.start, this.end)];
    [this.full, this.start] = [[], this.end];
    return pieces.filter(({ length }) => length > 0);
  }
}

export async function* bunzip2(input: AsyncIterable<Buffer>): AsyncGenerator<Buffer> {
  const decoder = createRequire(import.meta.url)("unbzip2-stream/lib/bzip2.js") as BlockDecoder;
  const source = input[Symbol.asyncIterator]();
  const [bits, output, work] = [new Bits(source), new Output(), new Int32Array(9 * BYTES_OF_LEVEL)];
  const nextBlock = (size: number, sum: number) => {
    try {
      return decoder.decompress(bits.read, output.write, work, size, sum);
    } catch (error) {
      throw error === CUT_OFF ? error : new Error("its bzip2 data or its checksum is wrong");
    }
  };
  try {
    // pbzip2 and `cat` join several streams.
    for (await bits.fill(); bits.rest.length > 0; await bits.fill()) {
      if (!isBzip2(bits.rest)) throw new Error("other bytes follow the end of its bzip2 data");
      const size = decoder.header(bits.read) * BYTES_OF_LEVEL;
      for (let sum = nextBlock(size, 0); sum !== null; sum = nextBlock(size, sum)) {
        yield* output.take();
        await bits.fill();
      }
    }
  } finally {
    await source.return?.();
  }
}
