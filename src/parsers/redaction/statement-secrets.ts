import { type Token, tokenize } from "../sql/tokens.js";
import { hasWordHint } from "./hints.js";
import { labelledSecrets } from "./labelled-secrets.js";
import { addRanges, MOST_MASKS, type Range } from "./masking.js";
import { secretsInSyntax } from "./secret-syntax.js";
import { isLiteral, type SecretTokens } from "./secret-tokens.js";
import { secretValues } from "./secret-values.js";

const DEEPEST_QUOTING = 4;
/** A token takes a hundred times the memory of its text, so a statement of megabytes is read in windows. */
const WINDOW = 500_000;
/** Neighbouring windows share this many tokens, so that no secret is parted from the words before it. */
const OVERLAP = 10_000;
const ESCAPED: Record<string, string> = { n: "\n", r: "\r", t: " " };
/** The text ends with a secret's label, or with the user of a URL. */
const ENDS_BEFORE_SECRET = /(?::\/\/[^\s:/]{0,80}:|\bBearer |Authorization: Basic )$/;

export interface Reading {
  /** The text is known to begin where a statement does. */
  isStatement: boolean;
  /** Told where each token begins that is outside all quotes and comments. */
  onCode?(start: number): void;
}

interface Level extends Reading {
  depth: number;
  backslashEscapes: boolean;
}

/** What a string or comment says, and for each of its characters where that stands in the outer text. */
function innerText(sql: string, token: Token, backslashEscapes: boolean): { text: string; places: Int32Array } {
  const quote = token.kind === "string" ? sql[token.start] : undefined;
  const block = sql.startsWith("/*", token.start);
  const end = token.end - (token.unclosed ? 0 : quote ? 1 : block ? 2 : 0);
  // In buffers, because a string that grows by single characters takes 32 bytes for each.
  const places = new Int32Array(token.end - token.start + 1);
  const text = Buffer.allocUnsafe(2 * places.length);
  let length = 0;
  for (let at = token.start + (quote || sql[token.start] === "#" ? 1 : 2); at < end; at++) {
    places[length] = at;
    const escaped = quote !== undefined && backslashEscapes && sql[at] === "\\";
    if (escaped || sql[at] === quote) at++;
    const character = (escaped && ESCAPED[sql.charAt(at)]) || sql.charAt(at);
    text.writeUInt16LE(character.charCodeAt(0), 2 * length++);
  }
  places[length] = end;
  return { text: text.toString("utf16le", 0, 2 * length), places };
}

interface Found {
  ranges: Range[];
  awaitsSecret: boolean;
  unclosed: boolean;
}

function* windowsOf(tokens: Iterable<Token>): Generator<Token[]> {
  let window: Token[] = [];
  for (const token of tokens) {
    if (window.length === WINDOW) {
      yield window;
      window = window.slice(-OVERLAP);
    }
    window.push(token);
  }
  yield window;
}

/** Secrets in a statement, and in the statements that its strings and comments may hold. */
function findSecrets(sql: string, level: Level): Found {
  const found: Found = { ranges: [], awaitsSecret: false, unclosed: false };
  // A later window cannot see what an earlier one has opened, such as rows with a password in each.
  let masksLiterals = false;
  for (const tokens of windowsOf(tokenize(sql, level.backslashEscapes))) {
    found.unclosed = tokens.at(-1)?.unclosed ?? false;
    if (found.ranges.length > MOST_MASKS) {
      found.ranges.push([tokens[0]?.start ?? 0, sql.length]);
      return { ...found, awaitsSecret: true };
    }
    const { secrets, awaitsSecret } = searchWindow(sql, tokens, level, found.ranges);
    for (const { start, end } of secrets.concat(masksLiterals ? tokens.filter(isLiteral) : []))
      found.ranges.push([start, end]);
    found.awaitsSecret = awaitsSecret;
    masksLiterals ||= awaitsSecret || secrets.length > 0;
  }
  return found;
}

/** Adds the secrets inside a string or comment to `ranges`, and says whether it ends where a secret should stand. */
function searchInside(sql: string, token: Token, level: Level, ranges: Range[]): boolean {
  const { text, places } = innerText(sql, token, level.backslashEscapes);
  const inner = findSecrets(text, { ...level, depth: level.depth + 1, onCode: undefined });
  addRanges(inner.ranges, labelledSecrets(text), text.length);
  addRanges(inner.ranges, secretValues(text, token.unclosed ? "cut" : "whole"), text.length);
  for (const [start, end] of inner.ranges) ranges.push([places[start] ?? token.start, places[end] ?? token.end]);
  return inner.awaitsSecret || ENDS_BEFORE_SECRET.test(text.slice(-100));
}

/** Adds the secrets inside strings and comments to `ranges`, and returns those that the grammar marks out. */
function searchWindow(sql: string, tokens: readonly Token[], level: Level, ranges: Range[]): SecretTokens {
  const code = tokens.filter((token) => token.kind !== "comment");
  const found = secretsInSyntax(sql, code, level.isStatement);
  const joined: number[] = [];
  let codeSeen = 0;
  for (const token of tokens) {
    if (token.kind !== "comment") codeSeen++;
    if (token.kind !== "string" && token.kind !== "comment") level.onCode?.(token.start);
    else if (!hasWordHint(sql.slice(token.start, token.end))) continue;
    else if (ranges.length > MOST_MASKS) {
      ranges.push([token.start, sql.length]);
      break;
    } else if (level.depth === DEEPEST_QUOTING) ranges.push([token.start, token.end]);
    else if (searchInside(sql, token, level, ranges) && token.kind === "string") joined.push(codeSeen);
  }
  found.startOver();
  for (const at of joined) takeJoined(found, at);
  return found;
}

/** Takes what follows a string that ends where a secret should stand. */
function takeJoined(found: SecretTokens, at: number): void {
  const { tokens } = found;
  const [string, next] = [tokens[at - 1] as Token, tokens[at]];
  const touches = next?.start === string.end;
  if (next && touches && tokens.at(-1)?.unclosed && !/^[,)|]$/.test(next.value)) {
    // A quote is missing before it, so the secret stands between this string and the next.
    let last = at;
    while (last + 1 < tokens.length && tokens[last + 1]?.kind !== "string") last++;
    found.secrets.push({ ...next, end: tokens[last + 1]?.start ?? tokens[last]?.end ?? next.end });
  } else if (touches && next?.kind === "word") found.take(at);
  // CONCAT('... IDENTIFIED BY ''', 'secret', '''')
  else found.expression(at, "list");
}

/** The secrets of a text that is read as SQL. */
export function statementSecrets(sql: string, reading: Reading): Range[] {
  const found = findSecrets(sql, { ...reading, depth: 0, backslashEscapes: true });
  // Under NO_BACKSLASH_ESCAPES a password may end in a backslash, which throws the usual reading out of step.
  if (!found.unclosed || !sql.includes("\\")) return found.ranges;
  const plain = findSecrets(sql, { ...reading, depth: 0, backslashEscapes: false });
  return plain.unclosed ? found.ranges : [...found.ranges, ...plain.ranges];
}
