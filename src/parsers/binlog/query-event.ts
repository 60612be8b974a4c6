import { constants, inflateSync } from "node:zlib";
import { SECOND, TIMESTAMP_SLACK } from "../../util/time.js";
import { EVENT, HEADER, HEADER_LENGTH } from "./events.js";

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

/** An event with a statement. `end` is where its body ends, or as much of it as is at hand. */
export class QueryEvent {
  private readonly body: number;
  private readonly variables: number;
  private readonly databaseStart: number;
  readonly textStart: number;

  constructor(
    private readonly bytes: Buffer,
    private readonly start: number,
    private readonly end: number,
  ) {
    this.body = start + HEADER_LENGTH;
    // That of LOAD DATA says where the file's name is, too.
    this.variables = this.body + FIXED_LENGTH * (bytes[start + HEADER.type] === EVENT.loadQuery ? 2 : 1);
    const isLongEnough = this.variables <= end;
    this.databaseStart = isLongEnough ? this.variables + bytes.readUInt16LE(this.body + 11) : end;
    this.textStart = this.databaseStart + (bytes[this.body + 8] ?? 0) + 1;
  }

  get isWhole(): boolean {
    return this.textStart <= this.end;
  }

  get isCompressed(): boolean {
    return this.bytes[this.start + HEADER.type] === EVENT.compressedQuery;
  }

  get threadId(): number {
    return this.bytes.readUInt32LE(this.body);
  }

  /** From the time that the session gave it to its end by the server's own clock. A moment counts as nothing. */
  get delay(): number {
    const delay = this.bytes.readInt32LE(this.body + 4) * SECOND;
    return Math.abs(delay) > TIMESTAMP_SLACK ? delay : 0;
  }

  get errorCode(): number {
    return this.bytes.readUInt16LE(this.body + 9);
  }

  get database(): string {
    return this.bytes.toString("utf8", this.databaseStart, this.textStart - 1);
  }

  /** From MariaDB 10.6 on, DDL on a table has one. Otherwise it is 0. */
  get xid(): number {
    const { bytes, databaseStart: end } = this;
    for (let at = this.variables; at < end; ) {
      const code = bytes[at++] as number;
      if (code === XID) return at + 8 <= end ? bytes.readUIntLE(at, 6) : 0;
      const [length, strings = 0] = [VARIABLE_LENGTHS.get(code), VARIABLE_STRINGS.get(code)];
      if (length === undefined && strings === 0) break;
      at += length ?? 0;
      for (let string = 0; string < strings; string++) at += 1 + (bytes[at] ?? 0);
    }
    return 0;
  }

  is(statement: string): boolean {
    const { bytes, textStart, end } = this;
    return end - textStart === statement.length && bytes.toString("latin1", textStart, end) === statement;
  }

  /** Undefined if it cannot be unpacked. */
  get statement(): { bytes: Buffer; isCut: boolean } | undefined {
    const text = this.bytes.subarray(this.textStart, this.end);
    if (!this.isCompressed) return { bytes: text, isCut: false };
    try {
      const lengthBytes = (text[0] as number) & 0x7;
      const isCut = text.readUIntBE(1, lengthBytes) > LONGEST_STATEMENT;
      const packed = text.subarray(1 + lengthBytes, isCut ? LONGEST_PACKED_START : undefined);
      const options = { finishFlush: constants.Z_SYNC_FLUSH, maxOutputLength: 2 * LONGEST_STATEMENT };
      return { bytes: inflateSync(packed, options), isCut };
    } catch {
      return undefined;
    }
  }
}
