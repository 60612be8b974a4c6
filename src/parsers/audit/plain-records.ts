import { FLAG, isTableEvent, OP } from "../../model/record.js";
import { ByteIndex } from "../../util/byte-index.js";
import { sameBytes, viewOf } from "../../util/bytes.js";
import { ASCII, digitsEnd, findByte, isDigit, numberAt } from "../ascii.js";
import { decode } from "../decode.js";
import type { RowWriter } from "../row-writer.js";
import { AUDIT_OPERATIONS, clientOf, isInsecure } from "./fields.js";

const { COMMA, NEWLINE, QUOTE, RETURN } = ASCII;
const { CONNECT, QUERY } = OP;

const TIMESTAMP_PATTERN = Buffer.from("00000000 00:00:00,");
const TIMESTAMP_FIELD = TIMESTAMP_PATTERN.length;
const OPERATION_CODES = ByteIndex.of(AUDIT_OPERATIONS.map((name) => [name, OP[name]]));

export const readClient = (spelling: Buffer) => clientOf(spelling.toString("latin1"));
const readDatabase = (spelling: Buffer) => decode(spelling);

/**
 * The audit log's fast path, for one chunk: records on one line whose names hold no comma. A record mostly repeats the
 * timestamp, client and database of the one before, and then those are only compared, not read.
 */
export class PlainRecords {
  private readonly view: DataView;
  private time = 0;
  /** Lengths include the closing comma. 0 until the first record. */
  private clientAt = 0;
  private clientLength = 0;
  private client = 0;
  private databaseAt = 0;
  private databaseLength = 0;
  private database = 0;

  /** `timeOf` moves the parser to a timestamp and returns its time, or NaN. */
  constructor(
    private readonly bytes: Buffer,
    private readonly out: RowWriter,
    private readonly timeOf: (timestamp: string) => number,
  ) {
    this.view = viewOf(bytes);
  }

  /** Writes records from `from` on, and returns the start of the first line that is not plain, or not certainly so. */
  write(from: number): number {
    const { bytes, view } = this;
    let start = from;
    let repeatsTimestamp = false;
    for (;;) {
      const next = bytes.indexOf(NEWLINE, start) + 1;
      if (next <= start + TIMESTAMP_FIELD || next + TIMESTAMP_FIELD > bytes.length) return start;
      if (!repeatsTimestamp && !this.takeTimestamp(start)) return start;
      // The next line must show that it does not continue this one.
      repeatsTimestamp = sameBytes(view, next, view, start, TIMESTAMP_FIELD);
      if (!repeatsTimestamp && !this.startsWithTimestamp(next)) return start;
      if (!this.record(start, bytes[next - 2] === RETURN ? next - 2 : next - 1)) return start;
      start = next;
    }
  }

  private startsWithTimestamp(start: number): boolean {
    const { bytes } = this;
    return TIMESTAMP_PATTERN.every((byte, at) =>
      isDigit(byte) ? isDigit(bytes[start + at]) : bytes[start + at] === byte,
    );
  }

  private takeTimestamp(start: number): boolean {
    if (!this.startsWithTimestamp(start)) return false;
    this.time = this.timeOf(this.bytes.toString("latin1", start, start + TIMESTAMP_FIELD - 1));
    return !Number.isNaN(this.time);
  }

  private record(start: number, end: number): boolean {
    const { bytes, view, out } = this;
    const clientStart = start + TIMESTAMP_FIELD;
    const sameClient = this.repeats(clientStart, end, this.clientAt, this.clientLength);
    const connectionStart = sameClient ? clientStart + this.clientLength : this.afterCommas(3, clientStart, end);
    const queryStart = this.afterId(connectionStart, end);
    const operationStart = this.afterId(queryStart, end);
    if (operationStart > end) return false;
    const databaseStart = this.afterCommas(1, operationStart, end);
    const operation = OPERATION_CODES.find(view, operationStart, databaseStart - 1);
    const sameDatabase = this.repeats(databaseStart, end, this.databaseAt, this.databaseLength);
    const objectStart = sameDatabase ? databaseStart + this.databaseLength : this.afterCommas(1, databaseStart, end);
    let objectEnd = end - 1;
    while (objectEnd > objectStart && isDigit(bytes[objectEnd])) objectEnd--;
    if (operation < 0 || objectEnd < objectStart || bytes[objectEnd] !== COMMA || end - objectEnd > 10) return false;
    const hasRetcode = objectEnd < end - 1;
    if (hasRetcode === isTableEvent(operation)) return false;

    const row = out.begin(start, this.time, operation);
    if (operation === QUERY) {
      const quoted = objectEnd - objectStart >= 2 && bytes[objectStart] === QUOTE && bytes[objectEnd - 1] === QUOTE;
      if (!quoted || !out.escapedStatement(view, objectStart + 1, objectEnd - 1)) return false;
    } else if (objectEnd > objectStart) {
      if (hasRetcode || findByte(bytes, COMMA, objectStart, objectEnd) < objectEnd) return false;
      out.tableName(view, objectStart, objectEnd);
    }
    if (!sameClient) {
      this.client = out.batch.clients.codeOfBytes(view, clientStart, connectionStart - 1, readClient);
      this.clientAt = clientStart;
      this.clientLength = connectionStart - clientStart;
    }
    if (!sameDatabase) {
      this.database = out.batch.databases.codeOfBytes(view, databaseStart, objectStart - 1, readDatabase);
      this.databaseAt = databaseStart;
      this.databaseLength = objectStart - databaseStart;
    }
    row.client = this.client;
    row.database = this.database;
    row.connectionId = numberAt(bytes, connectionStart, queryStart - 1);
    row.queryId = numberAt(bytes, queryStart, operationStart - 1);
    if (operation === CONNECT && isInsecure(out.batch.clients.at(this.client), "")) row.flags |= FLAG.insecure;
    if (hasRetcode) row.retcode = numberAt(bytes, objectEnd + 1, end);
    out.end();
    return true;
  }

  private repeats(start: number, end: number, earlier: number, length: number): boolean {
    return length > 0 && start + length <= end && sameBytes(this.view, start, this.view, earlier, length);
  }

  /** Past `end` if the line has too few. */
  private afterCommas(count: number, start: number, end: number): number {
    let at = start;
    for (let found = 0; found < count; found++) at = findByte(this.bytes, COMMA, at, end) + 1;
    return at;
  }

  /** What follows a field of 1 to 15 digits, or past `end` if there is none. */
  private afterId(start: number, end: number): number {
    const idEnd = digitsEnd(this.bytes, start, end);
    return idEnd > start && idEnd - start <= 15 && this.bytes[idEnd] === COMMA ? idEnd + 1 : end + 1;
  }
}
