import type { Message } from "../../ingest/kafka/options.js";
import { initialParserState, newFileId } from "../../ingest/streams/read-records.js";
import { LOG_KINDS, type LogKind } from "../../model/record.js";
import { createParser } from "../../parsers/create-parser.js";
import { FileParser } from "../../parsers/file-parser.js";
import { parseTimestamp } from "../../parsers/timestamps.js";
import { WallClock, zoneNamed } from "../../parsers/wall-clock.js";
import type { CollectedLine } from "../../parsers/wrappers/collected.js";
import { type Channels, Sorter } from "../../parsers/wrappers/sorter.js";
import { SECOND, secondOf } from "../../util/time.js";
import type { ServerPipeline } from "../stages/server-pipeline.js";

/** Nothing marks the end of a record, so the last is taken to be whole once no line has followed for this long. */
const SETTLING_TIME = 2 * SECOND;
const LOGS = LOG_KINDS.filter((log) => log !== "innodb");

interface Line {
  offset: number;
  time: number;
  timestamp: string;
  bytes: Buffer;
}

export interface RawLine extends CollectedLine {
  message: Message;
  /** It always rises, even if the topic is made again. */
  number: number;
}

/** One server's lines from a raw topic. Each log is one endless file, so lines that come again give the same records. */
export class RawLines {
  /** Lines that are not known to be stored. They outlast a pipeline that fails. */
  private readonly held = new Map<LogKind, Line[]>();
  private channels: Channels | undefined;
  private lastOffset = -1;
  private addedAt = 0;

  constructor(private readonly name: string) {}

  get firstHeld(): number {
    return Math.min(...[...this.held.values()].flatMap((lines) => lines[0]?.offset ?? []));
  }

  get hasSettled(): boolean {
    return Number.isFinite(this.firstHeld) && performance.now() - this.addedAt >= SETTLING_TIME;
  }

  /** Returns the lines that belong to no log of ours. */
  add(pipeline: ServerPipeline, lines: readonly RawLine[], timestampFormat: string | undefined): RawLine[] {
    const progress = LOGS.flatMap((log) => pipeline.reader(log).writer.checkpoint.lines ?? []).sort(
      (a, b) => b.cursor - a.cursor,
    );
    const sorter = new Sorter({ timestampFormat }, LOGS, this.channels ?? progress[0]?.channels ?? []);
    const strays: RawLine[] = [];
    for (const line of lines.filter(({ number }) => number > this.lastOffset)) {
      const [offset, { time }] = [line.number, line.message];
      const { log, text, kind } = sorter.sort({ text: line.text, channel: line.file, start: 0, end: 0 }) ?? {};
      const own = { offset, time, timestamp: kind?.timestamp ?? "", bytes: Buffer.from(`${text}\n`, "latin1") };
      if (log && !this.held.get(log)?.push(own)) this.held.set(log, [own]);
      if (!log && line.text !== "") strays.push(line);
      this.lastOffset = offset;
    }
    [this.channels, this.addedAt] = [sorter.saveBefore(1), performance.now()];
    return strays;
  }

  /** Stores the records that are whole; with `all`, the last too. Returns whether they are likely to open or close a finding. */
  async store(pipeline: ServerPipeline, all: boolean): Promise<boolean> {
    const release = () => {
      for (const [log, lines] of this.held) {
        const cursor = pipeline.reader(log).writer.checkpoint.lines?.cursor ?? 0;
        this.held.set(
          log,
          lines.filter(({ offset }) => offset >= cursor),
        );
      }
    };
    release();
    for (const [log, lines] of this.held) if (lines.length > 0) await this.write(pipeline, log, lines, all);
    const { hasNews } = pipeline;
    await pipeline.flush();
    release();
    return hasNews;
  }

  /** Any of the server's logs may have had lines among those that are gone. */
  async noteDropped(pipeline: ServerPipeline, offset: number, end: number): Promise<void> {
    await this.store(pipeline, true);
    for (const log of LOGS) {
      const { writer } = pipeline.reader(log);
      const { latest: start, losses } = writer;
      if (!Number.isFinite(start) || losses.some((loss) => loss.start === start)) continue;
      const span = { start, end: Math.max(start, end) };
      writer.noteLosses([...losses, { cause: "undelivered", log, fileId: 0, path: "", offset, ...span }]);
    }
    await pipeline.flush();
  }

  private async write(pipeline: ServerPipeline, log: LogKind, lines: readonly Line[], all: boolean): Promise<void> {
    const { writer } = pipeline.reader(log);
    const clock = new WallClock(zoneNamed(pipeline.zone));
    const before = writer.checkpoint.lines;
    const firstTime =
      parseTimestamp(lines.find(({ timestamp }) => timestamp)?.timestamp ?? "", clock, 0) ||
      secondOf(lines[0]?.time ?? 0);
    const usedIds = writer.currentFile === null ? [] : [writer.currentFile];
    const { fileId = newFileId(firstTime, "0", usedIds), offset = 0, skip = 0 } = before ?? {};
    const state = before?.parser ?? initialParserState(firstTime);
    const inOrder = before !== undefined || firstTime >= writer.latest;
    const opening = { inOrder, resumed: false, firstRecord: offset, time: state.time };
    if (!writer.isWithin(fileId)) await writer.openFile({ fileId, file: this.name }, opening);

    const parser = createParser(log, clock, state);
    const fileParser = new FileParser({ log, wrapper: "none" }, parser, { offset, firstRecord: offset });
    fileParser.push(Buffer.concat(lines.map(({ bytes }) => bytes)).subarray(skip), writer.out);
    if (all) fileParser.finish(writer.out);
    let taken = skip + fileParser.position.offset - offset;
    const unfinished = lines.find(({ bytes }) => {
      if (taken < bytes.length) return true;
      taken -= bytes.length;
      return false;
    });
    const cursor = unfinished?.offset ?? (lines.at(-1)?.offset ?? 0) + 1;
    const position = { fileId, offset: fileParser.position.offset, parser: parser.save() };
    writer.advanceTo({ lines: { cursor, skip: taken, ...position, channels: this.channels ?? [] } });
  }
}
