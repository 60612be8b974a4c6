import { EventBatch } from "../../model/event-batch.js";
import type { LogRecord } from "../../model/record.js";
import { FileParser } from "../../parsers/file-parser.js";
import type { LogFormat } from "../../parsers/log-format.js";
import type { Parser, ParserState } from "../../parsers/parser.js";
import { RowWriter } from "../../parsers/row-writer.js";
import { parseTimestamp } from "../../parsers/timestamps.js";
import type { WallClock } from "../../parsers/wall-clock.js";
import { isPlausible, SECOND, secondOf } from "../../util/time.js";
import type { LogSource } from "../files/examine.js";

/** The time of a file's first record: its timestamp's, or else the previous file's last, or else that of the last write. */
export function firstTimeOf({ format, file }: LogSource, clock: WallClock, previous: number | undefined): number {
  const time = parseTimestamp(format.firstTimestamp ?? "", clock, previous ?? 0);
  if (isPlausible(time)) return time;
  // File ids follow from this time, so a wrong timestamp must not put a file after those that follow it.
  return previous ?? (Number.isNaN(time) ? secondOf(file.stats.mtimeMs) : SECOND);
}

export function initialParserState(firstTime: number): ParserState {
  return { time: firstTime, timeAssumed: true };
}

/** What it takes to parse a log from its start. */
export interface ReadableLog {
  format: LogFormat;
  origin: number;
  file: { path: string; inZip: boolean; chunks(start: number): AsyncIterable<Buffer> | Iterable<Buffer> };
}

/** A whole file's records as objects, a chunk at a time. `last` marks those that the file's end cut off. */
export async function* readRecords(source: ReadableLog, fileId: number, parser: Parser, maskLiterals: boolean) {
  const batch = new EventBatch(source.format.log);
  const out = new RowWriter(batch, maskLiterals);
  const fileParser = new FileParser(source.format, parser, { offset: source.origin, firstRecord: 0 });
  const take = (write: () => void): LogRecord[] => {
    batch.clear();
    out.target(batch, { fileId, file: source.file.path });
    write();
    return [...batch.records()];
  };
  for await (const chunk of source.file.chunks(source.origin))
    yield { records: take(() => fileParser.push(chunk, out)), last: false };
  yield { records: take(() => fileParser.settle(out)), last: false };
  yield { records: take(() => fileParser.finish(out)), last: true };
}
