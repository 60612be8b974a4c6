import type { LogKind } from "../../model/record.js";
import type { ByteRange } from "../../util/byte-ranges.js";
import { viewOf } from "../../util/bytes.js";
import { ASCII } from "../ascii.js";
import type { LogFormat } from "../log-format.js";
import { hasHint } from "../redaction/hints.js";
import { RunRecord } from "./audit-runs.js";
import type { Wrapper } from "./entries.js";
import type { Located } from "./entry.js";
import { EntryQueue } from "./entry-queue.js";
import { type Channels, channelKeyOf, type Sorted, Sorter } from "./sorter.js";

export interface Placed {
  entry: Located;
  /** Lines before it are missing from the file that it was collected from. */
  followsJump: boolean;
  /** How far into the entry's bytes a position lies. */
  within: number;
}

/** What the lines before some bytes, which are no longer at hand, say of them. */
export interface EarlierLines {
  /** Lines before the first are missing from the file that this one was collected from. */
  followsJump?: boolean;
  /** A collector's offsets are of lines' starts, unless two of them have shown that they are of ends. */
  offsetsAreEnds?: boolean;
  channels?: Channels;
}

/** Whether a step in the offsets is a line's length. A collector may have dropped a `\r`. */
function spans(step: number, { text }: Located): boolean {
  return step === text.length + 1 || step === text.length + 2;
}

/** The plain lines of one log, taken out of some wrapped bytes, and the way back from a position in them. */
export class Unwrapped {
  readonly plain: Buffer;
  /** Where the whole entries end. */
  readonly end: number = 0;
  private output: Buffer;
  private outputView: DataView;
  private size = 0;
  private readonly plainStarts: number[] = [];
  private readonly placed: Placed[] = [];

  /** The bytes of other logs that may hold a secret. The store can have the rest of those lines under their own log. */
  readonly othersSecrets: ByteRange[] = [];
  /** Where in `plain` the lines begin that are certainly no part of a record. */
  readonly strays = new Set<number>();
  readonly sorter: Sorter;
  offsetsAreEnds: boolean | undefined;

  constructor(
    bytes: Buffer,
    final: boolean,
    private readonly format: LogFormat & { wrapper: Wrapper },
    private readonly before: EarlierLines,
    private readonly masksLiterals = false,
    /** One that is done with. Its buffer is used again, since a new one for each chunk would keep the collector busy. */
    spent?: Unwrapped,
  ) {
    const sorter = new Sorter(format, format.possibleLogs ?? [format.log], before.channels ?? []);
    this.sorter = sorter;
    this.output = spent?.output ?? Buffer.allocUnsafe(bytes.length);
    this.outputView = viewOf(this.output);
    this.offsetsAreEnds = before.offsetsAreEnds;
    // A line that belongs to no log can come from any machine.
    const only = format.takesStrays === false && !format.prefix ? format.origin : undefined;
    const queue = new EntryQueue(bytes, final, format, format, only);
    const takeRecord = (record: Located) => this.take(record, "audit", undefined);
    for (const entry of queue) {
      const isOfOtherMachine = only !== undefined && entry.origin !== only;
      const sorted = isOfOtherMachine ? undefined : queue.sort(entry, sorter);
      if (queue.needsMore) break;
      // Other machines' lines are skipped unread.
      if (only !== undefined) this.hide(this.end, isOfOtherMachine ? entry.end : entry.start);
      const log = isOfOtherMachine ? undefined : (sorted?.log ?? format.firstLogs?.get(channelKeyOf(entry)));
      if (sorted || log) this.take(entry, log, sorted);
      this.end = queue.passRunAfter(entry, sorted, takeRecord);
    }
    this.plain = this.output.subarray(0, this.size);
    if (only !== undefined) this.hide(this.end, bytes.length);
    if (final) this.end = bytes.length;
  }

  private take(entry: Located, log: LogKind | undefined, sorted: Sorted | undefined): void {
    const { format, size } = this;
    const isOfRun = entry instanceof RunRecord;
    const isOwn = log ? log === format.log && entry.origin === format.origin : format.takesStrays !== false;
    if (!isOwn) {
      // A statement can go on in lines that have no hint of their own.
      const goesOn = !isOfRun && !sorted?.kind && this.othersSecrets.at(-1)?.[1] === entry.start;
      if (this.masksLiterals || goesOn || hasHint(entry.text)) this.hide(entry.start, entry.end);
      return;
    }
    const previous = this.placed.at(-1);
    // Entries that share their bytes get distinct offsets within them.
    const sharesBytes = previous?.entry.start === entry.start;
    const within = entry.within ?? (sharesBytes ? previous.within + size - (this.plainStarts.at(-1) as number) : 0);
    const isAfterJump = previous ? this.isJump(previous.entry, entry) : this.before.followsJump;
    this.placed.push({ entry, within, followsJump: isAfterJump || sorted?.followsLoss === true });
    this.plainStarts.push(size);
    if (isOfRun) {
      this.reserve(entry.end - entry.start);
      this.size = entry.copyText(this.outputView, size);
    } else {
      if (!sorted?.log || entry.isRemark) this.strays.add(size);
      const { text } = sorted ?? entry;
      this.reserve(text.length + 1);
      this.size += this.output.write(text, size, "latin1");
    }
    this.output[this.size++] = ASCII.NEWLINE;
  }

  private reserve(length: number): void {
    if (this.size + length <= this.output.length) return;
    this.output = Buffer.concat([this.output], 2 * (this.size + length));
    this.outputView = viewOf(this.output);
  }

  private hide(from: number, to: number): void {
    const last = this.othersSecrets.at(-1);
    if (last && last[1] >= from) last[1] = Math.max(last[1], to);
    else if (from < to) this.othersSecrets.push([from, to]);
  }

  private isJump(previous: Located, next: Located): boolean {
    const step = (next.sourceOffset ?? Number.NaN) - (previous.sourceOffset ?? Number.NaN);
    if (Number.isNaN(step)) return previous.omitted === true;
    if (spans(step, previous) !== spans(step, next)) this.offsetsAreEnds ??= spans(step, next);
    return previous.omitted || step > (this.offsetsAreEnds ? next : previous).text.length + 2;
  }

  get last(): Located | undefined {
    return this.placed.at(-1)?.entry;
  }

  /** The entry that holds a plain position. Undefined at the end. */
  locate(position: number): Placed | undefined {
    let low = 0;
    for (let high = this.plainStarts.length - 1; low < high; ) {
      const middle = (low + high + 1) >> 1;
      if ((this.plainStarts[middle] as number) <= position) low = middle;
      else high = middle - 1;
    }
    const placed = position < this.plain.length ? this.placed[low] : undefined;
    const further = position - (this.plainStarts[low] as number);
    return placed && further > 0
      ? { entry: placed.entry, within: placed.within + further, followsJump: false }
      : placed;
  }
}
