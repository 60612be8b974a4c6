import { numberOfBinlog } from "../../model/binlog.js";
import type { Loss } from "../../model/loss.js";
import type { StreamKey } from "../../model/record.js";
import { createParser } from "../../parsers/create-parser.js";
import { FileParser, LAST_BYTES } from "../../parsers/file-parser.js";
import type { ParserState } from "../../parsers/parser.js";
import { unmaskedStartOf } from "../../parsers/redaction/unmasked-start.js";
import type { WallClock } from "../../parsers/wall-clock.js";
import { rangesWithin } from "../../util/byte-ranges.js";
import type { Logger } from "../../util/logger.js";
import { isPlausible, type Span, secondOf, TIMESTAMP_SLACK } from "../../util/time.js";
import { DamageWarnings } from "../binlog/damage.js";
import { placeOfBinlog } from "../binlog/succession.js";
import { isAsExamined, type LogSource } from "../files/examine.js";
import { hashOf, onDiskMark, tailMarksOf } from "../files/fingerprint.js";
import { inodeOf, type LogFile } from "../files/log-file.js";
import { familyOf } from "../files/rotation.js";
import { KnownFiles } from "./known-files.js";
import { isOnDisk, lossBetween } from "./losses.js";
import { firstDifference, repeatedRecords } from "./overlap.js";
import { firstTimeOf, initialParserState } from "./read-records.js";
import type { RecordSink } from "./record-sink.js";
import type { FileCheckpoint, StoredStream } from "./stored-stream.js";

export interface StreamContext {
  key: StreamKey;
  clock: WallClock;
  stored: StoredStream;
  logger: Logger;
  maskLiterals: boolean;
  /** Called after each chunk. It may throw to stop the reading, or make it wait. */
  onChunk(file?: LogFile): void | Promise<void>;
}

function withoutSessions({ sessions: _, ...state }: ParserState): ParserState {
  return state;
}

/** The hash of the first bytes stops before any secret, unless that would leave out their timestamp. */
function headMarksOf({ file, firstBytes, format }: LogSource, maskLiterals: boolean) {
  const unmasked = unmaskedStartOf(firstBytes, maskLiterals);
  const head = unmasked.includes(format.firstTimestamp ?? "") && unmasked.length > 0 ? unmasked : firstBytes;
  const headStamped = format.firstTimestamp !== undefined;
  return { headLength: head.length, headHash: hashOf(head), headStamped, inode: inodeOf(file.stats), onDisk: "" };
}

function lastWrite({ stats }: LogFile): number {
  return secondOf(stats.mtimeMs);
}

/** Reads what is new in one stream's files. It knows each file by its content, whatever its name has become. */
export class StreamReader<Sink extends RecordSink = RecordSink> {
  private readonly damage: DamageWarnings;

  constructor(
    readonly context: StreamContext,
    readonly writer: Sink,
    readonly known = new KnownFiles(context.stored),
  ) {
    this.damage = new DamageWarnings(context.logger);
  }

  private get current(): FileCheckpoint | undefined {
    return this.known.get(this.writer.currentFile);
  }

  /** Its times can be forged, its files never overlap, and the rules find from their numbers which are missing. */
  private get isBinlog(): boolean {
    return this.context.key.log === "binlog";
  }

  /** Files must come oldest first. */
  async read(source: LogSource): Promise<void> {
    const { known, writer } = this;
    // An ambiguous timestamp is read as the earlier time here, so that the search misses no stored file.
    const isDated = source.format.firstTimestamp && !this.isBinlog;
    if (!known.isHeld(source))
      await known.loadFor(isDated ? firstTimeOf(source, this.context.clock, 0) : 0, writer.currentFile);
    const match = await known.match(source);
    if (match.kind === "new") return this.readNew(source, 0);
    if (match.kind === "related") return this.readRelated(source, match.known);
    const { fileId } = match.known;
    known.hold(fileId, source);
    this.withdrawLosses(
      match.known,
      (loss) => loss.fileId === fileId && (loss.cause === "rotated" || loss.cause === "truncated"),
    );
    if (!match.tail) return;
    const isCurrent = fileId === writer.currentFile;
    await this.readFrom(
      source,
      isCurrent ? match.known : await this.withoutRepeats(source, match.known),
      isCurrent,
      match.tail,
    );
  }

  /** What a file has gained may have come meanwhile in another. */
  private async withoutRepeats(source: LogSource, file: FileCheckpoint): Promise<FileCheckpoint> {
    const { fileId, firstTime, resume } = file;
    const { ranges } = await this.repeatedIn(source, initialParserState(firstTime), {
      fileId,
      from: resume.firstRecord,
    });
    return ranges.length === 0
      ? file
      : { ...file, resume: { ...resume, repeated: [...(resume.repeated ?? []), ...ranges] } };
  }

