import { FLAG, OP } from "../../model/record.js";
import { DAY, floorTo, MINUTE } from "../../util/time.js";
import { decodeRaw } from "../decode.js";
import { writeForeignLines } from "../foreign-lines.js";
import { NEED_MORE, NO_STRAYS, nextLine, rawText, type Strays, skipFiller } from "../lines.js";
import { loginOfMessage } from "../logins.js";
import { Parser } from "../parser.js";
import type { RowWriter } from "../row-writer.js";
import { gluedRecordStart, groupAt, MYSQL_8_CODES, messageEnd, PLUGIN_PREFIX, statementEnd } from "./framing.js";
import { type MessagePrefix, messagePrefixAt } from "./message-prefix.js";

/** Reads the error log. A record is a timestamped line and those after it that continue it. The log is small, so this works on strings. */
export class ErrorParser extends Parser {
  parse(bytes: Buffer, final: boolean, out: RowWriter, strays = NO_STRAYS): number {
    let start = skipFiller(bytes, 0);
    while (start < bytes.length && nextLine(bytes, start, final) !== NEED_MORE) {
      const end = this.line(bytes, start, final, out, strays);
      if (end === NEED_MORE) break;
      start = skipFiller(bytes, end);
    }
    return start;
  }

  /** Writes the records that begin on the line at `start`: all of them, or none until more bytes arrive. */
  private line(bytes: Buffer, start: number, final: boolean, out: RowWriter, strays: Strays): number {
    const records: { start: number; prefix: MessagePrefix }[] = [];
    for (let at = start; at >= 0; ) {
      const prefix = messagePrefixAt(bytes, at);
      if (prefix) records.push({ start: at, prefix });
      at = prefix ? gluedRecordStart(bytes, prefix.messageStart) : -1;
    }
    const last = records.at(-1);
    if (!last) return this.other(bytes, start, final, out);
    const isDisplaced = records.some(
      ({ prefix }, index) => records[index + 1]?.start === prefix.messageStart + PLUGIN_PREFIX.length,
    );
    const { messageStart } = last.prefix;
    const end = isDisplaced
      ? groupAt(bytes, start, final).end
      : messageEnd(bytes, last.start, messageStart, final, strays);
    if (end === NEED_MORE) return end;

    let displaced = "";
    let lastEnd = end;
    records.forEach((record, index) => {
      const next = records[index + 1];
      let message = rawText(bytes, record.prefix.messageStart, next?.start ?? lastEnd);
      if (next && message === PLUGIN_PREFIX) {
        // Another thread's record came between the plugin's prefix and its message, which is then the last line.
        const lastLine = bytes.lastIndexOf("\n", end - 2) + 1;
        if (lastLine > start && !displaced) [displaced, lastEnd] = [rawText(bytes, lastLine, end), lastLine];
        message += displaced;
      }
      const written = () => bytes.toString("latin1", record.start, record.prefix.messageStart) + message;
      if (this.readTime(record.prefix)) this.write(record.start, record.prefix, decodeRaw(message), out);
      else out.unparsed(record.start, this.time, this.timeFlags, decodeRaw(written()));
    });
    return end;
  }

  /** Writes the lines up to the next record. */
  private other(bytes: Buffer, start: number, final: boolean, out: RowWriter): number {
    const group = groupAt(bytes, start, final);
    const end = group.end === NEED_MORE ? group.end : statementEnd(bytes, start, group.end, final);
    if (end !== NEED_MORE) writeForeignLines(out, bytes, start, end, this.time, this.timeFlags);
    return end;
  }

  /** A time of day is the first such time from the record before on. Threads write a little out of order. */
  private readTime({ timestamp, timeOfDay }: MessagePrefix): boolean {
    if (timeOfDay === undefined) return this.readTimestamp(timestamp);
    const earliest = Math.max(0, this.time - MINUTE);
    const sameDay = floorTo(earliest, DAY) + Date.parse(`1970-01-01T${timeOfDay}Z`);
    if (Number.isNaN(sameDay)) return false;
    return this.timeFlags !== 0 || this.readTimestamp(new Date(sameDay + (sameDay < earliest ? DAY : 0)).toISOString());
  }

  private write(start: number, prefix: MessagePrefix, message: string, out: RowWriter): void {
    const row = out.begin(start, this.time, prefix.operation);
    row.connectionId = prefix.connectionId;
    row.flags |= this.timeFlags;
    if (this.timeAmbiguous) row.flags |= FLAG["time-ambiguous"];
    const login = prefix.operation === OP.MESSAGE ? undefined : loginOfMessage(message.replace(MYSQL_8_CODES, ""));
    if (login) {
      const { user, host, database, refusal } = login;
      row.client = out.batch.clients.codeOf({ serverHost: "", user, host });
      row.database = out.batch.databases.codeOf(database);
      row.retcode = refusal ?? row.retcode;
      if (`${user}${database}`.includes("\n")) row.flags |= FLAG["split-name"];
    }
    out.message(message);
    out.end();
  }
}
