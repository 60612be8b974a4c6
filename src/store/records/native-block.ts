import {
  bytesOf,
  type EventColumns,
  NAME_COLUMNS,
  type Names,
  NUMBER_COLUMNS,
  type NumberColumn,
} from "../../model/event-columns.js";
import type { StreamKey } from "../../model/record.js";
import { sumOf } from "../../util/collections.js";
import type { Engine } from "../engines/engine.js";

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
class NativeBlock {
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

/** Inserts rows of `event_rows`. The last `retracted` of them take stored rows back. */
export async function insertRecords(engine: Engine, { server, log }: StreamKey, columns: EventColumns, retracted = 0) {
  const { length, numbers, names, text } = columns;
  if (length === 0) return;
  const block = new NativeBlock(length);
  const constant = new Uint8Array(length);
  block.dictionary("server", { codes: constant, values: [Buffer.from(server)] });
  block.dictionary("log", { codes: constant, values: [Buffer.from(log)] });
  for (const [name, [type]] of Object.entries(NUMBER_COLUMNS)) block.raw(name, type, numbers[name as NumberColumn]);
  for (const name of NAME_COLUMNS) block.dictionary(name, names[name]);
  block.raw("text", "String", text.bytes);
  block.raw("retracted", "Bool", new Uint8Array(length).fill(1, length - retracted));
  await engine.insertNative("event_rows", block.columns, block.parts, server);
}
