import { BACKSLASH, COMMA, isDigit, NEWLINE, SPACE } from "../ascii.js";

const LONGEST = 1000;

const BLANK = 0;
const LETTER = 1;
const DIGIT = 2;
const STRING = 3;
const BACKTICK = 4;
const OPERATOR = 5;
const PUNCTUATION = 6;

const KIND = Uint8Array.from({ length: 256 }, (_, byte) => {
  const character = String.fromCharCode(byte);
  if (byte <= SPACE) return BLANK;
  if (/\d/.test(character)) return DIGIT;
  if (/[\w$]/.test(character) || byte >= 0x80) return LETTER;
  if (/['"]/.test(character)) return STRING;
  if (character === "`") return BACKTICK;
  return /[<>=!|&:]/.test(character) ? OPERATOR : PUNCTUATION;
});
const LOWER = Uint8Array.from({ length: 256 }, (_, byte) => (byte >= 0x41 && byte <= 0x5a ? byte | 0x20 : byte));

const [HASH, OPEN, CLOSE, STAR, PLUS, MINUS, DOT, SLASH, SEMICOLON, MARK, AT, BANG] = [
  0x23, 0x28, 0x29, 0x2a, 0x2b, 0x2d, 0x2e, 0x2f, 0x3b, 0x3f, 0x40, 0x21,
];

function kindOf(byte: number | undefined): number {
  return KIND[byte ?? 0] ?? BLANK;
}

function isWordPart(byte: number | undefined): boolean {
  const kind = kindOf(byte);
  return kind === LETTER || kind === DIGIT;
}

/**
 * Reduces a statement to its fingerprint: lower case, evenly spaced, no comments, `?` for each literal, and one `?`
 * or `(?)` for a list of them. It runs on every statement, so it stays in bytes and reuses one buffer.
 */
export class Fingerprinter {
  readonly bytes = Buffer.alloc(LONGEST + 8);
  length = 0;
  /** The statement ended inside a quote or a comment. */
  unclosed = false;
  private several = false;

  read(sql: Uint8Array, start: number, end: number): void {
    this.length = 0;
    this.unclosed = false;
    this.several = false;
    let at = start;
    while (at < end) {
      const kind = kindOf(sql[at]);
      if (kind === BLANK) at++;
      else if (kind === LETTER) at = this.word(sql, at, end);
      else if (kind === DIGIT) at = this.number(sql, at, end);
      else if (kind === STRING) at = this.string(sql, at, end);
      else if (kind === BACKTICK) at = this.quotedName(sql, at, end);
      else at = this.symbol(sql, at, end);
    }
    this.finish();
  }

  private word(sql: Uint8Array, start: number, end: number): number {
    const { bytes } = this;
    this.separate();
    let { length } = this;
    let at = start;
    for (; at < end && isWordPart(sql[at]); at++) if (length < LONGEST) bytes[length++] = LOWER[sql[at] ?? 0] ?? 0;
    // In x'1f' and _utf8'a' the word is part of the literal.
    const introducesString = at < end && kindOf(sql[at]) === STRING && (at - start === 1 || sql[start] === 0x5f);
    if (!introducesString) this.length = length;
    return at;
  }

  private number(sql: Uint8Array, start: number, end: number): number {
    let at = start;
    while (at < end && (isDigit(sql[at]) || sql[at] === DOT)) at++;
    if (at < end && isWordPart(sql[at])) {
      const letter = LOWER[sql[at] ?? 0];
      const radix = at === start + 1 && sql[start] === 0x30 && (letter === 0x78 || letter === 0x62);
      const signed = sql[at + 1] === PLUS || sql[at + 1] === MINUS;
      const exponent = letter === 0x65 && at + 1 < end && (signed || isDigit(sql[at + 1]));
      if (!radix && !exponent) return this.word(sql, start, end);
      at += exponent ? 2 : 1;
      while (at < end && isWordPart(sql[at])) at++;
    }
    this.literal();
    return at;
  }

  private string(sql: Uint8Array, start: number, end: number): number {
    const quote = sql[start];
    this.literal();
    for (let at = start + 1; at < end; at++) {
      const byte = sql[at];
      if (byte === BACKSLASH) at++;
      else if (byte === quote && (++at === end || sql[at] !== quote)) return at;
    }
    this.unclosed = true;
    return end;
  }

  private quotedName(sql: Uint8Array, start: number, end: number): number {
    this.separate();
    for (let at = start + 1; at < end; at++) {
      if (kindOf(sql[at]) === BACKTICK) return at + 1;
      this.put(LOWER[sql[at] ?? 0] ?? 0);
    }
    this.unclosed = true;
    return end;
  }

  private symbol(sql: Uint8Array, start: number, end: number): number {
    const byte = sql[start] ?? 0;
    const next = start + 1 < end ? sql[start + 1] : SPACE;
    if (byte === SLASH && next === STAR) return this.comment(sql, start + 2, end);
    if (byte === STAR && next === SLASH) return start + 2;
    if (
      byte === HASH ||
      (byte === MINUS && next === MINUS && (start + 2 === end || kindOf(sql[start + 2]) === BLANK))
    ) {
      let at = start;
      while (at < end && sql[at] !== NEWLINE) at++;
      return at;
    }
    const last = this.before(1);
    const signsNumber = (byte === MINUS || byte === PLUS) && isDigit(next);
    if (signsNumber && (last === OPEN || last === COMMA || kindOf(last) === OPERATOR)) return start + 1;
    if (byte === MARK) {
      this.literal();
    } else if (byte === CLOSE && this.endsWithRepeatedRow()) {
      this.length -= ", (?".length;
    } else {
      const joins = byte === CLOSE || byte === COMMA || byte === DOT || byte === SEMICOLON;
      const extendsLast = (kindOf(byte) === OPERATOR && kindOf(last) === OPERATOR) || (byte === STAR && last === STAR);
      if (!joins && !extendsLast) this.separate();
      if (byte === SEMICOLON && this.length >= LONGEST) this.several = true;
      this.put(byte);
    }
    return start + 1;
  }

  /** Skips a comment. Of an executable one it skips only the opening, since the server runs the rest. */
  private comment(sql: Uint8Array, start: number, end: number): number {
    let at = sql[start] === 0x4d ? start + 1 : start;
    if (at < end && sql[at] === BANG) {
      for (at++; at < end && isDigit(sql[at]); ) at++;
      return at;
    }
    for (at = start; at + 1 < end; at++) if (sql[at] === STAR && sql[at + 1] === SLASH) return at + 2;
    this.unclosed = true;
    return end;
  }

  private literal(): void {
    if (this.before(1) === SPACE) this.length--;
    if (this.before(1) === COMMA && this.before(2) === MARK && this.length < LONGEST) {
      this.length--;
    } else {
      this.separate();
      this.put(MARK);
    }
  }

  /** Whether the fingerprint so far ends with `?), (?`. */
  private endsWithRepeatedRow(): boolean {
    const opensRow = this.before(1) === MARK && this.before(2) === OPEN && this.before(4) === COMMA;
    return opensRow && this.before(5) === CLOSE && this.before(6) === MARK && this.length < LONGEST;
  }

  private finish(): void {
    if (this.length >= LONGEST) {
      // Cut at a whole character, and keep the sign that there is a further statement.
      while (this.before(1) >= 0x80) this.length--;
      this.length += this.bytes.write(this.several ? "…; …" : "…", this.length);
    }
    while (this.before(1) === SEMICOLON || this.before(1) === SPACE) this.length--;
  }

  private separate(): void {
    const last = this.before(1);
    if (last !== 0 && last !== OPEN && last !== DOT && last !== AT && last !== SPACE) this.put(SPACE);
  }

  private put(byte: number): void {
    if (this.length < LONGEST) this.bytes[this.length++] = byte;
  }

  private before(distance: number): number {
    return distance <= this.length ? (this.bytes[this.length - distance] ?? 0) : 0;
  }
}
