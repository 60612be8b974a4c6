import { bytesOf, type Names } from "../../model/event-columns.js";

function varint(value: number): Uint8Array {
  const bytes: number[] = [];
  let rest = value;
  for (; rest >= 0x80; rest >>>= 7) bytes.push((rest & 0x7f) | 0x80);
  return Uint8Array.from([...bytes, rest]);
}

function strings(values: readonly Buffer[]): Buffer {
  return Buffer.concat(values.flatMap((bytes) => [varint(bytes.length), bytes]));
}

function uint64(...values: number[]): Uint8Array {
  return bytesOf(BigUint64Array.from(values, BigInt));
}

const DICTIONARY_FORMAT_VERSION = 1;
const HAS_OWN_KEYS = 0x600;
/** The kinds of a dictionary's codes. The format gives the place in this list. */
export const CODE_ARRAYS = [Uint8Array, Uint16Array, Uint32Array] as const;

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
    this.body.push(strings([Buffer.from(name), Buffer.from(type)]), ...data.map(bytesOf));
  }

  dictionary(name: string, { codes, values }: Names): void {
    const width = values.length <= 0xff ? 0 : values.length <= 0xffff ? 1 : 2;
    const indexes = new CODE_ARRAYS[width](this.rows);
    indexes.set(codes.subarray(0, this.rows));
    const head = uint64(DICTIONARY_FORMAT_VERSION, HAS_OWN_KEYS | width, values.length);
    this.raw(name, "LowCardinality(String)", head, strings(values), uint64(this.rows), indexes);
  }
}
