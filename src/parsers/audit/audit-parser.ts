import { ByteIndex } from "../../model/byte-index.js";
import { NO_RETCODE } from "../../model/event-batch.js";
import { isTableEvent, OP } from "../../model/operation.js";
import { FLAG } from "../../model/record.js";
import { COMMA, digitsEnd, findByte, isDigit, NEWLINE, numberAt, QUOTE } from "../ascii.js";
import { decode, decodeRaw } from "../decode.js";
import { rawText, skipFiller, withoutLineEnding } from "../lines.js";
import { Parser, type ParserState } from "../parser.js";
import type { RowWriter } from "../row-writer.js";
import type { WallClock } from "../wall-clock.js";
import { AUDIT_OPERATIONS, type AuditFields, clientOf } from "./fields.js";
import { frameAt, stampAt } from "./framing.js";

/** The length of `YYYYMMDD HH:MM:SS,` */
const STAMP_FIELD = 18;
/** No line with a stamp's length can equal this. */
const NO_STAMP = "\n".repeat(STAMP_FIELD);
const STAMP_PATTERN = Buffer.from("00000000 00:00:00,");
const MOST_COMMA_DATABASES = 64;

const OPERATION_CODES = new ByteIndex();
for (const name of AUDIT_OPERATIONS) OPERATION_CODES.add(Buffer.from(name), 0, name.length, OP[name]);

const readClient = (spelling: Buffer) => clientOf(spelling.toString("latin1"));
const readDatabase = (spelling: Buffer) => decode(spelling);

function startsWithStamp(bytes: Buffer, start: number): boolean {
  return STAMP_PATTERN.every((byte, at) => (isDigit(byte) ? isDigit(bytes[start + at]) : bytes[start + at] === byte));
}

/** Where a field of 1 to 15 digits ends, or -1. */
function idEnd(bytes: Buffer, start: number): number {
  const end = digitsEnd(bytes, start);
  return end > start && end - start <= 15 && bytes[end] === COMMA ? end : -1;
}

/** Reads `timestamp,serverhost,user,host,connection_id,query_id,operation,database,object,retcode`. */
export class AuditParser extends Parser {
  /** The stamp that `time` was read from. A time is converted once for each distinct second. */
  private readonly stampBytes = Buffer.alloc(STAMP_FIELD, NO_STAMP);
  private readonly stamp = new DataView(this.stampBytes.buffer);
  /** A table event on `a,b` and `c` reads like one on `a` and `b,c`, unless another record has named the database. */
  private readonly commaDatabases: string[];

  constructor(clock: WallClock, state: ParserState) {
    super(clock, state);
    this.commaDatabases = [...(state.commaDatabases ?? [])];
  }

  override save(): ParserState {
    return { ...super.save(), commaDatabases: [...this.commaDatabases] };
  }

