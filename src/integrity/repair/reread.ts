import type { LogSource } from "../../ingest/files/examine.js";
import type { FileCheckpoint } from "../../ingest/streams/stored-stream.js";
import type { FileRange } from "../../model/chain.js";
import { EventBatch } from "../../model/event-batch.js";
import { FileParser } from "../../parsers/file-parser.js";
import type { Parser } from "../../parsers/parser.js";
import { RowWriter } from "../../parsers/row-writer.js";
import { DAY } from "../../util/time.js";

/** Records to read again. Those of a signed span are of one `day`, counted from 1970, and come all at once. */
export type Wanted = FileRange & { day?: number };

export interface Reading {
  source: LogSource;
  checkpoint: FileCheckpoint;
  parser: Parser;
  maskLiterals: boolean;
}

/** The rows of each chunk, as far as the store had read the file. A batch is valid until the next is asked for. */
async function* batchesOf({ source, checkpoint, parser, maskLiterals }: Reading) {
  const { fileId, path, marks, resume } = checkpoint;
  const batch = new EventBatch(source.format.log);
  const out = new RowWriter(batch, maskLiterals);
  const position = { offset: source.origin, firstRecord: 0, repeated: resume.repeated };
  const fileParser = new FileParser(source.format, parser, position);
  const filled = (write: () => void) => {
    batch.clear();
    out.target(batch, { fileId, file: path });
    write();
    return { batch, reached: fileParser.position.offset };
  };
  let at = source.origin;
  for await (const chunk of source.file.chunks(at)) {
    yield filled(() => fileParser.push(chunk.subarray(0, marks.size - at), out));
    at += chunk.length;
    if (at >= marks.size) break;
  }
  yield filled(() => fileParser.settle(out));
  yield { ...filled(() => fileParser.finish(out)), reached: Infinity };
}

function copyRows(from: EventBatch, to: EventBatch, { fileId, file, first, last, day }: Wanted): void {
  const fits = (row: number) =>
    row < from.length &&
    (from.offset[row] as number) >= first &&
    (from.offset[row] as number) <= last &&
    (day === undefined || Math.floor((from.time[row] as number) / DAY) === day);
  for (let row = 0; row < from.length; row++) {
    const start = row;
    while (fits(row)) row++;
    if (row > start) to.appendRows(from, start, row, to.files.codeOf({ fileId, file }));
  }
}

/** Parses a file as it was first parsed, and gives the rows of each range. A batch is valid until the next is asked for. */
export async function* reread<Range extends Wanted>(reading: Reading, wanted: readonly Range[]) {
  const waiting = wanted.toSorted((a, b) => b.first - a.first);
  const [begun, spare] = [new Map<Range, EventBatch>(), [] as EventBatch[]];
  for await (const { batch, reached } of batchesOf(reading)) {
    const due = [...begun.keys()];
    while ((waiting.at(-1)?.first ?? Infinity) < reached) due.push(waiting.pop() as Range);
    for (const range of due) {
      const rows = begun.get(range) ?? spare.pop() ?? new EventBatch(batch.log);
      begun.set(range, rows);
      copyRows(batch, rows, range);
      const isWhole = range.last < reached;
      if (!isWhole && range.day !== undefined) continue;
      yield { range, rows };
      rows.clear();
      if (isWhole && begun.delete(range)) spare.push(rows);
    }
  }
}
