import { ASCII } from "../ascii.js";

const CLAUSES = "select from where and or group order having limit join left inner on set values union".split(" ");
const LONGEST_CLAUSE = 6;

/** The short word at `start` as a number, so that no string is made of it. */
function wordAt(bytes: Buffer, start: number): number {
  let word = 0;
  for (let at = start; (bytes[at] as number) > ASCII.SPACE; at++) {
    if (at - start === LONGEST_CLAUSE) return -1;
    word = word * 256 + (bytes[at] as number);
  }
  return word;
}

/** A sentence begins with one capital letter, and so is not among them. */
const CLAUSE_WORDS = new Set(
  CLAUSES.flatMap((word) => [word, word.toUpperCase()]).map((word) => wordAt(Buffer.from(word), 0)),
);

/** Whether each line after the first is indented or begins a clause. Most statements are so, and need no closer look. */
export function hasOnlyClauseLines(bytes: Buffer, start: number, end: number): boolean {
  for (let at = bytes.indexOf(ASCII.NEWLINE, start) + 1; at > 0 && at < end; at = bytes.indexOf(ASCII.NEWLINE, at) + 1)
    if ((bytes[at] as number) > ASCII.SPACE && !CLAUSE_WORDS.has(wordAt(bytes, at))) return false;
  return true;
}
