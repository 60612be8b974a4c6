import type { Message } from "../../ingest/kafka/options.js";
import type { LogKind } from "../../model/record.js";
import { serverHostOf } from "../../parsers/line-kind.js";
import type { CollectedLine } from "../../parsers/wrappers/collected.js";
import type { Located } from "../../parsers/wrappers/entry.js";
import { sumOf } from "../../util/collections.js";
import { SECOND } from "../../util/time.js";

/** How much later than its neighbours a line may reach another partition. */
export const LINE_DELAY = 2 * SECOND;
/** The same for a line that is known to be missing. Its collector may be waiting to send it again. */
const MISSING_LINE_DELAY = 10 * SECOND;
/** Collectors leave out empty lines and carriage returns. No record is as short as this. */
const MOST_SKIPPED_BYTES = 8;
/** A collector that sends lines again goes back a few thousand at most. */
const LINES_REMEMBERED = 8192;

export interface RawLine extends CollectedLine {
  server: string;
  /** Its server is only named after the topic, so the lines of several may be mixed. */
  isUnnamed: boolean;
  message: Message;
  /** It always rises within a partition, even if the topic is made again. */
  number: number;
  arrivedAt: number;
  /** How many its topic has. */
  partitions: number;
}

/** What is known of a line's place after the one before it. */
type Order =
  | "next"
  /** It may not be the next: lines may be missing or late. */
  | "unknown"
  /** The collector has sent it before. */
  | "repeated";

/** What is remembered of one collected file. */
interface SourceState {
  /** Of the last line. */
  partition?: number;
  isKeyed?: boolean;
  /** Its place, if the collector says where lines are in their file. */
  place?: { file: string | undefined; start: number; end: number };
  /** Lines with no key have come through several partitions, or from several hosts. */
  isMixed?: boolean;
  host?: string;
}

export interface Turn {
  order: Order;
  /** What to save once the line is stored. */
  state: SourceState;
}

/** By partition, the number after that of the last line. */
type Cursors = Record<number, number>;

/** How far one log has the lines of one collected file. It is saved as JSON. */
export interface SavedSource {
  name: string;
  cursors: Cursors;
  state: SourceState;
}

export function entryOf({ text, file, timestamp, mayBeForeign }: RawLine): Located {
  return { text, channel: file, timestamp, mayBeForeign, start: 0, end: 0 };
}

/** Whether all lines that were written before one should have come. `readAsOf` is when Kafka had nothing more for us. */
export function hasWaited(line: RawLine, readAsOf: number, delay = LINE_DELAY): boolean {
  return line.partitions === 1 || line.message.key !== "" || readAsOf >= line.arrivedAt + delay;
}

function compare(a: RawLine, b: RawLine): number {
  const [timeA, timeB] = [a.readTime ?? a.message.time, b.readTime ?? b.message.time];
  return timeA - timeB || (a.fileOffset ?? 0) - (b.fileOffset ?? 0) || a.message.partition - b.message.partition;
}

/**
 * Puts the lines of one collected file in order again. Each partition's lines keep their order, so that one cursor
 * for each tells which are stored.
 */
export class LineOrder {
  waitingBytes = 0;
  /** The log of its last line, once one was of ours. */
  log: LogKind | undefined;
  /** Lines that came before this wait no longer. */
  forcedUntil = -Infinity;
  private readonly queues = new Map<number, { lines: RawLine[]; at: number }>();
  /** The checksums of recent lines, by their offsets in the file. */
  private seen = new Map<number, number>();
  private seenEarlier = new Map<number, number>();
  private state: SourceState;
  /** The lines before these had their turn before this process began. */
  private readonly cursors: Cursors = {};

  /** One file can hold several logs, and each has saved how far it got. */
  constructor(saved: readonly SavedSource[]) {
    for (const [partition, cursor] of saved.flatMap(({ cursors }) => Object.entries(cursors)))
      this.cursors[Number(partition)] = Math.max(cursor, this.cursors[Number(partition)] ?? 0);
    const reach = ({ cursors }: SavedSource) => sumOf(Object.values(cursors), (cursor) => cursor);
    this.state = saved.toSorted((a, b) => reach(b) - reach(a))[0]?.state ?? {};
  }

  /** The first waiting line of each partition. */
  get heads(): RawLine[] {
    return [...this.queues.values()].map(({ lines, at }) => lines[at] as RawLine);
  }

  add(line: RawLine): void {
    const { partition } = line.message;
    if (!this.queues.get(partition)?.lines.push(line)) this.queues.set(partition, { lines: [line], at: 0 });
    this.waitingBytes += line.message.value.length;
  }

