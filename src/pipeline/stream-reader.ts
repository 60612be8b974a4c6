import { type FileMarks, HeadIndex, hashOf, onDiskMark, TAIL_BYTES } from "../ingest/identity.js";
import { inodeOf } from "../ingest/log-file.js";
import type { Notices } from "../model/notices.js";
import { DAY, STAMP_SLACK } from "../model/time.js";
import { FILE_START, FileParser } from "../parsers/file-parser.js";
import { createParser } from "../parsers/formats.js";
import type { ParserState } from "../parsers/parser.js";
import type { WallClock } from "../parsers/wall-clock.js";
import { placesFrom } from "../reading/stored-records.js";
import type { FileCheckpoint, StreamKey } from "../sinks/checkpoints.js";
import type { Reader } from "../sinks/clickhouse/engine.js";
import { firstDifference } from "./divergence.js";
import { firstTimeOf, newFileId, stateBeforeAnyStamp } from "./read-records.js";
import type { Source } from "./sources.js";
import type { StreamWriter } from "./stream-writer.js";

export interface StreamContext {
  key: StreamKey;
  clock: WallClock;
  reader: Reader;
  notices: Notices;
  /** An earlier run was cut short, so the store may hold rows that no checkpoint accounts for. */
  interrupted: boolean;
  onChunk(): void;
}

function withoutSessions({ sessions: _, ...state }: ParserState): ParserState {
  return state;
}

/** Reads what is new in one stream's files. It knows each file by its content, whatever its name has become. */
export class StreamReader {
  private readonly known: Map<number, FileCheckpoint>;
  private readonly heads: HeadIndex<FileCheckpoint>;
  private readonly taken = new Set<FileCheckpoint>();

  constructor(
    private readonly context: StreamContext,
    private readonly writer: StreamWriter,
    known: readonly FileCheckpoint[],
  ) {
    this.known = new Map(known.map((file) => [file.fileId, file]));
    this.heads = new HeadIndex(known);
  }

  get files(): FileCheckpoint[] {
    return [...this.known.values()];
  }

  /** Files must come oldest first. */
  async read(source: Source): Promise<void> {
    const match = await this.heads.match(source.file, source.head, this.taken);
    if (match.kind === "same") {
      this.taken.add(match.known);
      const inOrder = match.known.fileId === this.writer.checkpoint.currentFile;
      if (match.tail) await this.readFrom(source, match.known, inOrder, match.tail);
      return;
    }
    const firstRecord = match.kind === "related" ? await this.differenceFrom(source, match.known) : 0;
    if (firstRecord !== undefined) await this.readNew(source, firstRecord);
  }

  private async differenceFrom(source: Source, related: FileCheckpoint[]): Promise<number | undefined> {
    const { reader, key, clock, notices } = this.context;
    await this.writer.flush();
    const parser = createParser(key.log, clock, stateBeforeAnyStamp(related[0]?.firstTime ?? 0));
    const offset = await firstDifference(
      reader,
      key,
      source,
      parser,
      related.map(({ fileId }) => fileId),
    );
    if (offset === undefined)
      notices.info(`${source.file.path} is an earlier copy of a stored file, and holds nothing new.`);
    else
      notices.warn(
        `${source.file.path} differs from the stored file from byte ${offset} on: it was edited or overwritten. Both versions are kept.`,
      );
    return offset;
  }

