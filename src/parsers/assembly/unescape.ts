import { BACKSLASH, BLOCK, countBefore, equal, QUOTE } from "./bytes";

function unescaped(letter: u8): u8 {
  if (letter === 0x6e) return 0x0a; // n
  if (letter === 0x72) return 0x0d; // r
  if (letter === 0x74) return 0x09; // t
  if (letter === 0x62) return 0x08; // b
  return letter === 0x66 ? 0x0c : letter; // f
}

/**
 * Copies a statement to `target` without the audit plugin's escapes, and returns its length. The plugin escapes every
 * quote, so with a bare one this is not one statement of it, and the result is -1.
 */
export function withoutEscapes(start: usize, end: usize, target: usize): i32 {
  let written = target;
  let at = start;
  while (at < end) {
    const block = v128.load(at);
    v128.store(written, block);
    const plain = countBefore(i8x16.bitmask(v128.or(equal(block, BACKSLASH), equal(block, QUOTE))), end - at);
    at += plain;
    written += plain;
    if (plain === BLOCK || at === end) continue;
    if (load<u8>(at++) === QUOTE) return -1;
    store<u8>(written++, at < end ? unescaped(load<u8>(at++)) : BACKSLASH);
  }
  return i32(written - target);
}
