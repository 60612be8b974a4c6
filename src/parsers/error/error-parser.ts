import { FLAG, OP } from "../../model/record.js";
import { decodeRaw } from "../decode.js";
import { NEED_MORE, nextLine, rawText, skipFiller } from "../lines.js";
import { loginOfMessage } from "../logins.js";
import { Parser } from "../parser.js";
import type { RowWriter } from "../row-writer.js";
import { gluedRecordStart, groupAt, messageEnd, PLUGIN_PREFIX } from "./framing.js";
import { type MessagePrefix, messagePrefixAt } from "./message-prefix.js";

const MYSQL_8_CODES = /^\[MY-\d+\] \[\w+\] /;

/** Reads the error log. A record is a timestamped line and the lines without a timestamp after it. The log is small, so this works on strings. */
export class ErrorParser extends Parser {
  parse(bytes: Buffer, final: boolean, out: RowWriter): number {
    let start = skipFiller(bytes, 0);
    while (start < bytes.length && nextLine(bytes, start, final) !== NEED_MORE) {
      const end = this.line(bytes, start, final, out);
      if (end === NEED_MORE) break;
      start = skipFiller(bytes, end);
    }
    return start;
  }

  /** Writes the records that begin on the line at `start`: all of them, or none until more bytes arrive. */
  private line(bytes: Buffer, start: number, final: boolean, out: RowWriter): number {
    const records: { start: number; prefix: MessagePrefix }[] = [];
    for (let at = start; at >= 0; ) {
      const prefix = messagePrefixAt(bytes, at);
      if (prefix) records.push({ start: at, prefix });
      at = prefix ? gluedRecordStart(bytes, prefix.messageStart) : -1;
    }
    const last = records.at(-1);
    const end = last ? messageEnd(bytes, last.prefix.messageStart, final) : groupAt(bytes, start, final).end;
    if (end === NEED_MORE) return end;
    if (!last) out.unparsed(start, this.time, this.timeFlags, decodeRaw(rawText(bytes, start, end)));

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
      if (this.readTimestamp(record.prefix.timestamp)) this.write(record.start, record.prefix, decodeRaw(message), out);
      else out.unparsed(record.start, this.time, this.timeFlags, decodeRaw(written()));
    });
    return end;
  }

  private write(start: number, prefix: MessagePrefix, message: string, out: RowWriter): void {
    const row = out.begin(start, this.time, prefix.operation);
    row.connectionId = prefix.connectionId;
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
