import { decodeRaw } from "../decode.js";
import { LONGEST_DUMPED_STATEMENT, LONGEST_SPLIT_NAME, NEED_MORE, nextLine, rawText, skipFiller } from "../lines.js";
import { loginOfMessage } from "../logins.js";
import { tokenize } from "../sql/tokens.js";
import { messagePrefixAt } from "./message-prefix.js";

/** The plugin prints this without a line break, so the next record lands on its line. */
const UNENDED_MESSAGE =
  /^server_audit: Query cache is enabled with the TABLE events\. Some table reads can be veiled\./;
export const PLUGIN_PREFIX = "server_audit: ";

const HOLDS_NAMES = /^(?:Access denied for user '|Aborted connection \d+ to db: ')/;
const NAMES_TAIL = /'@'[^'\s]*'|' host: '/;
const DUMPED_STATEMENT = /^(?:MariaDB|MySQL) thread id .*\n/m;

interface Group {
  end: number;
  /** Lines without a timestamp follow the first. */
  continued: boolean;
}

/** A line and the lines without a timestamp that follow it. */
export function groupAt(bytes: Buffer, start: number, final: boolean): Group {
  const second = nextLine(bytes, start, final);
  let end = second;
  while (end !== NEED_MORE) {
    const line = skipFiller(bytes, end);
    if (final && line === bytes.length) break;
    const lineEnd = nextLine(bytes, line, final);
    if (lineEnd !== NEED_MORE && messagePrefixAt(bytes, line)) break;
    end = lineEnd;
  }
  return { end, continued: end > second };
}

/** Where another record begins on the first line of the message at `start`, or -1. */
export function gluedRecordStart(bytes: Buffer, start: number): number {
  const opening = bytes.toString("latin1", start, start + 128);
  if (!opening.startsWith(PLUGIN_PREFIX)) return -1;
  // The prefix and the message are written apart, so another thread's record can come between them too.
  const glued = start + (UNENDED_MESSAGE.exec(opening)?.[0] ?? PLUGIN_PREFIX).length;
  return messagePrefixAt(bytes, glued) ? glued : -1;
}

/**
 * The end of the message at `start`, or `NEED_MORE`. Names and statements are written raw, so a timestamped line may be
 * part of one: a login as "x\n<timestamp> server_audit: STOPPED\n" must not read as the plugin stopping.
 */
export function messageEnd(bytes: Buffer, start: number, final: boolean): number {
  const { end } = groupAt(bytes, start, final);
  if (end === NEED_MORE) return end;
  const message = rawText(bytes, start, end);
  if (HOLDS_NAMES.test(message)) return splitNameEnd(bytes, start, end, final);
  return endsInsideStatement(message) ? dumpedStatementEnd(bytes, start, end, final) : end;
}

function splitNameEnd(bytes: Buffer, start: number, end: number, final: boolean): number {
  const isWhole = (to: number) => loginOfMessage(decodeRaw(rawText(bytes, start, to))) !== undefined;
  const looksWhole = NAMES_TAIL.test(rawText(bytes, start, end));
  for (let longer = end; longer - start <= LONGEST_SPLIT_NAME; ) {
    const line = skipFiller(bytes, longer);
    if (line === bytes.length) break;
    const group = groupAt(bytes, line, final);
    if (group.end === NEED_MORE) return group.end;
    const message = rawText(bytes, messagePrefixAt(bytes, line)?.messageStart ?? line, group.end);
    // A name can imitate the message's tail as well. Then only a later tail with no prefix of its own gives it away.
    if (looksWhole && HOLDS_NAMES.test(message)) break;
    if (NAMES_TAIL.test(message) && isWhole(group.end)) return group.end;
    longer = group.end;
  }
  return end;
}

function endsInsideStatement(message: string): boolean {
  const dump = DUMPED_STATEMENT.exec(message);
  if (dump) for (const { unclosed } of tokenize(message.slice(dump.index + dump[0].length))) if (unclosed) return true;
  return false;
}

function dumpedStatementEnd(bytes: Buffer, start: number, end: number, final: boolean): number {
  for (let longer = end; longer - end <= LONGEST_DUMPED_STATEMENT; ) {
    const line = skipFiller(bytes, longer);
    // InnoDB cuts a long statement, quote open or not, and goes on with its dump.
    if (line === bytes.length || bytes.toString("latin1", line, line + 64).includes("InnoDB: ")) break;
    const group = groupAt(bytes, line, final);
    if (group.end === NEED_MORE) return group.end;
    if (group.continued && !endsInsideStatement(rawText(bytes, start, group.end))) return group.end;
    longer = group.end;
  }
  return end;
}
