import { NO_RETCODE } from "../../model/event-batch.js";
import { FLAG, OP } from "../../model/record.js";
import { viewOf } from "../../util/bytes.js";
import { decodeRaw } from "../decode.js";
import { rawText, skipFiller } from "../lines.js";
import { Parser, type ParserState } from "../parser.js";
import type { RowWriter } from "../row-writer.js";
import { sharedDigests } from "../sql/digest-cache.js";
import type { WallClock } from "../wall-clock.js";
import { type AuditFields, isInsecure } from "./fields.js";
import { frameAt, timestampAt } from "./framing.js";
import { PlainRecords, readClient } from "./plain-records.js";

const MOST_COMMA_DATABASES = 64;

function viewOfRaw(raw: string): DataView {
  return viewOf(Buffer.from(raw, "latin1"));
}

/** Reads `timestamp,serverhost,user,host,connection_id,query_id,operation,database,object,retcode`. */
export class AuditParser extends Parser {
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
    const plain = new PlainRecords(bytes, out, (timestamp) => (this.readTimestamp(timestamp) ? this.time : Number.NaN));
    return sharedDigests().fastPath.withChunk(plain.view, () => this.parseChunk(bytes, plain, final, out));
  }

  private parseChunk(bytes: Buffer, plain: PlainRecords, final: boolean, out: RowWriter): number {
    let start = skipFiller(bytes, 0);
    while (start < bytes.length) {
      start = plain.write(start);
      const frame = frameAt(bytes, start, final, this.commaDatabases);
      if (!frame) break;
      const timestamp = timestampAt(bytes, start);
      if (timestamp && this.readTimestamp(timestamp) && frame.fields) {
        this.writeFields(frame.fields, start, out);
      } else {
        // Unescaped, so that redaction finds the quotes of a statement in it.
        const text = decodeRaw(rawText(bytes, start, frame.end)).replace(/\\([\\'nrt])/g, (_, next: string) =>
          /\w/.test(next) ? "\n" : next,
        );
        if (text.trim() !== "") out.unparsed(start, this.time, this.timeFlags, text);
      }
      start = skipFiller(bytes, frame.end);
    }
    return start;
  }

  private writeFields(fields: AuditFields, start: number, out: RowWriter): void {
    const { operation, client, database, object } = fields;
    const row = out.begin(start, this.time, operation);
    if (operation === OP.QUERY) out.escapedStatement(viewOfRaw(object), 0, object.length);
    else out.names(decodeRaw(object));
    row.client = out.batch.clients.codeOfBytes(viewOfRaw(client), 0, client.length, readClient);
    row.database = out.batch.databases.codeOf(decodeRaw(database));
    row.connectionId = fields.connectionId;
    row.queryId = fields.queryId;
    row.retcode = fields.retcode ?? NO_RETCODE;
    if (`${client}${database}${operation === OP.QUERY ? "" : object}`.includes("\n")) row.flags |= FLAG["split-name"];
    if (operation === OP.CONNECT && isInsecure(out.batch.clients.at(row.client), object)) row.flags |= FLAG.insecure;
    out.end();

    if (database.includes(",") && !this.commaDatabases.includes(database)) {
      if (this.commaDatabases.push(database) > MOST_COMMA_DATABASES) this.commaDatabases.shift();
    }
  }
}
