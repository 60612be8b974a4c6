import {
  BACKSLASH,
  BACKTICK,
  BANG,
  BLOCK,
  CAPITAL_M,
  DOT,
  DOUBLE_QUOTE,
  find,
  HASH,
  isDigit,
  isOfName,
  LOWER_X,
  MINUS,
  NEWLINE,
  QUOTE,
  SLASH,
  SPACE,
  STAR,
  ZERO,
} from "./bytes";
import { haveHint } from "./hints";

/** The statement ended inside a quote or a comment. */
export let unclosed = false;
/** What was left out of the skeleton may hold a secret. */
export let hidesHint = false;

export function beginStatement(): void {
  unclosed = false;
  hidesHint = false;
}

export function lookForHint(start: usize, end: usize): void {
  hidesHint = hidesHint || haveHint(start, end);
}

function numberEnd(start: usize, end: usize): usize {
  let at = start + 1;
  while (at < end && (isDigit(load<u8>(at)) || load<u8>(at) === DOT)) at++;
  if (at === end || !isOfName(load<u8>(at))) return at;
  // `1e5` and the name `1st` stay, for the tokenizer to tell apart.
  if (load<u8>(start) !== ZERO || load<u8>(start + 1) !== LOWER_X) return start;
  while (at < end && isOfName(load<u8>(at))) at++;
  return at;
}

/** Letters have this bit, and digits and most punctuation lack it. */
function mayHaveLetter(start: usize, end: usize): bool {
  for (let at = start; at < end; at += BLOCK) {
    const bits = i8x16.bitmask(i8x16.shl(v128.load(at), 1));
    if (bits !== 0) return at + usize(ctz(bits)) < end;
  }
  return false;
}

function stringEnd(start: usize, end: usize): usize {
  const quote = load<u8>(start);
  let at = find(start + 1, end, quote, BACKSLASH);
  while (at < end && (load<u8>(at) === BACKSLASH || (at + 1 < end && load<u8>(at + 1) === quote)))
    at = find(at + 2, end, quote, BACKSLASH);
  unclosed = unclosed || at === end;
  at = min(at + 1, end);
  // No secret is marked without a letter, so dates and numbers in quotes need no second look.
  if (mayHaveLetter(start, at)) lookForHint(start, at);
  return at;
}

/** `start` lies inside it. */
export function quotedNameEnd(start: usize, end: usize): usize {
  const at = find(start, end, BACKTICK, BACKTICK);
  unclosed = unclosed || at === end;
  return min(at + 1, end);
}

function byteAt(at: usize, end: usize): u8 {
  return at < end ? load<u8>(at) : SPACE;
}

/** An executable comment is code, and stays. */
function commentEnd(start: usize, end: usize): usize {
  const first = load<u8>(start);
  const second = byteAt(start + 1, end);
  const third = byteAt(start + 2, end);
  let at = start;
  if (first === SLASH) {
    if (second !== STAR || third === BANG || (third === CAPITAL_M && byteAt(start + 3, end) === BANG)) return start;
    at = find(start + 3, end, SLASH, SLASH);
    while (at < end && load<u8>(at - 1) !== STAR) at = find(at + 1, end, SLASH, SLASH);
    unclosed = unclosed || at === end;
    at = min(at + 1, end);
  } else {
    if (first === MINUS && (second !== MINUS || third > SPACE)) return start;
    at = find(start + 1, end, NEWLINE, NEWLINE);
  }
  lookForHint(start, at);
  return at;
}

export function mayBeginComment(byte: u8): bool {
  return byte === SLASH || byte === HASH || byte === MINUS;
}

/** The end of the literal, quoted name or comment at `start`, or `start` if there is none. */
export function tokenEnd(start: usize, end: usize): usize {
  const byte = load<u8>(start);
  if (isDigit(byte)) return numberEnd(start, end);
  if (byte === QUOTE || byte === DOUBLE_QUOTE) return stringEnd(start, end);
  if (byte === BACKTICK) return quotedNameEnd(start + 1, end);
  return mayBeginComment(byte) ? commentEnd(start, end) : start;
}
