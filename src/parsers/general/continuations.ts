import { OP, runsStatement } from "../../model/record.js";
import { decodeRaw } from "../decode.js";
import { LONGEST_SPLIT_NAME } from "../lines.js";
import { loginOfConnect } from "../logins.js";
import { ACCOUNT_TAIL, isBareTail, NAMES_TAIL, quotesLogin } from "../name-tails.js";
import { openQuoteAfter } from "../open-quote.js";
import { slowEntryStarts } from "../slow-log.js";
import { hasOnlyClauseLines } from "./clause-lines.js";
import { firstProseLine } from "./prose.js";
import { endsBeforeSlowEntry } from "./slow-entries.js";

const CONNECT_TAIL = / using (?:[\w/-]+|Named Pipe|Shared Memory)\s*$/;

/** Lines with which no statement can go on: `program: words`, a time of day, a prompt, a tag in brackets, or JSON. */
const NEVER_SQL = new RegExp(
  String.raw`\n(?:[\w/][\w ./()-]{0,80}: {1,8}(?!begin|loop|while|repeat|for\b|new\b|old\b|/\*)[\w/']|` +
    String.raw`[\[\w][\w ,./-]{0,24}\d:\d\d:\d\d|\$ |\[[\w @~:./-]{1,100}\][ :$#]|[\w.-]{1,64}@[\w.-]{1,64}:[~/]|\{"[^"\n]{0,100}": ?["\d[{tfn]|==> )`,
  "gi",
);
/** `set -x` prints these. They could be sums, but not without a word of SQL or its punctuation. */
const SHELL_TRACE = /^\++ (?:[a-z_./][\w./-]*(?:=| +(?:[\w./'"]|--?[a-z])|\s*$)|'?\[)/i;
const SQL_PART =
  /[;,@()]|\b(?:select|from|where|and|or|xor|not|as|is|in|like|div|mod|between|interval|binary|case|when|then|else|end|true|false|null|order|group|having|limit|into|union|join|on|for|collate|desc|asc)\b/i;
/** `$` is a name, and with sql_mode=MSSQL so is a word in brackets. */
const LOOKS_LIKE_NAME = /^\n(?:\$ |\[(?!.*\d:\d\d).*\] )/;
const NEEDS_NAME =
  /(?:[,.=(]|\b(?:alter|create|database|delete|drop|exists|from|grant|into|rename|revoke|role|schema|table|to|truncate|update|user))\s*$/i;
const MOST_TRIES = 8;

/** Whether the server, whatever its `sql_mode`, is outside all quotes and comments at a place. */
function isBetweenTokens(sql: string, at: number): boolean {
  const [before, after] = [sql.slice(0, at), sql.slice(at)];
  const isDoubtful =
    (/\\['"]/.test(before) && /['"]/.test(after)) ||
    (before.includes("/*") && after.includes("*/")) ||
    before.lastIndexOf("[") > before.lastIndexOf("]");
  return !isDoubtful && openQuoteAfter(before) === "";
}

function withoutShellTrace(sql: string): number {
  let end = sql.length;
  for (
    let line = sql.lastIndexOf("\n", end - 2) + 1;
    line > 0 && line < end;
    line = sql.lastIndexOf("\n", end - 2) + 1
  ) {
    const text = sql.slice(line, end);
    // One word alone may well be a column.
    if (!SHELL_TRACE.test(text) || SQL_PART.test(text) || /^\+ \w+\s*$/.test(text)) break;
    end = line;
  }
  return end < sql.length && isBetweenTokens(sql, end) ? end : sql.length;
}

/** A client chooses every line of its statement. So only what the server cannot have run is taken from it. */
function statementLength(text: string): number {
  const entries = text.includes("\n# ") ? slowEntryStarts(text).filter((at) => at > 0) : [];
  const entry = entries.slice(0, MOST_TRIES).find((at) => isBetweenTokens(text, at) && endsBeforeSlowEntry(text, at));
  const sql = text.slice(0, entry);
  const own = sql.slice(0, firstForeignLine(sql));
  const prose = firstProseLine(own);
  return withoutShellTrace(prose > 0 && isBetweenTokens(text, prose) ? own.slice(0, prose) : own);
}

function firstForeignLine(sql: string): number | undefined {
  let tries = 0;
  for (const { 0: opening, index } of sql.matchAll(NEVER_SQL)) {
    if (++tries > MOST_TRIES) break;
    const mayBeName =
      LOOKS_LIKE_NAME.test(opening) &&
      (SQL_PART.test(sql.slice(index)) || NEEDS_NAME.test(sql.slice(0, index).slice(-64)));
    if (!opening.includes("--") && !mayBeName && isBetweenTokens(sql, index + 1)) return index + 1;
  }
  return undefined;
}

/** A login ends with the last line nearby that completes it. If none does, its name may go on past a false record. */
function loginLength(text: string): number {
  let [end, whole] = [0, 0];
  for (const line of text.slice(0, 4 * LONGEST_SPLIT_NAME).split(/(?<=\n)/)) {
    end += line.length;
    const isTail = whole === 0 || CONNECT_TAIL.test(line) || (NAMES_TAIL.test(line) && !quotesLogin(line));
    const endsRefusal = ACCOUNT_TAIL.test(line) && (whole === 0 || isBareTail(line));
    if (endsRefusal || (isTail && loginOfConnect(decodeRaw(text.slice(0, end))))) whole = end;
  }
  return whole || text.length;
}

/** How many of the bytes between a record's command and the next record are its own, and not another program's. */
export function ownLength(operation: number, bytes: Buffer, start: number, end: number): number {
  const isStatement = runsStatement(operation) || operation === OP.PREPARE;
  if (isStatement && hasOnlyClauseLines(bytes, start, end)) return end - start;
  const text = bytes.toString("latin1", start, end);
  if (isStatement) return statementLength(text);
  const firstLine = text.indexOf("\n") + 1 || text.length;
  if (operation === OP.CONNECT || operation === OP.CHANGE_USER) return loginLength(text);
  // A refusal stands in place of the database's name.
  return operation === OP.INIT_DB && text.slice(0, firstLine).includes("'") ? loginLength(text) : firstLine;
}
