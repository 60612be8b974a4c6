import { errorName } from "./error-name.js";
import type { EventBatch } from "./event-batch.js";
import { OPERATIONS } from "./record.js";

// Stored hashes depend on the order and the widths here.

/** The columns of a fixed width, with their type in the store and their bytes for each row. */
export const NUMBER_COLUMNS = {
  time: ["DateTime64(3, 'UTC')", 8],
  file_id: ["UInt64", 8],
  offset: ["UInt64", 8],
  connection_id: ["UInt64", 8],
  query_id: ["UInt64", 8],
  retcode: ["Int32", 4],
  flags: ["UInt8", 1],
} as const;
export type NumberColumn = keyof typeof NUMBER_COLUMNS;

export const NAME_COLUMNS = [
  "file",
  "operation",
  "server_host",
  "user",
  "host",
  "database",
  "verb",
  "class",
  "fingerprint",
  "error_name",
] as const;
export type NameColumn = (typeof NAME_COLUMNS)[number];

export interface Names {
  codes: Int32Array | Uint32Array | Uint16Array | Uint8Array;
  /** The UTF-8 of each code. */
  values: readonly Buffer[];
}

/** Rows as the store holds them, byte for byte. They are what is inserted, what is signed, and what is read back to verify. */
export interface EventColumns {
  length: number;
  /** Little-endian. */
  numbers: Record<NumberColumn, Uint8Array>;
  names: Record<NameColumn, Names>;
  /** As in a `TextColumn`, with where each row's text ends. */
  text: { bytes: Uint8Array; ends: Int32Array };
}

export function bytesOf(array: ArrayBufferView): Uint8Array {
  return new Uint8Array(array.buffer, array.byteOffset, array.byteLength);
}

/** Fills a 64-bit column from whole numbers that are not negative. */
function putIntegers(values: Float64Array, halves: Uint32Array): void {
  for (let row = 0; 2 * row < halves.length; row++) {
    const value = values[row] as number;
    // Storing takes the whole part, modulo 2^32.
    halves[2 * row] = value;
    halves[2 * row + 1] = value / 2 ** 32;
  }
}

/** The values of a 64-bit column. */
export function numbersIn(column: Uint8Array): Float64Array {
  const view = new DataView(column.buffer, column.byteOffset, column.byteLength);
  const values = new Float64Array(column.length / 8);
  for (let row = 0; row < values.length; row++)
    values[row] = view.getUint32(8 * row, true) + view.getInt32(8 * row + 4, true) * 2 ** 32;
  return values;
}

function namesOf(codes: Names["codes"], values: readonly string[]): Names {
  // Thousands of digests share a few verbs.
  const encoded = new Map<string, Buffer>();
  const encode = (value: string) => encoded.get(value) ?? (encoded.set(value, Buffer.from(value)).get(value) as Buffer);
  return { codes, values: values.map(encode) };
}

function putErrorCodes(retcodes: Int32Array, codes: Int32Array, codeOf: Map<number, number>): void {
  for (let row = 0; row < codes.length; row++) {
    const failure = retcodes[row] as number;
    if (failure > 0 && !codeOf.has(failure)) codeOf.set(failure, codeOf.size);
    codes[row] = failure > 0 ? (codeOf.get(failure) as number) : 0;
  }
}

function errorNames({ retcode, length, workspace }: EventBatch): Names {
  const codes = new Int32Array(workspace.take(4 * length), 0, length);
  const codeOf = new Map([[0, 0]]);
  putErrorCodes(retcode, codes, codeOf);
  return namesOf(codes, [...codeOf.keys()].map(errorName));
}

function fileIds({ file, files, length, workspace }: EventBatch): Uint8Array {
  const ids = new BigUint64Array(workspace.take(8 * length), 0, length);
  for (let from = 0, to = 0; from < length; from = to) {
    to = runEnd(file, from, length);
    ids.fill(BigInt(files.at(file[from]).fileId), from, to);
  }
  return bytesOf(ids);
}

/** Where the neighbours end that have the same code as the row `from`. */
function runEnd(codes: Int32Array, from: number, length: number): number {
  const code = codes[from];
  let row = from + 1;
  while (row < length && codes[row] === code) row++;
  return row;
}

/** The result shares the batch's buffers. */
export function columnsOf(batch: EventBatch): EventColumns {
  const { length, clients, digests } = batch;
  const integers = (values: Float64Array) => {
    const halves = new Uint32Array(batch.workspace.take(8 * length), 0, 2 * length);
    putIntegers(values, halves);
    return bytesOf(halves);
  };
  const part = <Value>(codes: Int32Array, values: readonly Value[], field: (value: Value) => string) =>
    namesOf(codes, values.map(field));
  return {
    length,
    numbers: {
      time: integers(batch.time),
      file_id: fileIds(batch),
      offset: integers(batch.offset),
      connection_id: integers(batch.connectionId),
      query_id: integers(batch.queryId),
      retcode: bytesOf(batch.retcode.subarray(0, length)),
      flags: batch.flags.subarray(0, length),
    },
    names: {
      file: part(batch.file, batch.files.values, ({ file }) => file),
      operation: namesOf(batch.operation, OPERATIONS),
      server_host: part(batch.client, clients.values, ({ serverHost }) => serverHost),
      user: part(batch.client, clients.values, ({ user }) => user),
      host: part(batch.client, clients.values, ({ host }) => host),
      database: namesOf(batch.database, batch.databases.values),
      verb: part(batch.digest, digests.values, ({ verb }) => verb),
      class: part(batch.digest, digests.values, ({ statementClass }) => statementClass),
      fingerprint: { codes: batch.digest, values: digests.values.map(({ fingerprint }) => Buffer.from(fingerprint)) },
      error_name: errorNames(batch),
    },
    text: { bytes: batch.text.encoded(), ends: batch.textEnd },
  };
}
