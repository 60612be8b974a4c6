import { OP } from "../../model/record.js";
import { decodeRaw } from "../decode.js";
import { Parser } from "../parser.js";
import type { RowWriter } from "../row-writer.js";
import { TIMESTAMP } from "../timestamps.js";
import { partyOf } from "./dumps.js";

// `mariadb --batch` prints the whole output on one line, with `\n` for its line breaks.
const BREAK = String.raw`(?:\r?\n|\\n)`;
export const MONITOR_TITLE = new RegExp(String.raw`(?<=^|\n|\\n)(${TIMESTAMP})(?: \w{1,20})? INNODB MONITOR OUTPUT`);
const PART_START = new RegExp(
  String.raw`(?<=^|\n|\\n)(?:={20,80}${BREAK}(?=\d)|-{3,80}${BREAK}[A-Z][A-Z/ ]{2,60}${BREAK}-{3,80}|---TRANSACTION )`,
  "g",
);
const DEADLOCK_TIMESTAMP = new RegExp(String.raw`^-+\nLATEST DETECTED DEADLOCK\n-+\n(${TIMESTAMP})`);
const ESCAPED: Record<string, string> = { n: "\n", t: "\t", 0: "\0" };

function plainText(part: string): string {
  const isEscaped = /^[^\n]{0,200}\\n/.test(part);
  const text = isEscaped ? part.replace(/\\([\\nt0])/g, (_, next: string) => ESCAPED[next] ?? next) : part;
  return decodeRaw(text).replaceAll("\r\n", "\n").trimEnd();
}

/** Reads saved output of SHOW ENGINE INNODB STATUS. Each section is a record, and so is each listed transaction. */
export class StatusParser extends Parser {
  parse(bytes: Buffer, final: boolean, out: RowWriter): number {
    const text = bytes.toString("latin1");
    const starts = [...new Set([0, ...[...text.matchAll(PART_START)].map(({ index }) => index)])];
    const ends = [...starts.slice(1), ...(final ? [text.length] : [])];
    ends.forEach((end, at) => {
      this.write(starts[at] ?? 0, plainText(text.slice(starts[at], end)), out);
    });
    return ends.at(-1) ?? 0;
  }

  private write(start: number, part: string, out: RowWriter): void {
    if (part === "") return;
    const title = MONITOR_TITLE.exec(part.slice(0, 200))?.[1];
    if (title) this.readTimestamp(title);
    const deadlock = DEADLOCK_TIMESTAMP.exec(part)?.[1];
    const row = out.begin(start, deadlock ? this.timeBefore(deadlock) : this.time, OP.MESSAGE);
    row.flags |= this.timeFlags;
    const party = part.startsWith("---TRANSACTION ") ? partyOf(part) : undefined;
    if (party) {
      row.connectionId = party.connectionId;
      row.client = out.batch.clients.codeOf({ serverHost: "", user: party.user, host: party.host });
    }
    out.message(part);
    out.end();
  }
}