  /** Whether the log has got as far as this file, and no further. */
  isAt(file: LogFile): boolean {
    return this.known.holderOf(this.writer.currentFile ?? -1)?.file === file;
  }

  /** Tells that a file which was a log is now empty, or no log. */
  async noteEmptied({ file, format }: LogSource): Promise<void> {
    const { current } = this;
    if (!current || !this.isAt(file) || (await isOnDisk(current, format))) return;
    this.noteLoss(current, "truncated", { start: current.lastTime, end: lastWrite(file) });
  }

  private async readRelated(source: LogSource, related: FileCheckpoint[]): Promise<void> {
    const { logger } = this.context;
    const { path, stats } = source.file;
    const original = related.find(({ marks }) => marks.inode === inodeOf(stats)) ?? (related[0] as FileCheckpoint);
    const different = await this.firstDifferenceOf(source, original, related);
    if (!(await isAsExamined(source))) return;
    if (different) {
      logger.warn(`${path} differs from the stored file from byte ${different.offset} on. Both versions are kept.`);
      const span = {
        start: Math.min(different.time, original.lastTime),
        end: Math.max(different.time, original.lastTime),
      };
      this.noteLoss(original, "rewritten", span, different.offset);
      return this.readNew(source, different.offset);
    }
    if (original.marks.inode === inodeOf(stats) && stats.size < original.marks.size) {
      this.noteLoss(original, "truncated", { start: original.lastTime, end: lastWrite(source.file) });
    } else if (!source.presence) logger.info(`${path} is an earlier copy of a stored file, and holds nothing new.`);
  }

  private async firstDifferenceOf(source: LogSource, original: FileCheckpoint, related: readonly FileCheckpoint[]) {
    const { stored, key, clock } = this.context;
    const { stats, packed } = source.file;
    // With no records to go by, only a shorter file beside the original passes for a copy. Any other is read whole.
    const isCopy = original.marks.inode !== inodeOf(stats) && (packed || stats.size < original.marks.size);
    if (!stored.records) return isCopy ? undefined : { offset: 0, time: original.firstTime };
    await this.writer.flush();
    const parser = createParser(key.log, clock, initialParserState(original.firstTime));
    const fileIds = related.map(({ fileId }) => fileId);
    return firstDifference(stored.records, source, parser, fileIds);
  }

  private placeOf(source: LogSource): { firstTime: number; inOrder: boolean } {
    const { latest } = this.writer;
    const firstTime = firstTimeOf(source, this.context.clock, Number.isFinite(latest) ? latest : undefined);
    return { firstTime, inOrder: firstTime >= latest - TIMESTAMP_SLACK && firstTime >= (this.current?.firstTime ?? 0) };
  }

  private async readNew(source: LogSource, firstRecord: number): Promise<void> {
    const { writer, known, current } = this;
    const { firstTime, inOrder } = this.isBinlog ? await placeOfBinlog(source, known.newest) : this.placeOf(source);
    const previous = firstRecord > 0 ? undefined : inOrder && current ? current : known.lastBefore(firstTime);
    const parser = previous?.parserAtEnd ?? initialParserState(firstTime);
    // The next file of a rotation cannot repeat the one before, and it is by far the commonest.
    const holder = current && known.holderOf(current.fileId);
    const isRotated =
      inOrder && current && holder && familyOf(current.path) === familyOf(source.file.path) && !source.file.inZip;
    const mayRepeat = firstRecord === 0 && firstTime <= writer.latest && !isRotated;
    const repeated = mayRepeat ? await this.repeatedIn(source, parser) : undefined;
    if (repeated?.isAll) return;
    // A file that begins earlier is a late one, unless it has taken the place of the current one.
    const succeeds = current && !this.isBinlog && firstRecord === 0 && (inOrder || holder?.file === source.file);
    const cause = succeeds && !repeated?.ranges.length ? await lossBetween(current, holder, source) : undefined;
    if (current && cause) this.noteLoss(current, cause, { start: current.lastTime, end: firstTime });

    // The sessions move on with the log. Keeping a copy for each rotated file would fill the store.
    if (previous?.parser.sessions) {
      writer.noteFile(
        known.remember({ ...previous, parser: withoutSessions(previous.parser), parserAtEnd: withoutSessions(parser) }),
      );
    }
    const marks = {
      ...headMarksOf(source, this.context.maskLiterals),
      ...tailMarksOf(Buffer.alloc(0), source.origin, []),
      ...(this.isBinlog && { number: numberOfBinlog(source.file.path) }),
    };
    const fileId = known.ids.next(firstTime, marks.headHash);
    const resume = {
      offset: source.origin,
      firstRecord,
      repeated: repeated?.ranges.length ? repeated.ranges : undefined,
    };
    // After a loss, a connection id may have come to mean another session.
    const overlapped = repeated?.ranges.length ? current?.parserAtEnd.sessions : undefined;
    const start = cause ? withoutSessions(parser) : { ...parser, sessions: overlapped ?? parser.sessions };
    const times = { firstTime, lastTime: firstTime };
    const file = { fileId, path: source.file.path, marks, ...times, resume, parser: start, parserAtEnd: start };
    known.hold(fileId, source);
    if (!inOrder)
      this.withdrawLosses(file, (loss) => loss.cause === "missing" && loss.start <= firstTime && firstTime <= loss.end);
    await this.readFrom(source, file, inOrder, Buffer.alloc(0));
  }

