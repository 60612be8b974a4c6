import {
  BACKTICK,
  BANG,
  BLOCK,
  CAPITAL_M,
  COMMA,
  countBefore,
  DOLLAR,
  DOUBLE_QUOTE,
  equal,
  FOLD,
  HASH,
  isDigit,
  isOfName,
  LOWER_A,
  MINUS,
  QUESTION_MARK,
  QUOTE,
  SEMICOLON,
  SLASH,
  SPACE,
  STAR,
  UNDERSCORE,
  within,
  ZERO,
} from "./bytes";
import { beginStatement, lookForHint, mayBeginComment, quotedNameEnd, tokenEnd } from "./tokens";

// A skeleton is a statement with `?` for its literals and without its comments, and otherwise as it was written. This
// is the one pass that every statement takes. Whatever else is wanted of it is worked out once for each skeleton.

const LONGEST: usize = 2048;
/** A scan for hints that goes on from some place begins this far before it. No hint is longer. */
const LONGEST_HINT: usize = 64;
const ELLIPSIS: u32 = 0xa680e2;

export const SKELETON = memory.data(i32(LONGEST + 3 * BLOCK), 16);
const LIMIT = SKELETON + LONGEST;

/** Whether a digit here would be part of a name, or of the version after `/*!`. */
function endsInName(written: usize): bool {
  return written > SKELETON && (isOfName(load<u8>(written - 1)) || load<u8>(written - 1) === BANG);
}

/** A bit for each byte at which a literal or a comment may begin, were it outside a quoted name. */
function startsIn(block: v128, followsName: bool): i32 {
  const digits = within(block, ZERO, 10);
  const letters = v128.or(within(v128.or(block, i8x16.splat(FOLD)), LOWER_A, 26), block);
  const signs = v128.or(v128.or(equal(block, UNDERSCORE), equal(block, DOLLAR)), equal(block, BANG));
  const afterName = (i8x16.bitmask(v128.or(v128.or(letters, digits), signs)) << 1) | i32(followsName);
  const quotes = v128.or(equal(block, QUOTE), equal(block, DOUBLE_QUOTE));
  const comments = v128.or(v128.or(equal(block, SLASH), equal(block, HASH)), equal(block, MINUS));
  return i8x16.bitmask(v128.or(quotes, comments)) | (i8x16.bitmask(digits) & ~afterName);
}

/** A bit for each byte up to which the block has an odd number of backticks. */
function afterOddBackticks(block: v128): i32 {
  let bits = i8x16.bitmask(equal(block, BACKTICK));
  bits ^= bits << 1;
  bits ^= bits << 2;
  bits ^= bits << 4;
  return bits ^ (bits << 8);
}

/** A list of literals becomes one, so that its length makes no new skeleton. */
function putLiteral(written: usize): usize {
  const comma = written > SKELETON + 2 && load<u8>(written - 1) === SPACE ? written - 2 : written - 1;
  if (comma > SKELETON && load<u8>(comma) === COMMA && load<u8>(comma - 1) === QUESTION_MARK) return comma;
  store<u8>(written, QUESTION_MARK);
  return written + 1;
}

function endsWith(written: usize, first: u8, second: u8): bool {
  return load<u8>(written - 2) === first && load<u8>(written - 1) === second;
}

function putCutMark(written: usize, lead: u8): usize {
  store<u32>(written, (ELLIPSIS << 8) | lead);
  return written + 4;
}

/** Goes through what does not fit, and ends the skeleton with a mark for it and for any further statement. */
function skipRest(start: usize, end: usize): usize {
  lookForHint(start - LONGEST_HINT, end);
  let several = false;
  for (let at = start; at < end; ) {
    const byte = load<u8>(at);
    several = several || byte === SEMICOLON;
    at = isDigit(byte) ? at + 1 : max(at + 1, tokenEnd(at, end));
  }
  let written = LIMIT;
  while (load<u8>(written - 1) >= 0x80 && written > LIMIT - LONGEST / 2) written--;
  // What the cut leaves of `--1` or `/*!` would make a comment of the mark.
  if (endsWith(written - 1, SLASH, STAR) && load<u8>(written - 1) === CAPITAL_M) written--;
  if (endsWith(written, SLASH, STAR)) written--;
  while (endsWith(written, MINUS, MINUS) && written > SKELETON + 2) written--;
  written = putCutMark(written, SPACE);
  return several ? putCutMark(written, SEMICOLON) : written;
}

/** Writes a statement's skeleton at `SKELETON`, and returns its length. */
export function readSkeleton(start: usize, end: usize): usize {
  beginStatement();
  let written = SKELETON;
  let at = start;
  /** All bits are set within a quoted name. */
  let inName = 0;
  while (at < end && written < LIMIT) {
    const block = v128.load(at);
    v128.store(written, block);
    const quoted = afterOddBackticks(block) ^ inName;
    const left = min(end - at, LIMIT - written);
    const copied = countBefore(startsIn(block, endsInName(written)) & ~quoted, left);
    if (copied > 0) inName = -((quoted >> i32(copied - 1)) & 1);
    at += copied;
    written += copied;
    if (copied === BLOCK || copied === left) continue;

    const after = tokenEnd(at, end);
    // The block has put this byte in its place already.
    if (after === at) written++;
    else if (mayBeginComment(load<u8>(at))) store<u8>(written++, SPACE);
    else written = putLiteral(written);
    at = max(at + 1, after);
  }
  if (inName !== 0) at = quotedNameEnd(at, end);
  return (written < LIMIT ? written : skipRest(at, end)) - SKELETON;
}
