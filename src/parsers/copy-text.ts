import type { TextColumn } from "../model/text-column.js";
import { holdsByte } from "../util/bytes.js";
import { ASCII } from "./ascii.js";

const { BACKSLASH, QUOTE } = ASCII;

/** What each byte means after a backslash in an audit record. */
const UNESCAPED = Uint8Array.from({ length: 256 }, (_, byte) => byte);
for (const [letter, byte] of Object.entries({ n: 10, r: 13, t: 9, b: 8, f: 12 }))
  UNESCAPED[letter.charCodeAt(0)] = byte;

const HIGH_BITS = 0x80808080 | 0;

export const ASCII_ONLY = 0;
const BEYOND_ASCII = 1;
/** The audit plugin escapes every quote, so this is not one statement of it. */
export const BARE_QUOTE = 2;

/** Copies bytes into a column's draft. Returns `ASCII_ONLY` or `BEYOND_ASCII`. */
export function copyText(source: DataView, start: number, end: number, column: TextColumn): number {
  column.reserve(end - start);
  const { view } = column;
  let written = column.draftStart;
  let bits = 0;
  let at = start;
  for (; at + 4 <= end; at += 4, written += 4) {
    const word = source.getInt32(at, true);
    view.setInt32(written, word, true);
    bits |= word;
  }
  for (; at < end; at++) {
    const byte = source.getUint8(at);
    view.setUint8(written++, byte);
    bits |= byte;
  }
  column.draftEnd = written;
  return (bits & HIGH_BITS) === 0 ? ASCII_ONLY : BEYOND_ASCII;
}

/** Like `copyText`, but undoes the audit plugin's escapes, and may return `BARE_QUOTE`. */
export function copyEscapedText(source: DataView, start: number, end: number, column: TextColumn): number {
  column.reserve(end - start);
  const { view } = column;
  let written = column.draftStart;
  let bits = 0;
  let at = start;
  while (at < end) {
    for (; at + 4 <= end; at += 4, written += 4) {
      const word = source.getInt32(at, true);
      if (holdsByte(word, BACKSLASH) || holdsByte(word, QUOTE)) break;
      view.setInt32(written, word, true);
      bits |= word;
    }
    for (const last = Math.min(at + 4, end); at < last; at++) {
      let byte = source.getUint8(at);
      if (byte === QUOTE) return BARE_QUOTE;
      if (byte === BACKSLASH && at + 1 < end) byte = UNESCAPED[source.getUint8(++at)] as number;
      view.setUint8(written++, byte);
      bits |= byte;
    }
  }
  column.draftEnd = written;
  return (bits & HIGH_BITS) === 0 ? ASCII_ONLY : BEYOND_ASCII;
}
