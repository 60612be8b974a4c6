import { loginOfMessage } from "../logins.js";
import { isSymbol, type Token, tokenize, wordOf } from "../sql/tokens.js";
import { type Range, replaceRanges } from "./masking.js";

const MASK = "?";
/** A token takes a hundred times the memory of its text, so a statement of megabytes is masked in parts. */
const TOKENS_AT_ONCE = 100_000;

/** Rules read the values in these statements, which are settings and not data. */
function holdsSettings(statement: readonly Token[]): boolean {
  const verb = wordOf(statement[0]);
  if (verb === "install" || verb === "uninstall" || verb === "xa") return true;
  const isData = (token: Token) => /^@[^@]|^@$/.test(token.value) || token.value === "select" || token.value === "for";
  return verb === "set" && !statement.some(isData);
}

function isPartOfAccount(tokens: readonly Token[], at: number): boolean {
  const next = tokens[at + 1];
  const beforeAt = next?.start === tokens[at]?.end && next?.value.startsWith("@");
  return beforeAt || (isSymbol(tokens[at - 1], "@") && tokens[at - 2]?.end === tokens[at - 1]?.start);
}

/** Masks every string, number and comment of a statement, except account names and the values of settings. */
export function maskLiterals(sql: string): string {
  const parts: string[] = [];
  let [statement, ranges]: [Token[], Range[]] = [[], []];
  let [partStart, isWhole] = [0, true];
  const maskUpTo = (partEnd: number) => {
    if (!isWhole || !holdsSettings(statement)) {
      statement.forEach((token, at) => {
        const literal = token.kind === "number" || (token.kind === "string" && !isPartOfAccount(statement, at));
        if (literal) ranges.push([token.start, token.end]);
      });
    }
    const inPart = ranges.map(([start, end]): Range => [start - partStart, end - partStart]);
    parts.push(replaceRanges(sql.slice(partStart, partEnd), inPart, MASK));
    [statement, ranges, partStart] = [[], [], partEnd];
  };
  for (const token of tokenize(sql)) {
    if (statement.length + ranges.length >= TOKENS_AT_ONCE) {
      isWhole = false;
      maskUpTo(token.start);
    }
    if (token.kind === "comment") ranges.push(commentBody(sql, token));
    else if (!isSymbol(token, ";")) statement.push(token);
    else {
      maskUpTo(token.end);
      isWhole = true;
    }
  }
  maskUpTo(sql.length);
  return parts.join("");
}

function commentBody(sql: string, { start, end, unclosed }: Token): Range {
  if (sql[start] === "/") return [start + 2, unclosed ? end : end - 2];
  return [Math.min(end, start + (sql[start] === "#" ? 1 : 3)), end];
}

const ACCOUNT_MESSAGE = /^(?:server_audit: |Access denied for user |Aborted connection \d)/;
const QUOTED_STATEMENT = /(?<=^(?:MariaDB|MySQL) thread id .*\n|\bQuery(?: \(0x\w{1,16}\))?: '?|\bStatement: )[\s\S]*/m;
const ROW_DUMP = /(?<=; hex ).*/g;
// From the first quote to the last, because a message does not escape the quotes in a value.
const QUOTED_VALUES = /(?<!\w)['"].*/g;

/** Masks the data in an error message: quoted values, the rows in InnoDB's dumps, and quoted statements. */
export function maskMessageLiterals(message: string): string {
  if (ACCOUNT_MESSAGE.test(message) || loginOfMessage(message)) return message;
  const statementStart = QUOTED_STATEMENT.exec(message)?.index ?? message.length;
  const prose = message.slice(0, statementStart).replace(ROW_DUMP, MASK);
  const masked = prose.replace(QUOTED_VALUES, (rest) => {
    const last = Math.max(rest.lastIndexOf("'"), rest.lastIndexOf('"'));
    return MASK + (last > 0 ? rest.slice(last + 1) : "");
  });
  return masked + maskLiterals(message.slice(statementStart));
}
