import { type Token, tokenize } from "../sql/tokens.js";
import { hasHint } from "./hints.js";
import { type Range, replaceRanges } from "./masking.js";
import { SecretSyntax } from "./secret-syntax.js";

/** The audit plugin's own mask, so that a statement reads the same in every log. */
const MASK = "*****";
const DEEPEST_QUOTING = 4;
/** A token takes a hundred times the memory of its text, so a statement of megabytes is read in windows. */
const WINDOW = 500_000;
/** Neighbouring windows share this many tokens, so that no secret is parted from the words before it. */
const OVERLAP = 10_000;
/** After this many masks, one more takes all the rest of the text. */
const MOST_MASKS = 500_000;

const URL_PASSWORDS = [
  // `scheme://user:password@host`, and all the rest where the text may be cut inside the password.
  /:\/\/[^\s:/'"]{0,256}:(?!\d{1,5}(?:[/?]|$))([^\s'"]{1,512}(?=@[^\s'"@]{0,256}(?:[\s/'"]|:\d))|[^\s'"]{1,512}$)/dg,
  // A database's URL is not encoded, so its password can hold anything.
  /(?<!https?):\/\/[^\s:/'"]{0,256}:(.{1,512}(?=@)|(?!\d{1,5}(?:[/?]|$))[^@]{1,512}$)/dg,
  /jdbc:oracle:\w{1,8}:\w{1,128}\/([^@]{1,512})/dg,
];
const KEYED_PASSWORDS = [
  // `password=a` in an option list or a query string, `;PWD = a;` in ODBC, and `"password": "a"` in JSON.
  /(?:passw(?:or)?d|pwd|secret|authentication_string)=(?!['"])(\{[^}]{0,512}\}?|(?:[^;&]|&(?!\w{1,32}=)){1,512})/dgi,
  /; {0,8}(?:password|pwd) {0,8}= {0,8}([^;'"]{1,512})/dgi,
  /(?:passw(?:or)?d|pwd|secret|authentication_string)"\s{0,8}:\s{0,8}"((?:[^"\\]|\\.){1,512})/dgi,
];

/** The secrets of connection strings and the like, which are not SQL. */
function connectionSecrets(text: string): Range[] {
  const ranges: Range[] = [];
  for (const pattern of [...URL_PASSWORDS, ...KEYED_PASSWORDS]) {
    for (const { indices = [], index } of text.matchAll(pattern)) {
      if (ranges.push(...indices.slice(1)) < MOST_MASKS) continue;
      ranges.push([index, text.length]);
      break;
    }
  }
  return ranges;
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
    const character = escaped && "nrt".includes(sql.charAt(at)) ? " " : sql.charAt(at);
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
function findSecrets(sql: string, depth: number, backslashEscapes: boolean): Found {
  const found: Found = { ranges: depth > 0 ? connectionSecrets(sql) : [], awaitsSecret: false, unclosed: false };
  // A later window cannot see what an earlier one has opened, such as rows with a password in each.
  let masksLiterals = false;
  for (const tokens of windowsOf(tokenize(sql, backslashEscapes))) {
    found.unclosed = tokens.at(-1)?.unclosed ?? false;
    if (found.ranges.length > MOST_MASKS) {
      found.ranges.push([tokens[0]?.start ?? 0, sql.length]);
      return { ...found, awaitsSecret: true };
    }
    const { secrets, awaitsSecret } = searchWindow(sql, tokens, depth, backslashEscapes, found.ranges);
    const literals = masksLiterals ? tokens.filter(({ kind }) => kind === "string" || kind === "number") : [];
    for (const { start, end } of secrets.concat(literals)) found.ranges.push([start, end]);
    found.awaitsSecret = awaitsSecret;
    masksLiterals ||= awaitsSecret || secrets.length > 0;
  }
  return found;
}

/** Adds the secrets inside strings and comments to `ranges`, and returns those that the grammar marks out. */
function searchWindow(
  sql: string,
  tokens: readonly Token[],
  depth: number,
  backslashEscapes: boolean,
  ranges: Range[],
): SecretSyntax {
  const syntax = new SecretSyntax(tokens.filter((token) => token.kind !== "comment"));
  let codeSeen = 0;
  for (const token of tokens) {
    if (token.kind !== "comment") codeSeen++;
    if ((token.kind !== "string" && token.kind !== "comment") || !hasHint(sql.slice(token.start, token.end))) continue;
    if (ranges.length > MOST_MASKS) {
      ranges.push([token.start, sql.length]);
      break;
    }
    if (depth === DEEPEST_QUOTING) {
      ranges.push([token.start, token.end]);
      continue;
    }
    const { text, places } = innerText(sql, token, backslashEscapes);
    const inner = findSecrets(text, depth + 1, backslashEscapes);
    for (const [start, end] of inner.ranges) ranges.push([places[start] ?? token.start, places[end] ?? token.end]);
    if (token.kind === "string" && (inner.awaitsSecret || /\$\.(?:authentication_string|password)$/i.test(text))) {
      // CONCAT('... IDENTIFIED BY ''', 'secret', ''''), or JSON_SET(priv, '$.authentication_string', 'secret')
      syntax.expression(codeSeen, "list");
    }
  }
  return syntax;
}

function secretRanges(sql: string): Range[] {
  const found = findSecrets(sql, 0, true);
  // Under NO_BACKSLASH_ESCAPES a password may end in a backslash, which throws the usual reading out of step.
  if (!found.unclosed || !sql.includes("\\")) return found.ranges;
  const plain = findSecrets(sql, 0, false);
  return plain.unclosed ? found.ranges : [...found.ranges, ...plain.ranges];
}

/** Masks passwords, keys and the arguments of encryption functions in a statement, whole or cut off. */
export function redactStatement(sql: string): string {
  return hasHint(sql) ? replaceRanges(sql, secretRanges(sql), MASK) : sql;
}

/** A name that is itself in quotes, as in `Unknown column 'password'`, opens nothing. */
const SECRET_WORD =
  /(?<![\w@])@?\w{0,32}?(?:identified|crypt|encode|decode|kdf|passw(?:or)?d|pwd|secret|passphrase|authentication_string|sst_auth|_token|[@_]key)\b(?!'[\s@.,)]|'$)/gi;
/** Where an audit record, a replica's error and InnoDB's dumps begin to quote a statement. */
const STATEMENT_START =
  /(?<=,QUERY,[^']{0,200}'|\bQuery(?: \(0x\w{1,16}\))?: '?|\bStatement: |\bthread id .{1,400}\n)(?=[^\s'])/;
const MOST_OPENINGS = 32;
const FURTHER_REACH = 64 * 1024;

/**
 * Masks secrets in text that may quote a statement or begin inside one: error messages, and lines that were not
 * parsed. Its quotes need not pair up, so each word that can open a secret is read as the start of a statement.
 */
export function redactProse(text: string): string {
  if (!hasHint(text)) return text;
  const ranges = connectionSecrets(text);
  const starts = [text.search(STATEMENT_START)];
  for (const { index } of text.matchAll(SECRET_WORD)) if (starts.push(index) > MOST_OPENINGS + 1) break;
  for (const [count, index] of starts.filter((start) => start >= 0).entries()) {
    if (count >= MOST_OPENINGS) {
      ranges.push([index, text.length]);
      break;
    }
    // The first reading goes to the end. In the others, a secret that reaches the edge takes all the rest.
    const reach = count === 0 ? text.length : FURTHER_REACH;
    for (const [start, end] of secretRanges(text.slice(index, index + reach)))
      ranges.push([index + start, end >= reach ? text.length : index + end]);
  }
  return replaceRanges(text, ranges, MASK);
}
