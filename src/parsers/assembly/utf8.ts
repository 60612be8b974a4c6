import { asciiEnd } from "./bytes";

/** The length of the character whose first byte is beyond ASCII, or 0 if the bytes are no character. */
function characterLength(at: usize, end: usize): usize {
  const first = load<u8>(at);
  const length: usize = first < 0xc2 ? 0 : first < 0xe0 ? 2 : first < 0xf0 ? 3 : first < 0xf5 ? 4 : 0;
  if (length === 0 || at + length > end) return 0;
  for (let next = at + 1; next < at + length; next++) if ((load<u8>(next) & 0xc0) !== 0x80) return 0;
  // Too long a form, half a surrogate pair, or beyond Unicode.
  const second = load<u8>(at + 1);
  if (first === 0xe0 ? second < 0xa0 : first === 0xed && second > 0x9f) return 0;
  return (first === 0xf0 ? second < 0x90 : first === 0xf4 && second > 0x8f) ? 0 : length;
}

export function isUtf8(start: usize, end: usize): bool {
  let at = asciiEnd(start, end);
  while (at < end) {
    const length = characterLength(at, end);
    if (length === 0) return false;
    at += length;
    if (load<u8>(at) < 0x80) at = asciiEnd(at, end);
  }
  return true;
}
