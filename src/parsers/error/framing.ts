import { decodeRaw } from "../decode.js";
import {
  LONGEST_DUMPED_STATEMENT,
  LONGEST_SPLIT_NAME,
  NEED_MORE,
  nextLine,
  rawText,
  type Strays,
  skipFiller,
  withoutStrays,
} from "../lines.js";
import { loginOfMessage } from "../logins.js";
import { isBareTail, mayOpenName, NAMES_TAIL, quotesLogin } from "../name-tails.js";
import { tokenize } from "../sql/tokens.js";
import { countOwnLines } from "./continuations.js";
import { messagePrefixAt } from "./message-prefix.js";

/** The plugin prints this without a line break, so the next record lands on its line. */
const UNENDED_MESSAGE =
  /^server_audit: Query cache is enabled with the TABLE events\. Some table reads can be veiled\./;
export const PLUGIN_PREFIX = "server_audit: ";

const HOLDS_NAMES = /^(?:Access denied for user '|Aborted connection \d+ to db: ')/;
const DUMPED_STATEMENT = /^(?:(?:MariaDB|MySQL) thread id |# Query_time: ).*\n/m;
export const MYSQL_8_CODES = /^\[MY-\d+\] \[\w+\] /;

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
export function messageEnd(bytes: Buffer, recordStart: number, start: number, final: boolean, strays: Strays): number {
  const { end, continued } = groupAt(bytes, start, final);
  if (end === NEED_MORE) return end;
  const message = rawText(bytes, start, end);
  const firstLineEnd = nextLine(bytes, start, final);
  if (HOLDS_NAMES.test(message.replace(MYSQL_8_CODES, "")) || isLogin(bytes, start, firstLineEnd))
    return splitNameEnd(bytes, start, end, final);
  const mayHoldName = mayOpenName(rawText(bytes, recordStart, firstLineEnd));
  const nameEnd = mayHoldName ? bareTailEnd(bytes, start, final) : firstLineEnd;
  if (nameEnd === NEED_MORE || nameEnd >= end) return nameEnd;
  if (!continued) return end;
  const lines = bytes.toString("latin1", start, withoutStrays(bytes, firstLineEnd, end, strays)).split(/(?<=\n)/);
  const own = lines.slice(0, countOwnLines(lines.map((line) => line.replace(/^[\0\r]+/, "")))).join("");
  const ownEnd = Math.max(nameEnd, start + own.length);
  return skipFiller(bytes, ownEnd) >= end ? statementEnd(bytes, start, end, final) : ownEnd;
}

/** `end`, or a later one if the lines up to it end within a statement's quotes. */
export function statementEnd(bytes: Buffer, start: number, end: number, final: boolean): number {
  return endsInsideStatement(rawText(bytes, start, end)) ? dumpedStatementEnd(bytes, start, end, final) : end;
}

function isLogin(bytes: Buffer, start: number, end: number): boolean {
  return loginOfMessage(decodeRaw(rawText(bytes, start, end)).replace(MYSQL_8_CODES, "")) !== undefined;
}

/** A message with names ends with the last line nearby that completes it. */
function splitNameEnd(bytes: Buffer, start: number, groupEnd: number, final: boolean): number {
  const firstLineEnd = nextLine(bytes, start, final);
  let whole = isLogin(bytes, start, firstLineEnd) ? firstLineEnd : undefined;
  for (let end = firstLineEnd; end - start <= LONGEST_SPLIT_NAME; ) {
    const line = skipFiller(bytes, end);
    if (final && line === bytes.length) break;
    end = nextLine(bytes, line, final);
    if (end === NEED_MORE) return end;
    const text = rawText(bytes, messagePrefixAt(bytes, line)?.messageStart ?? line, end);
    // A name can imitate the message's tail as well. Then only a later tail with no prefix of its own gives it away.
    if (whole !== undefined && (HOLDS_NAMES.test(text.replace(MYSQL_8_CODES, "")) || quotesLogin(text))) {
      // The next login's record. A client's own complaint has no timestamp, and is passed over.
      if (messagePrefixAt(bytes, line)) break;
    } else if (NAMES_TAIL.test(text) && isLogin(bytes, start, end)) whole = end;
  }
  return whole ?? groupEnd;
}

/** As `splitNameEnd`, for a message whose words we do not know. With no tail nearby, it is the end of the first line. */
function bareTailEnd(bytes: Buffer, start: number, final: boolean): number {
  let whole = nextLine(bytes, start, final);
  for (let end = whole; end - start <= LONGEST_SPLIT_NAME; ) {
    const line = skipFiller(bytes, end);
    if (final && line === bytes.length) break;
    end = nextLine(bytes, line, final);
    if (end === NEED_MORE) return end;
    const text = rawText(bytes, line, end);
    if (isBareTail(text)) whole = end;
    else if (mayOpenName(text)) break;
  }
  return whole;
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
