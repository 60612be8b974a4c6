import { OP } from "../model/record.js";
import { viewOf } from "../util/bytes.js";
import { decodeRaw } from "./decode.js";
import { rawText, withoutLineEnding } from "./lines.js";
import { openQuoteAfter } from "./open-quote.js";
import type { RowWriter } from "./row-writer.js";
import { slowEntryStarts } from "./slow-log.js";

/** Where an entry ends: with its statement's semicolon, on a line after which no more SQL comes. */
function entryLength(text: string): number {
  let last: RegExpExecArray | undefined;
  for (const match of text.matchAll(/;[ \r]{0,200}(?:\n|$)/g)) last = match;
  if (!last) return text.length;
  const before = text.slice(0, last.index);
  const isWhole = !/(?:^|\n)SET timestamp=\d+$/.test(before) && !openQuoteAfter(before);
  return isWhole ? last.index + last[0].length : text.length;
}

/**
 * Writes lines that are no record as unparsed rows: one for each entry of a slow log, and one for each run of other
 * lines. An entry is masked as the SQL that it is, but has no digest, so no rule reads it.
 */
export function writeForeignLines(
  out: RowWriter,
  bytes: Buffer,
  start: number,
  end: number,
  time: number,
  flags: number,
): void {
  const text = bytes.toString("latin1", start, end);
  const writeRun = (from: number, to: number) => {
    const run = rawText(bytes, start + from, start + to);
    if (/[^ \t\r\n]/.test(run)) out.unparsed(start + from, time, flags, decodeRaw(run));
  };
  const starts = slowEntryStarts(text);
  writeRun(0, starts[0] ?? text.length);
  starts.forEach((from, index) => {
    const next = starts[index + 1] ?? text.length;
    const to = from + entryLength(text.slice(from, next));
    const row = out.begin(start + from, time, OP.UNPARSED);
    out.statement(viewOf(bytes), start + from, withoutLineEnding(bytes, start + from, start + to));
    row.flags |= flags;
    row.digest = 0;
    out.end();
    writeRun(to, next);
  });
}
