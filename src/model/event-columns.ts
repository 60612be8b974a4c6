import { errorName } from "./error-name.js";
import type { EventBatch } from "./event-batch.js";
import { OPERATIONS } from "./operation.js";

// Stored digests depend on the order and the widths here.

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

/** A 64-bit column from whole numbers that are not negative. */
function integers(values: Float64Array, length: number): Uint8Array {
  const halves = new Uint32Array(2 * length);
  for (let row = 0; row < length; row++) {
    const value = values[row] as number;
    // Storing takes the whole part, modulo 2^32.
    halves[2 * row] = value;
    halves[2 * row + 1] = value / 2 ** 32;
  }
  return bytesOf(halves);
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
  return { codes, values: values.map((value) => Buffer.from(value)) };
}

function errorNames({ retcode, length }: EventBatch): Names {
  const codes = new Int32Array(length);
  const codeOf = new Map([[0, 0]]);
  for (let row = 0; row < length; row++) {
    const failure = retcode[row] as number;
    if (failure <= 0) continue;
    if (!codeOf.has(failure)) codeOf.set(failure, codeOf.size);
    codes[row] = codeOf.get(failure) ?? 0;
  }
  return namesOf(codes, [...codeOf.keys()].map(errorName));
}

function fileIds({ file, files, length }: EventBatch): Float64Array {
  const idOfCode = Float64Array.from(files.values, ({ fileId }) => fileId);
  const ids = new Float64Array(length);
  for (let row = 0; row < length; row++) ids[row] = idOfCode[file[row] as number] as number;
  return ids;
}

/** The result shares the batch's buffers. */
export function columnsOf(batch: EventBatch): EventColumns {
  const { length, clients, shapes } = batch;
  const part = <Value>(codes: Int32Array, values: readonly Value[], field: (value: Value) => string) =>
    namesOf(codes, values.map(field));
  return {
    length,
    numbers: {
      time: integers(batch.time, length),
      file_id: integers(fileIds(batch), length),
      offset: integers(batch.offset, length),
      connection_id: integers(batch.connectionId, length),
      query_id: integers(batch.queryId, length),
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
      verb: part(batch.shape, shapes.values, ({ verb }) => verb),
      class: part(batch.shape, shapes.values, ({ statementClass }) => statementClass),
      fingerprint: part(batch.shape, shapes.values, ({ fingerprint }) => fingerprint),
      error_name: errorNames(batch),
    },
    text: { bytes: batch.text.encoded(), ends: batch.textEnd },
  };
}
