import { copy, find, idEnd, NEWLINE, numberAt, RETURN, SPACE, TAB } from "./bytes";
import { digestCode } from "./host";
import { CONNECTION_ID, DIGEST, NEEDS_CARE } from "./layout";
import { accept, draft, isRunFull, put } from "./run";
import { readStatement } from "./statement";

// The general log's statements that are on one line, and have no timestamp of their own.

/** ` Query` and a tab, in the order of memory. */
const QUERY: u64 = (u64(0x097972) << 32) | 0x65755120;
const QUERY_LENGTH: usize = 7;

let idStart: usize = 0;

/** Where the text of a line with a statement begins, or 0 if the line is anything else. It sets `idStart`. */
function textStartOf(start: usize, end: usize): usize {
  if (load<u8>(start) !== TAB || load<u8>(start + 1) !== TAB) return 0;
  idStart = start + 2;
  while (idStart < end && load<u8>(idStart) === SPACE) idStart++;
  const command = idStart < end ? idEnd(idStart, end) : 0;
  return command !== 0 && command + QUERY_LENGTH <= end && load<u64>(command) << 8 === QUERY << 8
    ? command + QUERY_LENGTH
    : 0;
}

/** Reads records into the run, and returns the start of the first line that it did not take. */
export function readGeneralRecords(from: usize, end: usize): usize {
  let start = from;
  let text = textStartOf(start, end);
  while (text !== 0 && !isRunFull()) {
    put(CONNECTION_ID, numberAt(idStart, text - QUERY_LENGTH));
    const lineEnd = find(text, end, NEWLINE, NEWLINE);
    // The next line must show that it does not continue this one.
    const nextText = textStartOf(lineEnd + 1, end);
    if (nextText === 0 || load<u8>(lineEnd - 1) === RETURN) break;
    const digest = digestCode(readStatement(text, lineEnd));
    if (digest === NEEDS_CARE) break;
    copy(text, lineEnd, draft);
    put(DIGEST, digest);
    accept(start, u32(lineEnd - text));
    start = lineEnd + 1;
    text = nextText;
  }
  return start;
}
