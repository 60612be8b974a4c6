import { viewOf } from "../../util/bytes.js";

/**
 * Has the high bit of the first of four bytes that is not plain. Adding one sets it in DEL, and subtracting a space in a
 * control character. XOR turns a quote or a backslash to zero, in which subtracting one sets it.
 */
function notPlainIn(word: number): number {
  const special = ((word ^ 0x22222222) - 0x01010101) | ((word ^ 0x5c5c5c5c) - 0x01010101);
  return (word | (word + 0x01010101) | (word - 0x20202020) | special) & 0x80808080;
}

/** Where the plain bytes of a JSON string end: those that are printable ASCII, and no quote or backslash. */
export function endOfPlain(view: DataView, start: number, end: number): number {
  let at = start;
  for (; at + 4 <= end; at += 4) {
    const marks = notPlainIn(view.getInt32(at, true));
    if (marks !== 0) return at + ((31 - Math.clz32(marks & -marks)) >> 3);
  }
  while (at < end && (notPlainIn(view.getUint8(at)) & 0x80) === 0) at++;
  return at;
}

/** For the few bytes of a line, this is faster than a call of `set` or `copy`. Returns where the copy ends. */
export function copyBytes(source: DataView, start: number, end: number, target: DataView, to: number): number {
  let at = start;
  let written = to;
  for (; at + 4 <= end; at += 4, written += 4) target.setInt32(written, source.getInt32(at, true), true);
  while (at < end) target.setUint8(written++, source.getUint8(at++));
  return written;
}

/** A table that has 1 for each byte of a class of characters. */
export function byteSet(characters: RegExp): Uint8Array {
  return Uint8Array.from({ length: 256 }, (_, byte) => Number(characters.test(String.fromCharCode(byte))));
}

/** Where the bytes of a set end. */
export function endOfSet(set: Uint8Array, bytes: Buffer, start: number): number {
  const { length } = bytes;
  let at = start;
  while (at < length && set[bytes[at] as number] === 1) at++;
  return at;
}

/** Some bytes to look for or to copy. The length is kept beside the view, whose own is slower to read. */
export interface FixedBytes {
  view: DataView;
  length: number;
}

export function fixedBytesOf(text: string): FixedBytes {
  const bytes = Buffer.from(text);
  return { view: viewOf(bytes), length: bytes.length };
}
