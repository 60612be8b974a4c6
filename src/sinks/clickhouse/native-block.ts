function varint(value: number): Uint8Array {
  const bytes: number[] = [];
  let rest = value;
  for (; rest >= 0x80; rest >>>= 7) bytes.push((rest & 0x7f) | 0x80);
  return Uint8Array.from([...bytes, rest]);
}

function strings(values: readonly string[]): Buffer {
  return Buffer.concat(values.map((value) => Buffer.from(value)).flatMap((bytes) => [varint(bytes.length), bytes]));
}

function bytesOf(array: ArrayBufferView): Uint8Array {
  return new Uint8Array(array.buffer, array.byteOffset, array.byteLength);
}

function uint64(...values: number[]): Uint8Array {
  return bytesOf(BigUint64Array.from(values, BigInt));
}

const DICTIONARY_FORMAT_VERSION = 1;
const HAS_OWN_KEYS = 0x600;

/**
 * One block of ClickHouse's Native format, which is by column like a batch. ClickHouse takes it almost as it stands,
 * and dictionary columns spare it looking up a string for each row. It assumes a little-endian machine, as chdb does.
 */
export class NativeBlock {
  readonly columns: string[] = [];
  private readonly body: Uint8Array[] = [];

  constructor(private readonly rows: number) {}

  get parts(): Uint8Array[] {
    return [varint(this.columns.length), varint(this.rows), ...this.body];
  }

  /** A column whose bytes are already as ClickHouse wants them. */
  raw(name: string, type: string, ...data: ArrayBufferView[]): void {
    this.columns.push(name);
    this.body.push(strings([name, type]), ...data.map(bytesOf));
  }

  /** A 64-bit column from whole numbers that are not negative. */
  integers(name: string, type: string, values: Float64Array): void {
    const halves = new Uint32Array(2 * this.rows);
    for (let row = 0; row < this.rows; row++) {
      const value = values[row] as number;
      // Storing takes the whole part, modulo 2^32.
      halves[2 * row] = value;
      halves[2 * row + 1] = value / 2 ** 32;
    }
    this.raw(name, type, halves);
  }

  /** Columns that share their codes: for each name, the value of each code. */
  dictionaries(codes: Int32Array | Uint8Array, columns: Record<string, readonly string[]>): void {
    const size = Object.values(columns)[0]?.length ?? 0;
    const used = codes.subarray(0, this.rows);
    const [width, indexes] =
      size <= 0xff
        ? [0, new Uint8Array(used)]
        : size <= 0xffff
          ? [1, new Uint16Array(used)]
          : [2, new Uint32Array(used)];
    for (const [name, values] of Object.entries(columns)) {
      const head = uint64(DICTIONARY_FORMAT_VERSION, HAS_OWN_KEYS | width, size);
      this.raw(name, "LowCardinality(String)", head, strings(values), uint64(this.rows), indexes);
    }
  }
}