  private async readNew(source: Source, firstRecord: number): Promise<void> {
    const { writer } = this;
    const firstTime = firstTimeOf(
      source,
      this.context.clock,
      Number.isFinite(writer.latest) ? writer.latest : undefined,
    );
    const current = this.known.get(writer.checkpoint.currentFile ?? -1);
    const inOrder = firstTime >= writer.latest - STAMP_SLACK && firstTime >= (current?.firstTime ?? 0);
    const previous = firstRecord > 0 ? undefined : inOrder && current ? current : this.fileBefore(firstTime);
    const parser = previous?.parserAtEnd ?? stateBeforeAnyStamp(firstTime);
    // The sessions move on with the log. Keeping a copy for each rotated file would fill the store.
    if (previous?.parser.sessions) {
      writer.noteFile(
        this.remember({ ...previous, parser: withoutSessions(previous.parser), parserAtEnd: withoutSessions(parser) }),
      );
    }
    const marks = this.marksOf(source, 0, Buffer.alloc(0));
    const fileId = newFileId(firstTime, marks.headHash, this.known.keys());
    const resume = { ...FILE_START, firstRecord };
    const file = {
      fileId,
      path: source.file.path,
      marks,
      firstTime,
      lastTime: firstTime,
      resume,
      parser,
      parserAtEnd: parser,
    };
    await this.readFrom(source, file, inOrder, Buffer.alloc(0));
  }

  private fileBefore(time: number): FileCheckpoint | undefined {
    const earlier = this.files.filter(({ lastTime }) => lastTime <= time + STAMP_SLACK);
    return earlier.sort((a, b) => a.lastTime - b.lastTime || a.fileId - b.fileId).at(-1);
  }

  /** `knownTail` is the last bytes that were read of the file before. */
  private async readFrom(source: Source, from: FileCheckpoint, inOrder: boolean, knownTail: Buffer): Promise<void> {
    const { writer, context } = this;
    const { fileId, resume } = from;
    const mayHaveRows = from.marks.size > 0 || context.interrupted;
    if (from.marks.size > 0) await writer.flush();
    const stored = mayHaveRows
      ? await placesFrom(context.reader, context.key, fileId, resume.firstRecord, from.lastTime - DAY)
      : [];
    writer.beginFile({ fileId, file: source.file.path }, inOrder, stored);

    const parser = createParser(context.key.log, context.clock, from.parser);
    const fileParser = new FileParser(source.format, parser, resume);
    let [size, tail] = [from.marks.size, knownTail];
    const checkpoint = (): FileCheckpoint => {
      const state = parser.save();
      const marks = this.marksOf(source, size, tail);
      return {
        ...from,
        path: source.file.path,
        marks,
        lastTime: state.time,
        resume: fileParser.position,
        parser: state,
        parserAtEnd: state,
      };
    };
    let offset = resume.offset;
    for await (const chunk of source.file.chunks(offset)) {
      fileParser.push(chunk, writer.out);
      offset += chunk.length;
      if (offset > size)
        [size, tail] = [
          offset,
          Buffer.concat([tail, chunk.subarray(-Math.min(offset - size, TAIL_BYTES))]).subarray(-TAIL_BYTES),
        ];
      if (writer.isFull) {
        writer.advance(this.remember(checkpoint()));
        await writer.commit();
      }
      context.onChunk();
    }
    fileParser.settle(writer.out);
    const settled = checkpoint();
    writer.advance(settled);
    fileParser.finish(writer.out);
    const parserAtEnd = parser.save();
    const marks = { ...settled.marks, onDisk: onDiskMark(source.file) };
    writer.endFile(this.remember({ ...settled, marks, parserAtEnd, lastTime: parserAtEnd.time }));
  }

  private marksOf({ file, head, format }: Source, size: number, tail: Buffer): FileMarks {
    const { headLength, firstStamp } = format;
    const headHash = hashOf(head.subarray(0, headLength));
    return {
      headLength,
      headHash,
      headStamped: firstStamp !== undefined,
      size,
      tailHash: hashOf(tail),
      inode: inodeOf(file.stats),
      onDisk: "",
    };
  }

  private remember(file: FileCheckpoint): FileCheckpoint {
    const outdated = this.known.get(file.fileId);
    if (outdated) this.heads.remove(outdated);
    if (outdated) this.taken.delete(outdated);
    this.known.set(file.fileId, file);
    this.heads.add(file);
    this.taken.add(file);
    return file;
  }
}
