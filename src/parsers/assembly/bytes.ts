// This folder is AssemblyScript, which the build turns into WebAssembly. A `usize` is a place in its memory. Loops take
// a block of 16 bytes at a time, and may read and write up to one block past their end.

export const BLOCK: usize = 16;

export const TAB: u8 = 0x09;
export const NEWLINE: u8 = 0x0a;
export const RETURN: u8 = 0x0d;
export const SPACE: u8 = 0x20;
export const BANG: u8 = 0x21;
export const DOUBLE_QUOTE: u8 = 0x22;
export const HASH: u8 = 0x23;
export const DOLLAR: u8 = 0x24;
export const QUOTE: u8 = 0x27;
export const STAR: u8 = 0x2a;
export const COMMA: u8 = 0x2c;
export const MINUS: u8 = 0x2d;
export const DOT: u8 = 0x2e;
export const SLASH: u8 = 0x2f;
export const ZERO: u8 = 0x30;
export const COLON: u8 = 0x3a;
export const SEMICOLON: u8 = 0x3b;
export const QUESTION_MARK: u8 = 0x3f;
export const CAPITAL_M: u8 = 0x4d;
export const BACKSLASH: u8 = 0x5c;
export const UNDERSCORE: u8 = 0x5f;
export const BACKTICK: u8 = 0x60;
export const LOWER_A: u8 = 0x61;
export const LOWER_X: u8 = 0x78;
/** Setting this bit folds letter case. */
export const FOLD: u8 = 0x20;

export function isDigit(byte: u8): bool {
  return u8(byte - ZERO) < 10;
}

/** Whether a name without quotes can have it. */
export function isOfName(byte: u8): bool {
  return u8((byte | FOLD) - LOWER_A) < 26 || isDigit(byte) || byte === UNDERSCORE || byte === DOLLAR || byte >= 0x80;
}

// These mark the bytes of a block that are so. `i8x16.bitmask` then gives a bit for each, the first byte's lowest.

export function equal(block: v128, byte: u8): v128 {
  return i8x16.eq(block, i8x16.splat(byte));
}

export function within(block: v128, first: u8, count: u8): v128 {
  return i8x16.lt_u(i8x16.sub(block, i8x16.splat(first)), i8x16.splat(count));
}

/** How many bytes of a block lie before the first that has a bit, and before `left` bytes are used up. */
export function countBefore(bits: i32, left: usize): usize {
  return min(usize(ctz(bits | (1 << i32(BLOCK)))), left);
}

/** The first place of either of two bytes, or `end`. */
export function find(start: usize, end: usize, one: u8, other: u8): usize {
  for (let at = start; at < end; at += BLOCK) {
    const block = v128.load(at);
    const bits = i8x16.bitmask(v128.or(equal(block, one), equal(block, other)));
    if (bits !== 0) return min(at + usize(ctz(bits)), end);
  }
  return end;
}

/** The first place of a byte beyond ASCII, or `end`. */
export function asciiEnd(start: usize, end: usize): usize {
  for (let at = start; at < end; at += BLOCK) {
    const bits = i8x16.bitmask(v128.load(at));
    if (bits !== 0) return min(at + usize(ctz(bits)), end);
  }
  return end;
}

export function isSame(one: usize, other: usize, length: usize): bool {
  for (let at: usize = 0; at < length; at += BLOCK) {
    const bits = i8x16.bitmask(i8x16.ne(v128.load(one + at), v128.load(other + at)));
    if (bits !== 0) return at + usize(ctz(bits)) >= length;
  }
  return true;
}

export function copy(start: usize, end: usize, target: usize): void {
  for (let at = start; at < end; at += BLOCK) v128.store(target + (at - start), v128.load(at));
}

/** Where a run of 1 to 15 digits ends, or 0 if there is none such. */
export function idEnd(start: usize, end: usize): usize {
  const count = countBefore(~i8x16.bitmask(within(v128.load(start), ZERO, 10)), end - start);
  return count > 0 && count < BLOCK ? start + count : 0;
}

/** The value of a run that holds only digits. */
export function numberAt(start: usize, end: usize): f64 {
  let value: i64 = 0;
  for (let at = start; at < end; at++) value = value * 10 + i64(load<u8>(at) - ZERO);
  return f64(value);
}