  parse(bytes: Buffer, final: boolean, out: RowWriter): number {
    const words = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
    let start = skipFiller(bytes, 0);
    while (start < bytes.length) {
      const next = bytes.indexOf(NEWLINE, start) + 1;
      // The next line must show that it does not continue this one.
      const plain =
        next > start + STAMP_FIELD &&
        next + STAMP_FIELD <= bytes.length &&
        (this.hasCurrentStamp(words, next) || startsWithStamp(bytes, next)) &&
        this.takeStamp(bytes, words, start) &&
        this.plainRecord(bytes, start, withoutLineEnding(bytes, start, next), out);
      if (plain) {
        start = next;
        continue;
      }
      const frame = frameAt(bytes, start, final, this.commaDatabases);
      if (!frame) break;
      const stamp = stampAt(bytes, start);
      if (stamp && this.moveTo(stamp) && frame.fields) {
        this.writeFields(frame.fields, start, out);
      } else {
        // Unescaped, so that redaction finds the quotes of a statement in it.
        const text = decodeRaw(rawText(bytes, start, frame.end))
          .replace(/\\([\\'])/g, "$1")
          .replace(/\\[nrt]/g, " ");
        out.unparsed(start, this.time, this.timeFlags, text);
      }
      start = skipFiller(bytes, frame.end);
    }
    return start;
  }

  private takeStamp(bytes: Buffer, words: DataView, start: number): boolean {
    if (this.hasCurrentStamp(words, start)) return true;
    return startsWithStamp(bytes, start) && this.moveTo(bytes.toString("latin1", start, start + STAMP_FIELD - 1));
  }

  private hasCurrentStamp(words: DataView, start: number): boolean {
    const { stamp } = this;
    return (
      words.getUint16(start + 16) === stamp.getUint16(16) &&
      words.getInt32(start + 12) === stamp.getInt32(12) &&
      words.getInt32(start + 8) === stamp.getInt32(8) &&
      words.getInt32(start + 4) === stamp.getInt32(4) &&
      words.getInt32(start) === stamp.getInt32(0)
    );
  }

  /** Writes a record whose names hold no comma. Returns false, having written nothing, for any other. */
  private plainRecord(bytes: Buffer, start: number, end: number, out: RowWriter): boolean {
    const clientStart = start + STAMP_FIELD;
    const userStart = findByte(bytes, COMMA, clientStart, end) + 1;
    const clientEnd = findByte(bytes, COMMA, findByte(bytes, COMMA, userStart, end) + 1, end);
    const connectionEnd = clientEnd < end ? idEnd(bytes, clientEnd + 1) : -1;
    const queryEnd = connectionEnd < 0 ? -1 : idEnd(bytes, connectionEnd + 1);
    if (queryEnd < 0) return false;
    const operationEnd = findByte(bytes, COMMA, queryEnd + 1, end);
    const operation = OPERATION_CODES.find(bytes, queryEnd + 1, operationEnd);
    const databaseEnd = findByte(bytes, COMMA, operationEnd + 1, end);
    const objectStart = databaseEnd + 1;
    let objectEnd = end - 1;
    while (objectEnd > objectStart && isDigit(bytes[objectEnd])) objectEnd--;
    if (operation < 0 || objectEnd < objectStart || bytes[objectEnd] !== COMMA || end - objectEnd > 10) return false;
    const hasRetcode = objectEnd < end - 1;
    if (hasRetcode === isTableEvent(operation)) return false;

    const row = out.begin(start, this.time, operation);
    if (operation === OP.QUERY) {
      const quoted = objectEnd - objectStart >= 2 && bytes[objectStart] === QUOTE && bytes[objectEnd - 1] === QUOTE;
      if (!quoted || !out.escapedStatement(bytes, objectStart + 1, objectEnd - 1)) return false;
    } else if (objectEnd > objectStart) {
      if (hasRetcode || findByte(bytes, COMMA, objectStart, objectEnd) < objectEnd) return false;
      out.name(bytes, objectStart, objectEnd);
    }
    row.client = out.batch.clients.codeOfBytes(bytes, clientStart, clientEnd, readClient);
    row.database = out.batch.databases.codeOfBytes(bytes, operationEnd + 1, databaseEnd, readDatabase);
    row.connectionId = numberAt(bytes, clientEnd + 1, connectionEnd);
    row.queryId = numberAt(bytes, connectionEnd + 1, queryEnd);
    if (hasRetcode) row.retcode = numberAt(bytes, objectEnd + 1, end);
    out.end();
    return true;
  }

  private writeFields(fields: AuditFields, start: number, out: RowWriter): void {
    const { operation, database } = fields;
    const row = out.begin(start, this.time, operation);
    const object = Buffer.from(fields.object, "latin1");
    if (operation === OP.QUERY) out.escapedStatement(object, 0, object.length);
    else out.name(object, 0, object.length);
    const client = Buffer.from(fields.client, "latin1");
    row.client = out.batch.clients.codeOfBytes(client, 0, client.length, readClient);
    row.database = out.batch.databases.codeOf(decodeRaw(database));
    row.connectionId = fields.connectionId;
    row.queryId = fields.queryId;
    row.retcode = fields.retcode ?? NO_RETCODE;
    const names = `${fields.client}${database}${operation === OP.QUERY ? "" : fields.object}`;
    if (names.includes("\n")) row.flags |= FLAG["split-name"];
    out.end();

    if (database.includes(",") && !this.commaDatabases.includes(database)) {
      if (this.commaDatabases.push(database) > MOST_COMMA_DATABASES) this.commaDatabases.shift();
    }
  }

  private moveTo(stamp: string): boolean {
    if (!this.readStamp(stamp)) return false;
    this.stampBytes.write(stamp.length === STAMP_FIELD - 1 ? `${stamp},` : NO_STAMP, "latin1");
    return true;
  }
}
