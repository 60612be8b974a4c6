import { isDeepStrictEqual } from "node:util";
import { type Journal, pathOfJournal } from "../../model/journal.js";
import type { Loss } from "../../model/loss.js";
import type { LogKind } from "../../model/record.js";
import { createParser } from "../../parsers/create-parser.js";
import { FileParser } from "../../parsers/file-parser.js";
import { kindOfLine } from "../../parsers/line-kind.js";
import { parseTimestamp } from "../../parsers/timestamps.js";
import { Unwrapped } from "../../parsers/wrappers/unwrapped.js";
import { floorTo, isPlausible, SECOND, type Span, TIMESTAMP_SLACK } from "../../util/time.js";
import { hashOf, tailMarksOf } from "../files/fingerprint.js";
import { repeatedRecords } from "../streams/overlap.js";
import { initialParserState } from "../streams/read-records.js";
import type { FileCheckpoint } from "../streams/stored-stream.js";
import type { StreamReader } from "../streams/stream-reader.js";
import type { JournalEntry } from "./entries.js";
import type { Horizon } from "./horizon.js";
import { type JournalFormat, Lines, type Stamped } from "./lines.js";
import { positionAfter, readBefore } from "./position.js";
import type { JournalCheckpoint, Progress } from "./progress.js";

/** No file begins like it. */
const NO_MARKS = { headLength: 0, headHash: "", headStamped: false, inode: "", onDisk: "" };

/**
 * Takes one log's records out of a unit's entries. To the sink the journal is one endless file. Its last record is a tail
 * like a file's, since a dump or a crash report comes line by line. So its entries are held, and read again after a restart.
 */
export class JournalLog {
  lastWrite: Stamped | undefined;
  /** The entries after `state.settled`. */
  private held: JournalEntry[] = [];
  private holes: Span[] = [];

  /** It has a `file` once the unit has written to this log. */
  constructor(
    private readonly journal: Journal,
    private readonly format: JournalFormat,
    private readonly reader: () => StreamReader,
    public state: JournalCheckpoint,
    private file: FileCheckpoint | undefined,
  ) {}

  get log(): LogKind {
    return this.format.log;
  }

  /** Whether the sink's stream came from the journal last. */
  private get isCurrent(): boolean {
    return this.file !== undefined && this.reader().writer.currentFile === this.file.fileId;
  }

  /** Call it for all logs before `write` for any. Should we die, a log with no checkpoint goes on from where the others are. */
  async take(entries: readonly JournalEntry[]): Promise<void> {
    const isSettled = readBefore(this.state.settled);
    this.held = this.held.concat(entries.filter(({ cursor }) => !isSettled(cursor)));
    if (this.file || this.held.length === 0) return;
    const first = this.passOthersLines();
    if (first) await this.begin(first);
  }

  /** Writes what was taken. `horizon` holds from then on. */
  async write(horizon: Horizon): Promise<void> {
    this.save(false);
    const { settled, end } = this.state;
    const wasRead = readBefore(end);
    const fresh = this.held.filter(({ cursor }) => !wasRead(cursor));
    if (!this.file || fresh.length === 0) return this.moveHorizon(horizon);
    const isTailThere = this.held.length - fresh.length === end.count - settled.count;
    // A sink takes a tail for whole once it has gone on to another file.
    if (!isTailThere || !this.isCurrent) await this.keepTail(this.file, fresh);
    if (!this.isCurrent && !this.passOthersLines()) return this.moveHorizon(horizon);
    await this.parse(this.file, horizon);
    const { writer, context } = this.reader();
    if (writer.isFull) await writer.commit();
    await context.onChunk();
  }

  moveHorizon(horizon: Horizon): void {
    this.state = { ...this.state, horizon };
  }

  noteHoles(holes: readonly Span[]): void {
    this.holes.push(...holes);
  }

  /** Gives the sink the holes. With `savesProgress`, also how far we are, if no record has told it that. */
  save(savesProgress: boolean): void {
    const { file, log } = this;
    if (!file) {
      // A hole counts for another log only while that is written to the journal.
      if (log !== "error") this.holes = [];
      return;
    }
    const { writer } = this.reader();
    const holes = this.holes.splice(0).filter(() => log === "error" || this.isCurrent);
    if (holes.length > 0) {
      const { fileId, path } = file;
      const spans = holes.map(({ start, end }) => ({ start: floorTo(start, SECOND), end: floorTo(end, SECOND) }));
      const lost = spans.map((span): Loss => ({ cause: "rotated", log, fileId, path, offset: 0, ...span }));
      writer.noteLosses(lost.reduce(withLoss, [...writer.losses]), this.remember(file));
    } else if (savesProgress && !isDeepStrictEqual(file.journal, this.state)) writer.noteFile(this.remember(file));
  }

  private remember(file: Omit<FileCheckpoint, "path" | "marks" | "resume">): FileCheckpoint {
    const { settled, end } = this.state;
    const marks = { ...NO_MARKS, ...tailMarksOf(Buffer.alloc(0), end.nextOffset, []) };
    const resume = { offset: settled.nextOffset, firstRecord: settled.nextOffset };
    this.file = { ...file, path: pathOfJournal(this.journal), marks, resume, journal: this.state };
    return this.reader().known.remember(this.file);
  }

