import { FOLD } from "./bytes";
import { hintEndsAt } from "./host";

// The quick half of `redaction/hints.ts`, which fills the table and has the last word.

const HINT_SLOTS = memory.data(1 << 16);

export function hintSlots(): usize {
  return HINT_SLOTS;
}

export function haveHint(start: usize, end: usize): bool {
  let window: u32 = 0;
  for (let at = start; at < end; at++) {
    window = ((window << 8) | load<u8>(at) | FOLD) & 0xffffff;
    const slot = (window ^ ((window >>> 9) & 0x7f80) ^ (window >>> 19)) & 0xffff;
    if (load<u8>(HINT_SLOTS + slot) === 1 && hintEndsAt(start, at + 1, end, slot)) return true;
  }
  return false;
}
