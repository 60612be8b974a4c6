import { ASCII } from "./ascii.js";

const { NEWLINE, NUL, RETURN } = ASCII;

/** A user name can hold line breaks. The rest of its record then begins within this many bytes. */
export const LONGEST_SPLIT_NAME = 512;
/** InnoDB quotes no more of a statement than this. */
export const LONGEST_DUMPED_STATEMENT = 4096;

/** Returned in place of a position when the answer lies in bytes that have not arrived. */
export const NEED_MORE = -1;

/** Where the line after the one at `start` begins. A last line without a newline counts only in `final` input. */
export function nextLine(bytes: Buffer, start: number, final: boolean): number {
  const newline = bytes.indexOf(NEWLINE, start);
  if (newline >= 0) return newline + 1;
  return final ? bytes.length : NEED_MORE;
}

/** `end`, less the line ending and blank lines before it. */
export function withoutLineEnding(bytes: Buffer, start: number, end: number): number {
  let at = end;
  while (at > start && (bytes[at - 1] === NEWLINE || bytes[at - 1] === RETURN)) at--;
  return at;
}

/** Skips blank lines, and the NUL bytes that truncating an open file leaves. */
export function skipFiller(bytes: Buffer, start: number): number {
  let at = start;
  while (at < bytes.length && (bytes[at] === NEWLINE || bytes[at] === RETURN || bytes[at] === NUL)) at++;
  return at;
}

/** The line or lines in a range, a character for each byte so that positions carry over. */
export function rawText(bytes: Buffer, start: number, end: number): string {
  return bytes.toString("latin1", start, withoutLineEnding(bytes, start, end));
}

/** Less the blanks at its end. `trimEnd` would also take the byte 0xa0, with which UTF-8 characters end. */
export function withoutPadding(raw: string): string {
  let end = raw.length;
  while (end > 0 && " \t\r\n".includes(raw.charAt(end - 1))) end--;
  return raw.slice(0, end);
}

/** The starts of the lines that their wrapper shows to be another program's. */
export type Strays = ReadonlySet<number>;
export const NO_STRAYS: Strays = new Set();

/** `end`, less the stray lines before it. It is not before `start`, where a line begins. */
export function withoutStrays(bytes: Buffer, start: number, end: number, strays: Strays): number {
  let own = end;
  while (strays.size > 0 && own > start) {
    const line = bytes.lastIndexOf(NEWLINE, withoutLineEnding(bytes, start, own) - 1) + 1;
    if (line < start || line >= own || !strays.has(line)) break;
    own = line;
  }
  return own;
}
