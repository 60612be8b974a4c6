import { constants, inflateSync } from "node:zlib";
import { bufferOf, sameBytes, viewOf } from "../../util/bytes.js";
import { SECOND, TIMESTAMP_SLACK } from "../../util/time.js";
import { EVENT, HEADER, HEADER_LENGTH, idAt } from "./events.js";

/** Of a longer statement, only this much is stored. */
export const LONGEST_STATEMENT = 16 * 1024 * 1024;
/** Deflate packs no more than a thousand bytes into one. */
const LONGEST_PACKED_START = LONGEST_STATEMENT / 1024;

const FIXED_LENGTH = 13;
const XID = 129;
/** The lengths of the status variables that can come before the xid. */
const VARIABLE_LENGTHS = new Map([
  [0, 4],
  [1, 8],
  [3, 4],
  [4, 6],
  [7, 2],
  [8, 2],
  [9, 8],
  [10, 4],
  [128, 3],
]);
/** The others are this many strings, each after its length. */
const VARIABLE_STRINGS = new Map([
  [5, 1],
  [6, 1],
  [11, 2],
]);

export const BEGIN = viewOf(Buffer.from("BEGIN"));
export const COMMIT = viewOf(Buffer.from("COMMIT"));
export const ROLLBACK = viewOf(Buffer.from("ROLLBACK"));

/** Reads events with a statement. One object serves for one after the other. */
export class QueryEvent {
  databaseStart = 0;
  textStart = 0;
  isCompressed = false;
  private view = BEGIN;
  private body = 0;
  private variables = 0;
  private end = 0;

  /** `end` is where its body ends, or as much of it as is at hand. Returns false if its fields do not fit into that. */
  moveTo(view: DataView, start: number, end: number): boolean {
    const type = view.getUint8(start + HEADER.type);
    this.view = view;
    this.end = end;
    this.body = start + HEADER_LENGTH;
    this.isCompressed = type === EVENT.compressedQuery;
    // That of LOAD DATA says where the file's name is, too.
    this.variables = this.body + FIXED_LENGTH * (type === EVENT.loadQuery ? 2 : 1);
    if (this.variables > end) return false;
    this.databaseStart = this.variables + view.getUint16(this.body + 11, true);
    this.textStart = this.databaseStart + view.getUint8(this.body + 8) + 1;
    return this.textStart <= end;
  }

  get threadId(): number {
    return this.view.getUint32(this.body, true);
  }

  /** From the time that the session gave it to its end by the server's own clock. A moment counts as nothing. */
  get delay(): number {
    const delay = this.view.getInt32(this.body + 4, true) * SECOND;
    return Math.abs(delay) > TIMESTAMP_SLACK ? delay : 0;
  }

  get errorCode(): number {
    return this.view.getUint16(this.body + 9, true);
  }

  /** From MariaDB 10.6 on, DDL on a table has one. Otherwise it is 0. */
  get xid(): number {
    const { view, databaseStart: end } = this;
    for (let at = this.variables; at < end; ) {
      const code = view.getUint8(at++);
      if (code === XID) return at + 8 <= end ? idAt(view, at) : 0;
      const length = VARIABLE_LENGTHS.get(code);
      const strings = VARIABLE_STRINGS.get(code) ?? 0;
      if (length === undefined && strings === 0) break;
      at += length ?? 0;
      for (let string = 0; string < strings && at < end; string++) at += 1 + view.getUint8(at);
    }
    return 0;
  }

  is(statement: DataView): boolean {
    const length = this.end - this.textStart;
    return length === statement.byteLength && sameBytes(this.view, this.textStart, statement, 0, length);
  }

  /** The statement of a compressed event. Undefined if it cannot be unpacked. */
  unpack(): { view: DataView; isCut: boolean } | undefined {
    const text = bufferOf(this.view, this.textStart, this.end);
    try {
      const lengthBytes = (text[0] as number) & 0x7;
      const length = text.readUIntBE(1, lengthBytes);
      const isCut = length > LONGEST_STATEMENT;
      const packed = text.subarray(1 + lengthBytes, isCut ? LONGEST_PACKED_START : undefined);
      // Its usual chunk is 16 KB, for every statement.
      const chunkSize = Math.max(constants.Z_MIN_CHUNK, Math.min(length + 1, LONGEST_PACKED_START));
      const options = { finishFlush: constants.Z_SYNC_FLUSH, maxOutputLength: 2 * LONGEST_STATEMENT, chunkSize };
      const bytes = inflateSync(packed, options);
      return { view: viewOf(bytes), isCut: bytes.length < length };
    } catch {
      return undefined;
    }
  }
}
