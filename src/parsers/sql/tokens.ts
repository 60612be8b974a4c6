export interface Token {
  kind: "word" | "name" | "string" | "number" | "variable" | "symbol" | "comment";
  start: number;
  end: number;
  /** Words, names and variables in lower case and without quotes; symbols and numbers as written; otherwise empty. */
  value: string;
  /** A quote or comment that the text ends in. */
  unclosed: boolean;
}

const WORD = /[\w$\u0080-\uffff]+/y;
const NUMBER = /(?:0x[\da-f]+|0b[01]+|(?:\d+(?:\.\d*)?|\.\d+)(?:e[+-]?\d+)?)(?![\w$\u0080-\uffff])/iy;
const VARIABLE = /@@?[\w$.\u0080-\uffff]+/y;
/** No server runs version 999999, with which every dump begins. */
const EXECUTABLE_COMMENT = /\/\*M?!(?!999999)\d{0,6}/y;
const LINE_COMMENT = /(?:#|--(?![^\0- ]))[^\n]*/y;

// What a character may be. The last three can be part of a word.
const [OTHER, SYMBOL, LETTER, DIGIT, OF_WORD] = [0, 1, 2, 3, 4];
const KINDS = Uint8Array.from(
  { length: 128 },
  (_, code) =>
    1 + [/[,()?=<>;+]/, /[a-z_]/i, /\d/, /\$/].findIndex((pattern) => pattern.test(String.fromCharCode(code))),
);

function kindAt(sql: string, at: number): number {
  if (at >= sql.length) return OTHER;
  const code = sql.charCodeAt(at);
  return code < KINDS.length ? (KINDS[code] as number) : OF_WORD;
}

function endOf(pattern: RegExp, sql: string, start: number): number {
  pattern.lastIndex = start;
  return pattern.test(sql) ? pattern.lastIndex : start;
}

/** Where the quoted text that opens at `start` ends, or -1. */
function quotedEnd(sql: string, start: number, backslashEscapes: boolean): number {
  const quote = sql[start];
  for (let at = start + 1; at < sql.length; at++) {
    if (sql[at] === "\\" && backslashEscapes) at++;
    else if (sql[at] === quote && sql[++at] !== quote) return at;
  }
  return -1;
}

/** An `end` of -1 is a quote or a comment that the text ends in. */
function token(sql: string, kind: Token["kind"], start: number, end: number, value = ""): Token {
  return { kind, start, end: end < 0 ? sql.length : end, value, unclosed: end < 0 };
}

function tokenAt(sql: string, start: number, backslashEscapes: boolean): Token {
  // The commonest tokens are told by their first character, which spares them the patterns.
  const kind = kindAt(sql, start);
  if (kind === LETTER) {
    let end = start + 1;
    while (kindAt(sql, end) >= LETTER) end++;
    return token(sql, "word", start, end, sql.slice(start, end).toLowerCase());
  }
  const first = sql.charAt(start);
  if (kind === SYMBOL || (first === "." && kindAt(sql, start + 1) !== DIGIT))
    return token(sql, "symbol", start, start + 1, first);
  if (first === "'" || first === '"') return token(sql, "string", start, quotedEnd(sql, start, backslashEscapes));
  if (first === "`") {
    const end = quotedEnd(sql, start, false);
    return token(sql, "name", start, end, sql.slice(start + 1, end < 0 ? undefined : end - 1).toLowerCase());
  }
  if (sql.startsWith("/*", start)) {
    const close = sql.indexOf("*/", start + 2);
    return token(sql, "comment", start, close < 0 ? close : close + 2);
  }
  for (const { kind, pattern } of PATTERNS) {
    const end = endOf(pattern, sql, start);
    if (end > start) return token(sql, kind, start, end, kind === "comment" ? "" : sql.slice(start, end).toLowerCase());
  }
  return sql.startsWith(":=", start)
    ? token(sql, "symbol", start, start + 2, "=")
    : token(sql, "symbol", start, start + 1, first);
}

const PATTERNS = [
  { kind: "number", pattern: NUMBER },
  { kind: "word", pattern: WORD },
  { kind: "variable", pattern: VARIABLE },
  { kind: "comment", pattern: LINE_COMMENT },
] as const;

/** The first token from a place on. What is inside an executable comment is code. */
export function nextToken(sql: string, from: number, backslashEscapes = true): Token | undefined {
  for (let at = from; at < sql.length; ) {
    if (sql.charCodeAt(at) <= 0x20) at++;
    else if (sql[at] === "*" && sql[at + 1] === "/" && sql[at + 2] !== "*") at += 2;
    else if (sql[at] === "/" && endOf(EXECUTABLE_COMMENT, sql, at) > at) at = EXECUTABLE_COMMENT.lastIndex;
    else return tokenAt(sql, at, backslashEscapes);
  }
  return undefined;
}

/** Splits SQL as MariaDB's lexer does. It accepts any text. */
export function* tokenize(sql: string, backslashEscapes = true): Generator<Token> {
  for (let next = nextToken(sql, 0, backslashEscapes); next; next = nextToken(sql, next.end, backslashEscapes))
    yield next;
}

/** What stands between a string token's quotes, still escaped. */
export function contentOf(sql: string, token: Token): string {
  return sql.slice(token.start + 1, token.unclosed ? token.end : token.end - 1);
}

/** The place of the `)` that closes the `(` at `open`, or the end of the tokens. */
export function closingParenthesis(tokens: readonly Token[], open: number): number {
  let depth = 0;
  for (let at = open; at < tokens.length; at++) {
    if (isSymbol(tokens[at], "(")) depth++;
    else if (isSymbol(tokens[at], ")") && --depth === 0) return at;
  }
  return tokens.length;
}

export function isSymbol(token: Token | undefined, symbol: string): boolean {
  return token?.kind === "symbol" && token.value === symbol;
}

/** The token's value if it is an unquoted word, else the empty string. */
export function wordOf(token: Token | undefined): string {
  return token?.kind === "word" ? token.value : "";
}

/** Divides tokens at a symbol that is outside all parentheses. */
export function splitAt(tokens: readonly Token[], symbol: string): Token[][] {
  const parts: Token[][] = [[]];
  let depth = 0;
  for (const token of tokens) {
    if (isSymbol(token, "(")) depth++;
    else if (isSymbol(token, ")")) depth--;
    if (depth <= 0 && isSymbol(token, symbol)) parts.push([]);
    else parts.at(-1)?.push(token);
  }
  return parts.filter((part) => part.length > 0);
}
