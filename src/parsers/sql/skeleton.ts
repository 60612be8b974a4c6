import { holdsByte, viewOf } from "../../util/bytes.js";
import { ASCII } from "../ascii.js";
import { bytesHaveHint, LONGEST_HINT } from "../redaction/hints.js";

const { BACKSLASH, BANG, COMMA, DOT, MINUS, NEWLINE, QUESTION_MARK, SEMICOLON, SLASH, SPACE, STAR } = ASCII;

const CAPITAL_M = 0x4d;
const ZERO_X = 0x3078;
const STAR_SLASH = 0x2a2f;
const SLASH_STAR = 0x2f2a;
const TWO_MINUSES = 0x2d2d;
const LETTER_BITS = 0x40404040;

const LONGEST = 2048;

// What a byte may begin. The first two are simply copied.
const WORD = 0;
const PLAIN = 1;
const DIGIT = 2;
const STRING = 3;
const BACKTICK = 4;
const COMMENT = 5;

const KIND = Uint8Array.from({ length: 256 }, (_, byte) => {
  const patterns = [/[A-Za-z_$\x80-\xff]/, /[^\d'"`/#-]/, /\d/, /['"]/, /`/, /[/#-]/];
  return patterns.findIndex((pattern) => pattern.test(String.fromCharCode(byte)));
});

/** For two bytes, whether both are simply copied. */
const COPIED_PAIR = new Uint8Array(1 << 16);
const COPIED = KIND.map((kind) => Number(kind <= PLAIN));
COPIED.forEach((copied, high) => {
  if (copied) COPIED_PAIR.set(COPIED, high << 8);
});

function kindOf(byte: number): number {
  return KIND[byte] as number;
}

/**
 * A statement with `?` for its literals and without its comments, and otherwise as it was written. This is the one
 * pass that every statement takes. Whatever else is wanted of it is worked out once for each distinct skeleton.
 */
export class Skeleton {
  readonly bytes = Buffer.alloc(LONGEST + 16);
  readonly view = viewOf(this.bytes);
  length = 0;
  /** The statement ended inside a quote or a comment. */
  unclosed = false;
  /** What was left out of the skeleton may hold a secret. */
  hidesHint = false;

  read(sql: DataView, start: number, end: number): void {
    const { view } = this;
    this.unclosed = this.hidesHint = false;
    let length = 0;
    let at = start;
    while (at < end && length < LONGEST) {
      for (; at + 4 <= end && length + 4 < LONGEST; at += 4, length += 4) {
        const word = sql.getInt32(at, true);
        if (((COPIED_PAIR[word & 0xffff] as number) & (COPIED_PAIR[word >>> 16] as number)) === 0) break;
        view.setInt32(length, word, true);
      }
      while (at < end && length < LONGEST && kindOf(sql.getUint8(at)) <= PLAIN)
        view.setUint8(length++, sql.getUint8(at++));
      if (at === end || length === LONGEST) break;

      const kind = kindOf(sql.getUint8(at));
      const after = kind === DIGIT && this.endsInName(length) ? at : this.skip(sql, at, end);
      if (after === at) view.setUint8(length++, sql.getUint8(at++));
      else if (kind === BACKTICK) while (at < after && length < LONGEST) view.setUint8(length++, sql.getUint8(at++));
      else if (kind === COMMENT) view.setUint8(length++, SPACE);
      else length = this.putLiteral(length);
      at = Math.max(at, after);
    }
    this.length = length < LONGEST ? length : this.skipRest(sql, at, end);
  }

  /** Whether a digit here would be part of a name, or of the version after `/*!`. */
  private endsInName(length: number): boolean {
    const last = length > 0 ? this.view.getUint8(length - 1) : SPACE;
    return kindOf(last) === WORD || kindOf(last) === DIGIT || last === BANG;
  }

  /** The end of the literal, quoted name or comment at `start`, or `start` if there is none. */
  private skip(sql: DataView, start: number, end: number): number {
    const kind = kindOf(sql.getUint8(start));
    if (kind === DIGIT) return this.numberEnd(sql, start, end);
    if (kind === STRING) return this.stringEnd(sql, start, end);
    return kind === COMMENT ? this.commentEnd(sql, start, end) : this.quotedNameEnd(sql, start, end);
  }

  private numberEnd(sql: DataView, start: number, end: number): number {
    let at = start + 1;
    while (at < end && (kindOf(sql.getUint8(at)) === DIGIT || sql.getUint8(at) === DOT)) at++;
    if (at === end || kindOf(sql.getUint8(at)) !== WORD) return at;
    // `1e5` and the name `1st` stay, for the tokenizer to tell apart.
    if (sql.getUint16(start) !== ZERO_X) return start;
    while (at < end && (kindOf(sql.getUint8(at)) === WORD || kindOf(sql.getUint8(at)) === DIGIT)) at++;
    return at;
  }

  private stringEnd(sql: DataView, start: number, end: number): number {
    const quote = sql.getUint8(start);
    let bits = 0;
    let at = start + 1;
    let closed = false;
    while (at < end && !closed) {
      const word = at + 4 <= end ? sql.getInt32(at, true) : quote;
      if (!holdsByte(word, quote) && !holdsByte(word, BACKSLASH)) {
        bits |= word;
        at += 4;
        continue;
      }
      const byte = sql.getUint8(at++);
      bits |= byte;
      if (byte === BACKSLASH || (byte === quote && at < end && sql.getUint8(at) === quote)) at++;
      else closed = byte === quote;
    }
    at = Math.min(at, end);
    this.unclosed ||= !closed;
    // No secret is marked without a letter, so dates and numbers in quotes need no second look.
    this.hidesHint ||= (bits & LETTER_BITS) !== 0 && bytesHaveHint(sql, start, at);
    return at;
  }

  private quotedNameEnd(sql: DataView, start: number, end: number): number {
    for (let at = start + 1; at < end; at++) if (kindOf(sql.getUint8(at)) === BACKTICK) return at + 1;
    this.unclosed = true;
    return end;
  }

  /** An executable comment is code, and stays. */
  private commentEnd(sql: DataView, start: number, end: number): number {
    const byteAt = (at: number) => (at < end ? sql.getUint8(at) : SPACE);
    const [first, second, third] = [byteAt(start), byteAt(start + 1), byteAt(start + 2)];
    let at = start + 1;
    if (first === SLASH) {
      if (second !== STAR || third === BANG || (third === CAPITAL_M && byteAt(start + 3) === BANG)) return start;
      for (at += 3; at <= end && sql.getUint16(at - 2) !== STAR_SLASH; ) at++;
      this.unclosed ||= at > end;
    } else {
      if (first === MINUS && (second !== MINUS || third > SPACE)) return start;
      while (at < end && sql.getUint8(at) !== NEWLINE) at++;
    }
    at = Math.min(at, end);
    this.hidesHint ||= bytesHaveHint(sql, start, at);
    return at;
  }

  /** Goes through what does not fit, and ends the skeleton with a mark for it and for any further statement. */
  private skipRest(sql: DataView, start: number, end: number): number {
    this.hidesHint ||= bytesHaveHint(sql, start - LONGEST_HINT, end);
    let several = false;
    for (let at = start; at < end; ) {
      const byte = sql.getUint8(at);
      several ||= byte === SEMICOLON;
      at = kindOf(byte) <= DIGIT ? at + 1 : Math.max(at + 1, this.skip(sql, at, end));
    }
    let length = LONGEST;
    while (this.view.getUint8(length - 1) >= 0x80 && length > LONGEST / 2) length--;
    // What the cut leaves of `--1` or `/*!` would make a comment of the mark.
    if (this.view.getUint16(length - 3) === SLASH_STAR && this.view.getUint8(length - 1) === CAPITAL_M) length--;
    if (this.view.getUint16(length - 2) === SLASH_STAR) length--;
    while (this.view.getUint16(length - 2) === TWO_MINUSES && length > 2) length--;
    return length + this.bytes.write(several ? " …;…" : " …", length);
  }

  /** A list of literals becomes one, so that its length makes no new skeleton. */
  private putLiteral(length: number): number {
    const { view } = this;
    const comma = length > 2 && view.getUint8(length - 1) === SPACE ? length - 2 : length - 1;
    if (comma > 0 && view.getUint8(comma) === COMMA && view.getUint8(comma - 1) === QUESTION_MARK) return comma;
    view.setUint8(length, QUESTION_MARK);
    return length + 1;
  }
}