  /** Drops the held entries if none is of this log. Otherwise it gives the first line that is. */
  private passOthersLines(): { text: string; written: number } | undefined {
    const [lines, { settled }] = [new Lines(this.held), this.state];
    const sort = (final: boolean) => new Unwrapped(lines.bytes, final, this.format, settled.lines);
    const certain = sort(false);
    const all = certain.end === lines.bytes.length ? certain : sort(true);
    const first = all.locate(0)?.entry;
    if (first) return { text: all.plain.toString("latin1", 0, 1024), written: lines.realtimeAt(first.start) / 1000 };
    const passed = this.held.splice(0, lines.countBefore(certain.end));
    const channels = certain.sorter.saveBefore(certain.end);
    const progress = { ...settled, ...positionAfter(settled, passed), lines: { channels } };
    this.state = { ...this.state, settled: progress, end: progress };
    return undefined;
  }

  private async begin({ text, written }: { text: string; written: number }): Promise<void> {
    const { writer, known, context } = this.reader();
    const stamped = parseTimestamp(kindOfLine(text)?.timestamp ?? "", context.clock, written);
    const firstTime = isPlausible(stamped) ? stamped : floorTo(written, SECOND);
    await known.loadFor(firstTime, writer.currentFile);
    const fileId = known.ids.next(firstTime, hashOf(Buffer.from(this.journal.unit)));
    const parser = known.lastBefore(firstTime)?.parserAtEnd ?? initialParserState(firstTime);
    writer.noteFile(this.remember({ fileId, firstTime, lastTime: firstTime, parser, parserAtEnd: parser }));
    await writer.flush();
  }

  /** Lets the tail stand as it was written, and goes on after it. */
  private async keepTail(file: FileCheckpoint, fresh: JournalEntry[]): Promise<void> {
    const hasTail = this.state.end.count > this.state.settled.count;
    [this.held, this.state] = [fresh, { ...this.state, settled: this.state.end }];
    if (!hasTail) return;
    const { writer } = this.reader();
    writer.noteFile(this.remember({ ...file, parser: file.parserAtEnd }));
    if (this.isCurrent) await writer.keepTail();
  }

  /** Where in some lines the records are that a file has brought, such as an export of this journal. */
  private async repeatedIn({ bytes }: Lines, { fileId, path, parser }: FileCheckpoint) {
    const { writer, context } = this.reader();
    const { stored, clock, maskLiterals } = context;
    if (!this.isCurrent && Number.isFinite(writer.latest))
      this.state = { ...this.state, overlapsUntil: Math.max(writer.latest, this.state.overlapsUntil ?? 0) };
    if (!stored.records || parser.time > (this.state.overlapsUntil ?? -Infinity)) return undefined;
    await writer.flush();
    const source = { format: this.format, origin: 0, file: { path, inZip: false, chunks: () => [bytes] } };
    const scratch = createParser(this.log, clock, parser);
    return (await repeatedRecords(stored.records, source, scratch, maskLiterals, { fileId, from: 0 })).ranges;
  }

  private async parse(file: FileCheckpoint, horizon: Horizon): Promise<void> {
    const { writer, context } = this.reader();
    const from = this.state.settled;
    const lines = new Lines(this.held, from.nextOffset);
    const repeated = await this.repeatedIn(lines, file);
    const resumed = this.state.end.nextOffset > 0;
    const inOrder = this.isCurrent || (!resumed && file.firstTime >= writer.latest - TIMESTAMP_SLACK);
    const opening = { inOrder, resumed, firstRecord: from.nextOffset, time: file.lastTime };
    await writer.openFile({ fileId: file.fileId, file: pathOfJournal(this.journal) }, opening);

    const parser = createParser(this.log, context.clock, file.parser);
    const position = { ...from.lines, offset: 0, firstRecord: from.within, repeated };
    const fileParser = new FileParser(this.format, parser, position, undefined, lines.renumber);
    const progress = (): Progress => {
      const { offset, firstRecord, followsJump, channels } = fileParser.position;
      const passed = positionAfter(from, lines.entries.slice(0, lines.countBefore(offset)));
      return {
        ...passed,
        nextOffset: lines.nextOffset,
        within: firstRecord - offset,
        lines: { followsJump, channels },
      };
    };
    const checkpointWith = (settled: Progress, parserSettled = parser.save()) => {
      const parserAtEnd = parser.save();
      this.state = { ...this.state, settled, end: progress(), horizon };
      const lastTime = isPlausible(parserAtEnd.time) ? parserAtEnd.time : file.lastTime;
      return this.remember({ ...file, lastTime, parser: parserSettled, parserAtEnd });
    };
    fileParser.push(lines.bytes, writer.out);
    fileParser.settle(writer.out);
    const [settled, parserSettled] = [progress(), parser.save()];
    writer.advance(checkpointWith(settled));
    fileParser.finish(writer.out);
    writer.endFile(checkpointWith(settled, parserSettled));
    this.held = this.held.slice(settled.count - from.count);
    this.lastWrite = lines.lastWrite ?? this.lastWrite;
  }
}

/** A hole is seen again until it is passed, and one in a file that is still written grows. */
function withLoss(known: readonly Loss[], loss: Loss): Loss[] {
  const joined = known.filter(
    ({ fileId, start, end }) => fileId === loss.fileId && start <= loss.end && loss.start <= end,
  );
  const all = [loss, ...joined];
  const [start, end] = [Math.min(...all.map(({ start }) => start)), Math.max(...all.map(({ end }) => end))];
  return [...known.filter((each) => !joined.includes(each)), { ...loss, start, end }];
}