  /** The line whose turn it is, unless an earlier one may still come. */
  due(readAsOf: number): RawLine | undefined {
    const heads = this.heads.sort(compare);
    const sure = heads.find((line) => this.hasHadTurn(line)) ?? heads.find((line) => this.skippedBefore(line) === 0);
    if (sure) return sure;
    const line = heads.find((each) => this.skippedBefore(each) <= MOST_SKIPPED_BYTES) ?? heads[0];
    // With a line from each partition, waiting can bring no earlier one.
    if (!line || heads.length >= line.partitions) return line;
    const isAfterHole = line.fileOffset !== undefined && this.state.place && !this.continues(line);
    const delay = isAfterHole && !this.isRepeated(line) ? MISSING_LINE_DELAY : LINE_DELAY;
    return line.arrivedAt <= this.forcedUntil || hasWaited(line, readAsOf, delay) ? line : undefined;
  }

  /** Takes the line that is due. */
  take(line: RawLine): Turn {
    const { partition, key, value } = line.message;
    const queue = this.queues.get(partition) as { lines: RawLine[]; at: number };
    if (++queue.at === queue.lines.length) this.queues.delete(partition);
    else if (2 * queue.at > queue.lines.length) [queue.lines, queue.at] = [queue.lines.slice(queue.at), 0];
    this.waitingBytes -= value.length;

    const [isRepeated, before] = [this.isRepeated(line), this.state];
    this.remember(line);
    if (isRepeated) return { order: "repeated", state: before };
    if (this.hasHadTurn(line)) return { order: before.isMixed ? "unknown" : "next", state: before };
    const host = (line.isUnnamed && serverHostOf(line.text)) || before.host;
    const isOtherHost = host !== (before.host ?? host);
    const hasSwitched = partition !== (before.partition ?? partition) || isOtherHost;
    const needsKey = key === "" && (line.fileOffset === undefined || line.isUnnamed);
    const isMixed = needsKey && (before.isMixed || (line.fileOffset === undefined ? hasSwitched : isOtherHost));
    const isNext = line.fileOffset === undefined ? !hasSwitched : !before.place || this.continues(line);
    this.state = { partition, isKeyed: key !== "", isMixed, host, place: this.placeAfter(line) };
    return { order: isNext && !isMixed ? "next" : "unknown", state: this.state };
  }

  /** After a restart, Kafka gives again the lines from the first that any server had not stored. */
  private hasHadTurn({ number, message }: RawLine): boolean {
    return number < (this.cursors[message.partition] ?? 0);
  }

  /** How many bytes lie between the last line and this one. It is infinite unless this one comes later in that file. */
  private skippedBefore({ fileOffset, fileIdentity }: RawLine): number {
    const { place } = this.state;
    if (!place || fileOffset === undefined || fileIdentity !== place.file || fileOffset <= place.start) return Infinity;
    // A byte that is not UTF-8 has become three, so a line can seem longer than it was.
    return Math.max(0, fileOffset - place.end);
  }

  private continues(line: RawLine): boolean {
    return line.fileOffset === 0 || this.skippedBefore(line) <= MOST_SKIPPED_BYTES;
  }

  private placeAfter(line: RawLine): SourceState["place"] {
    const { fileOffset: start, fileIdentity: file } = line;
    if (start === undefined) return undefined;
    return { file, start, end: start + line.text.length + 1 };
  }

  private isRepeated(line: RawLine): boolean {
    if (line.fileOffset === undefined) return false;
    const earlier = [this.seen.get(line.fileOffset), this.seenEarlier.get(line.fileOffset)];
    return earlier.some((each) => each !== undefined && each === checksumOf(line));
  }

  private remember(line: RawLine): void {
    if (line.fileOffset === undefined || this.seen.set(line.fileOffset, checksumOf(line)).size < LINES_REMEMBERED)
      return;
    [this.seen, this.seenEarlier] = [new Map(), this.seen];
  }
}

/** A file that was emptied can have the same text at the same place again, unless the text has a timestamp. */
function checksumOf({ fileIdentity, text, readTime, message }: RawLine): number {
  const all = `${fileIdentity} ${/^\d{4}/.test(text) ? "" : (readTime ?? message.time)} ${text}`;
  let sum = all.length;
  for (let at = 0; at < all.length; at++) sum = Math.imul(sum ^ all.charCodeAt(at), 0x01000193);
  return sum;
}
