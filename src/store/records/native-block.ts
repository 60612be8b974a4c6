import { bytesOf, type Names } from "../../model/event-columns.js";
import { sumOf } from "../../util/collections.js";

const LONGEST_VARINT = 5;

/** Returns where it ends. */
function putVarint(target: Uint8Array, start: number, value: number): number {
  let [at, rest] = [start, value];
  for (; rest >= 0x80; rest >>>= 7) target[at++] = (rest & 0x7f) | 0x80;
  target[at] = rest;
  return at + 1;
}

function varint(value: number): Uint8Array {
  const bytes = new Uint8Array(LONGEST_VARINT);
  return bytes.subarray(0, putVarint(bytes, 0, value));
}

function strings(values: readonly Buffer[]): Buffer {
  const all = Buffer.allocUnsafe(sumOf(values, ({ length }) => LONGEST_VARINT + length));
  let at = 0;
  for (const bytes of values) {
    at = putVarint(all, at, bytes.length);
    all.set(bytes, at);
    at += bytes.length;
  }
  return all.subarray(0, at);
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
    const header = uint64(DICTIONARY_FORMAT_VERSION, HAS_OWN_KEYS | width, values.length);
    this.raw(name, "LowCardinality(String)", header, strings(values), uint64(this.rows), indexes);
  }
}
