import type { ByteRange } from "../../util/byte-ranges.js";
import type { LogFormat } from "../log-format.js";
import { hasHint } from "../redaction/hints.js";
import { entriesOf, type Located, type Wrapper } from "./entries.js";
import { EntryQueue } from "./entry-queue.js";
import { type Channels, channelKeyOf, Sorter } from "./sorter.js";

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
    format: LogFormat & { wrapper: Wrapper },
    before: EarlierLines,
    masksLiterals = false,
  ) {
    const { followsJump = false, channels = [] } = before;
    const sorter = new Sorter(format, format.possibleLogs ?? [format.log], channels);
    this.sorter = sorter;
    this.offsetsAreEnds = before.offsetsAreEnds;
    const lines: string[] = [];
    let size = 0;
    // A line that belongs to no log can come from any machine.
    const only = format.takesStrays === false && !format.prefix ? format.origin : undefined;
    const queue = new EntryQueue(entriesOf(bytes, final, format, format, only), bytes.length, final);
    for (const entry of queue) {
      const isOfOtherMachine = only !== undefined && entry.origin !== only;
      const sorted = isOfOtherMachine ? undefined : queue.sort(entry, sorter);
      if (queue.needsMore) break;
      // Other machines' lines are skipped unread.
      if (only !== undefined) this.hide(this.end, isOfOtherMachine ? entry.end : entry.start);
      this.end = entry.end;
      const log = isOfOtherMachine ? undefined : (sorted?.log ?? format.firstLogs?.get(channelKeyOf(entry)));
      if (!sorted && !log) continue;
      const isOwn = log ? log === format.log && entry.origin === format.origin : format.takesStrays !== false;
      if (!isOwn) {
        // A statement can go on in lines that have no hint of their own.
        const goesOn = !sorted?.kind && this.othersSecrets.at(-1)?.[1] === entry.start;
        if (masksLiterals || goesOn || hasHint(entry.text)) this.hide(entry.start, entry.end);
        continue;
      }
      const previous = this.placed.at(-1);
      // Entries that share their bytes get distinct offsets within them.
      const within =
        entry.within ?? (previous?.entry.start === entry.start ? previous.within + (lines.at(-1)?.length ?? 0) : 0);
      const isAfterJump = previous ? this.isJump(previous.entry, entry) : followsJump;
      this.placed.push({ entry, within, followsJump: isAfterJump || sorted?.followsLoss === true });
      if (!sorted?.log || entry.isRemark) this.strays.add(size);
      this.plainStarts.push(size);
      size += lines[lines.push(`${(sorted ?? entry).text}\n`) - 1]?.length ?? 0;
    }
    this.plain = Buffer.from(lines.join(""), "latin1");
    if (only !== undefined) this.hide(this.end, bytes.length);
    if (final) this.end = bytes.length;
  }

  private hide(from: number, to: number): void {
    const last = this.othersSecrets.at(-1);
    if (last && last[1] >= from) last[1] = Math.max(last[1], to);
    else if (from < to) this.othersSecrets.push([from, to]);
  }

  private isJump(previous: Located, next: Located): boolean {
    const step = (next.sourceOffset ?? Number.NaN) - (previous.sourceOffset ?? Number.NaN);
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
