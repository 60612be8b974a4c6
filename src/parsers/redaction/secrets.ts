import { type Token, tokenize } from "../sql/tokens.js";
import { hasHint } from "./hints.js";
import { type Range, replaceRanges } from "./masking.js";
import { SecretSyntax } from "./secret-syntax.js";

/** The audit plugin's own mask, so that a statement reads the same in every log. */
const MASK = "*****";
const DEEPEST_QUOTING = 4;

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
  const matches = [...URL_PASSWORDS, ...KEYED_PASSWORDS].flatMap((pattern) => [...text.matchAll(pattern)]);
  return matches.flatMap(({ indices }) => indices?.slice(1) ?? []);
}

/** What a string or comment says, and for each of its characters where that stands in the outer text. */
function innerText(sql: string, token: Token, backslashEscapes: boolean): { text: string; places: number[] } {
  const quote = token.kind === "string" ? sql[token.start] : undefined;
  const block = sql.startsWith("/*", token.start);
  const end = token.end - (token.unclosed ? 0 : quote ? 1 : block ? 2 : 0);
  let text = "";
  const places: number[] = [];
  for (let at = token.start + (quote || sql[token.start] === "#" ? 1 : 2); at < end; at++) {
    places.push(at);
    const escaped = quote !== undefined && backslashEscapes && sql[at] === "\\";
    if (escaped || sql[at] === quote) at++;
    text += escaped && "nrt".includes(sql.charAt(at)) ? " " : sql.charAt(at);
  }
  places.push(end);
  return { text, places };
}

interface Found {
  ranges: Range[];
  awaitsSecret: boolean;
  unclosed: boolean;
}

/** Secrets in a statement, and in the statements that its strings and comments may hold. */
function findSecrets(sql: string, depth: number, backslashEscapes: boolean): Found {
  const tokens = [...tokenize(sql, backslashEscapes)];
  const code = tokens.filter((token) => token.kind !== "comment");
  const syntax = new SecretSyntax(code);
  const ranges = depth > 0 ? connectionSecrets(sql) : [];
  let codeSeen = 0;
  for (const token of tokens) {
    if (token.kind !== "comment") codeSeen++;
    if ((token.kind !== "string" && token.kind !== "comment") || !hasHint(sql.slice(token.start, token.end))) continue;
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
  for (const { start, end } of syntax.secrets) ranges.push([start, end]);
  return { ranges, awaitsSecret: syntax.awaitsSecret, unclosed: tokens.at(-1)?.unclosed ?? false };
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
  const starts = [text.search(STATEMENT_START), ...[...text.matchAll(SECRET_WORD)].map(({ index }) => index)];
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
