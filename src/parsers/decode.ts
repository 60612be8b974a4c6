import { isUtf8 } from "node:buffer";

const TAIL = "[\\x80-\\xbf]";
const WHOLE_CHARACTERS =
  `(?:[\\xc2-\\xdf]${TAIL}|\\xe0[\\xa0-\\xbf]${TAIL}|\\xed[\\x80-\\x9f]${TAIL}|[\\xe1-\\xec\\xee\\xef]${TAIL}{2}` +
  `|\\xf0[\\x90-\\xbf]${TAIL}{2}|[\\xf1-\\xf3]${TAIL}{3}|\\xf4[\\x80-\\x8f]${TAIL}{2}){1,256}`;
const CUT_CHARACTER = `(?:[\\xc2-\\xdf]|[\\xe0-\\xef]${TAIL}?|[\\xf0-\\xf4]${TAIL}{0,2})$`;
const UTF8 = new RegExp(`(${WHOLE_CHARACTERS})|${CUT_CHARACTER}`, "g");

/**
 * Log bytes as text. A log mixes its clients' character sets, so bytes that are not UTF-8 are read as Latin-1. A
 * character that the audit plugin's length limit cut in half, at the end of a statement, becomes U+FFFD.
 */
export function decode(bytes: Buffer, mayBeCut = false): string {
  if (isUtf8(bytes)) return bytes.toString();
  return bytes.toString("latin1").replace(UTF8, (match: string, whole?: string) => {
    if (whole) return Buffer.from(whole, "latin1").toString();
    return mayBeCut ? "\ufffd" : match;
  });
}

/** Decodes text that holds a character for each byte. */
export function decodeRaw(raw: string): string {
  return decode(Buffer.from(raw, "latin1"));
}

const ESCAPED: Record<string, string> = { n: "\n", r: "\r", t: "\t", 0: "\0", b: "\b", Z: "\x1a" };

/** Undoes MariaDB's backslash escapes. */
export function unescaped(text: string): string {
  return text.replace(/\\([\s\S])/g, (_, next: string) => ESCAPED[next] ?? next);
}