  private async repeatedIn(source: LogSource, state: ParserState, grown?: { fileId: number; from: number }) {
    const { stored, key, clock, maskLiterals } = this.context;
    if (!stored.records || this.isBinlog) return { ranges: [], isAll: false };
    await this.writer.flush();
    return repeatedRecords(stored.records, source, createParser(key.log, clock, state), maskLiterals, grown);
  }

  /** `knownTail` is the last bytes that were read of the file before. */
  private async readFrom(source: LogSource, from: FileCheckpoint, inOrder: boolean, knownTail: Buffer): Promise<void> {
    const { writer, context, known } = this;
    const { fileId, resume } = from;
    const opening = { inOrder, resumed: knownTail.length > 0, firstRecord: resume.firstRecord, time: from.lastTime };
    await writer.openFile({ fileId, file: source.file.path }, opening);

    const parser = createParser(context.key.log, context.clock, from.parser);
    const fileParser = new FileParser(source.format, parser, resume);
    let size = from.marks.size;
    let tail = knownTail;
    // A loss begins at this time, and the newest file is found by it, so a wrong timestamp must not stand for it.
    const lastTimeOf = ({ time }: ParserState) => (isPlausible(time) ? time : Math.max(from.lastTime, writer.latest));
    const { number } = from.marks;
    const head = { ...headMarksOf(source, context.maskLiterals), ...(number !== undefined && { number }) };
    const hiddenBefore = rangesWithin(from.marks.tailHidden ?? [], 0, resume.offset);
    const fingerprint = () => ({ ...head, ...tailMarksOf(tail, size, [...hiddenBefore, ...fileParser.hidden]) });
    const checkpoint = (): FileCheckpoint => {
      const state = parser.save();
      const [marks, lastTime, { path }] = [fingerprint(), lastTimeOf(state), source.file];
      return { ...from, path, marks, lastTime, resume: fileParser.position, parser: state, parserAtEnd: state };
    };

    const write = (work: () => void) => this.damage.during(source.file.path, writer.out.batch, work);
    let offset = resume.offset;
    for await (const chunk of source.file.chunks(offset)) {
      if (!(await isAsExamined(source))) break;
      write(() => fileParser.push(chunk, writer.out));
      offset += chunk.length;
      if (offset > size) {
        tail = Buffer.concat([tail, chunk.subarray(-Math.min(offset - size, LAST_BYTES))]).subarray(-LAST_BYTES);
        size = offset;
      }
      if (writer.isFull) {
        writer.advance(known.remember(checkpoint()));
        await writer.commit();
      }
      await context.onChunk(source.file);
    }
    write(() => fileParser.settle(writer.out));
    writer.advance(checkpoint());
    const settled = checkpoint();
    write(() => fileParser.finish(writer.out));
    const parserAtEnd = parser.save();
    const marks = { ...fingerprint(), onDisk: onDiskMark(source.file) };
    const { sourceEnd } = fileParser;
    writer.endFile(known.remember({ ...settled, marks, parserAtEnd, lastTime: lastTimeOf(parserAtEnd), sourceEnd }));
    if (writer.isFull) await writer.commit();
  }

  /** A file has at most one loss, so a new one replaces the earlier one. */
  private noteLoss(file: FileCheckpoint, cause: Loss["cause"], { start, end }: Span, offset = file.marks.size): void {
    const { fileId, path } = file;
    const loss = { cause, log: this.context.key.log, fileId, path, offset, start, end: Math.max(start, end) };
    this.writer.noteLosses([...this.writer.losses.filter((each) => each.fileId !== fileId), loss], file);
  }

  private withdrawLosses(file: FileCheckpoint, isMended: (loss: Loss) => boolean): void {
    const kept = this.writer.losses.filter((loss) => !isMended(loss));
    if (kept.length < this.writer.losses.length) this.writer.noteLosses(kept, file);
  }
}
