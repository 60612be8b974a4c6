import { newFileId } from "../../ingest/streams/file-ids.js";
import { initialParserState } from "../../ingest/streams/read-records.js";
import { FLAG, type LogKind } from "../../model/record.js";
import { createParser } from "../../parsers/create-parser.js";
import { LONGEST_RECORD } from "../../parsers/file-parser.js";
import type { Parser } from "../../parsers/parser.js";
import type { RowWriter } from "../../parsers/row-writer.js";
import { parseTimestamp } from "../../parsers/timestamps.js";
import { WallClock, zoneNamed } from "../../parsers/wall-clock.js";
import type { Channels } from "../../parsers/wrappers/sorter.js";
import type { StreamCheckpoint } from "../../store/checkpoints.js";
import { secondOf } from "../../util/time.js";
import type { ServerPipeline } from "../stages/server-pipeline.js";
import type { RawLine, SavedSource, Turn } from "./line-order.js";
import { withUnorderedSpans } from "./unordered-spans.js";

/** Files with dates in their names would pile up. */
const MOST_SOURCES = 32;

/** How far one log's lines are stored. `cursor` is that of release 0.1.0, which read one partition, and it moves no more. */
export type LineProgress = NonNullable<StreamCheckpoint["lines"]> & {
  sources?: SavedSource[];
  /** The number of the line of which `skip` bytes are stored. */
  skipOf?: number;
};

/** A line of one of our logs that has had its turn. */
export interface HeldLine extends Turn {
  line: RawLine;
  timestamp: string;
  bytes: Buffer;
  /** The record before ends here, whatever this line looks like. */
  standsApart?: boolean;
  /** It is the rest of a record, and nothing shows of which. */
  isFragment?: boolean;
  /** The log's line before came from another file. */
  isOtherSource?: boolean;
  /** Syslog or the journal has dropped messages before it. */
  followsLoss?: boolean;
}

export function sourceOf({ file }: RawLine): string {
  return file ?? "";
}

/** `firstPartition` is the one through which the server came first. */
export function isStored(
  line: RawLine,
  progress: LineProgress | undefined,
  firstPartition: number | undefined,
): boolean {
  const { partition } = line.message;
  const cursor = progress?.sources?.find(({ name }) => name === sourceOf(line))?.cursors[partition];
  return line.number < (cursor ?? (partition === firstPartition ? progress?.cursor : 0) ?? 0);
}

function sourcesAfter(before: readonly SavedSource[], stored: readonly HeldLine[]): SavedSource[] {
  const sources = new Map(before.map((source) => [source.name, { ...source, cursors: { ...source.cursors } }]));
  for (const { line, state } of stored) {
    const name = sourceOf(line);
    const source = sources.get(name) ?? { name, state, cursors: {} };
    [source.state, source.cursors[line.message.partition]] = [state, line.number + 1];
    sources.delete(name);
    sources.set(name, source);
  }
  return [...sources.values()].slice(-MOST_SOURCES);
}

/** Flags the rows from `firstRow` on whose lines follow a loss. The lines begin at `offset`. */
function flagLosses(lines: readonly HeldLine[], offset: number, { batch }: RowWriter, firstRow: number): void {
  let start = offset;
  for (const { bytes, followsLoss } of lines) {
    const row = followsLoss ? batch.offset.subarray(0, batch.length).indexOf(start, firstRow) : -1;
    if (row >= 0) batch.flags[row] = (batch.flags[row] as number) | FLAG["after-loss"];
    start += bytes.length;
  }
}

/** Parses from an offset of the endless file, and returns the offset after the last record that was written. */
function parseLines(
  lines: readonly HeldLine[],
  from: number,
  isWhole: boolean,
  parser: Parser,
  out: RowWriter,
): number {
  let [offset, first] = [from, 0];
  for (let end = 1; end <= lines.length; end++) {
    if (end < lines.length && !lines[end]?.standsApart) continue;
    const bytes = Buffer.concat(lines.slice(first, end).map((line) => line.bytes));
    const [position, firstRow] = [{ offset, firstRecord: offset }, out.batch.length];
    out.from(position);
    let taken = parser.parse(bytes, isWhole || end < lines.length, out);
    flagLosses(lines.slice(first, end), offset, out, firstRow);
    out.took({ position, bytes: bytes.subarray(0, taken), firstRow, isTail: false });
    if (bytes.length - taken > LONGEST_RECORD) {
      const rest = { ...(lines[first] as HeldLine), bytes: bytes.subarray(taken) };
      taken = parseLines([rest], offset + taken, true, parser, out) - offset;
    }
    [offset, first] = [offset + taken, end];
  }
  return offset;
}

/** Gives a log's lines to its writer. Without `isWhole`, the last record is left for the next call. */
export async function writeLines(
  pipeline: ServerPipeline,
  { log, file, channels }: { log: LogKind; file: string; channels: Channels },
  lines: readonly HeldLine[],
  isWhole: boolean,
): Promise<void> {
  const { writer } = pipeline.reader(log);
  const clock = new WallClock(zoneNamed(pipeline.zone));
  const [before, first]: [LineProgress | undefined, HeldLine] = [writer.checkpoint.lines, lines[0] as HeldLine];
  const firstTime =
    parseTimestamp(lines.find(({ timestamp }) => timestamp)?.timestamp ?? "", clock, 0) ||
    secondOf(first.line.message.time);
  const usedIds = writer.currentFile === null ? [] : [writer.currentFile];
  const { fileId = newFileId(firstTime, "0", usedIds), offset = 0, cursor = 0, sources = [] } = before ?? {};
  const state = before?.parser ?? initialParserState(firstTime);
  const inOrder = before !== undefined || firstTime >= writer.latest;
  const opening = { inOrder, resumed: false, firstRecord: offset, time: state.time };
  if (!writer.isWithin(fileId)) await writer.openFile({ fileId, file }, opening);

  const skipped = before && (before.skipOf ?? before.cursor) === first.line.number ? before.skip : 0;
  const parser = createParser(log, clock, state);
  const unstored = [
    { ...first, bytes: first.bytes.subarray(skipped), followsLoss: first.followsLoss && skipped === 0 },
    ...lines.slice(1),
  ];
  const end = parseLines(unstored, offset, isWhole, parser, writer.out);
  let [count, skip] = [0, skipped + end - offset];
  for (let next = lines[0]; next && next.bytes.length <= skip; next = lines[++count]) skip -= next.bytes.length;
  if (count === 0 && end === offset && before) return;

  const stored = lines.slice(0, count);
  const losses = withUnorderedSpans(writer.losses, stored, { log, clock, latest: writer.latest, firstTime });
  if (losses !== writer.losses) writer.noteLosses(losses);
  const progress: LineProgress = {
    ...{ cursor, sources: sourcesAfter(sources, stored), skip, skipOf: lines[count]?.line.number },
    ...{ fileId, offset: end, parser: parser.save(), channels },
  };
  writer.advanceTo({ lines: progress });
}
