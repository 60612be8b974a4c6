import type { Message, Partition } from "../../ingest/kafka/options.js";
import type { Bounds, Topics } from "../../ingest/kafka/topics.js";
import { isSamePartition } from "../../store/checkpoints.js";
import type { Engine } from "../../store/engines/engine.js";
import {
  type Mark,
  type PartitionProgress,
  saveProgress,
  storedProgress,
  storedServers,
} from "../../store/tables/checkpoints.js";
import { maxOf } from "../../util/collections.js";
import { MINUTE } from "../../util/time.js";

/** Each time offsets are given out again, lines are numbered this much higher, so that none is taken for a repeat. */
const RENUMBERING = 2 ** 40;
/** If a broker loses the end of a partition, reading goes on from an older mark, and not from the start. */
const MARKS = { kept: 3, apart: 5 * MINUTE };
/** A server's last heartbeat is stored once a minute, so a store has the messages of about this long after it. */
const HEARD_SLACK = 2 * MINUTE;

export interface PositionContext {
  engine: Engine;
  topics: Topics;
  readFrom(place: Partition, offset: number): void;
  /** Has all partitions started anew from what the store knows. */
  rejoin(): void;
}

function markOf({ offset, time, isUndated, value }: Message): Mark {
  return { offset, time: isUndated ? 0 : time, size: value.length };
}

/**
 * How far the store has read a partition. Reading goes on from there, and not from the group's offset, which is wrong
 * after a store was restored or emptied. Only this position shows that Kafka has deleted unread messages: kafkajs skips
 * them in silence.
 */
export class PartitionPosition {
  isStarted = false;
  /** The offset after the last message that was let in. */
  taken = 0;
  private progress: PartitionProgress = { base: 0, next: 0, latest: 0 };
  /** The offset of a stored message that is read again, to see that the topic is still the same. */
  private checkAt: number | undefined;
  /** Of messages that were let in, and may not be stored yet. */
  private newMarks: Mark[] = [];

  /** `onLost` tells the partition's servers that messages before an offset and a time are gone. */
  constructor(
    readonly place: Partition,
    private readonly context: PositionContext,
    private readonly onLost: (offset: number, end: number) => Promise<void>,
  ) {}

  /** What is added to a message's offset to give its line's number. */
  get base(): number {
    return this.progress.base;
  }

  get lostUntil(): number {
    return this.progress.lostUntil ?? -Infinity;
  }

  async start(): Promise<void> {
    const { engine, topics } = this.context;
    const bounds = await topics.bounds(this.place);
    const stored = await storedProgress(engine, this.place);
    const progress = stored ?? (await this.firstProgress(bounds));
    await this.goOn(progress.next > bounds.high ? this.turnedBack(progress, bounds) : progress, bounds, stored);
  }

  /** Call it with each batch, and store the messages that it returns. It can be called again after a failure. */
  async admit(batch: readonly Message[]): Promise<Message[]> {
    const { context, place, checkAt, taken } = this;
    const [first] = batch;
    if (!first || (await this.isStoreReplaced())) return [];
    if (first.offset < (checkAt ?? taken)) {
      // kafkajs has started over, because our offset is gone. `start` finds out why.
      context.rejoin();
      return [];
    }
    if (first.offset === checkAt && !this.isStored(first)) {
      const bounds = await context.topics.bounds(place);
      await this.goOn(this.turnedBack(this.progress, bounds), bounds);
      return [];
    }
    const messages = batch.filter(({ offset }) => offset >= taken);
    const [head, last] = [messages[0], messages.at(-1)];
    // Offsets also jump over a transaction's markers.
    const areDropped = head && head.offset > taken && (await context.topics.bounds(place)).low > taken;
    if (areDropped || this.progress.hasUntoldLoss)
      await this.reportLoss(head?.offset ?? taken, head?.time ?? Date.now());
    const unreadable = messages.findLastIndex((message) => message.unreadable !== undefined);
    if (unreadable >= 0) await this.reportLoss(head?.offset ?? taken, messages[unreadable + 1]?.time ?? Date.now());
    this.checkAt = undefined;
    if (!head || !last) return [];
    this.newMarks.push(markOf(head), markOf(last));
    this.progress.latest = maxOf(messages, ({ time }) => time, this.progress.latest);
    this.taken = last.offset + 1;
    return messages;
  }

  /** `next` is the first offset of which something is not stored. */
  async save(next: number): Promise<void> {
    if (await this.isStoreReplaced()) return;
    const mark = this.newMarks.findLast(({ offset }) => offset < next);
    let { marks } = this.progress;
    if (mark) {
      const [before, last] = [marks?.at(-2), marks?.at(-1)];
      const older = before && last && last.time - before.time < MARKS.apart ? marks?.slice(0, -1) : marks;
      marks = [...(older ?? []), mark].slice(-MARKS.kept);
    }
    await this.keep({ ...this.progress, next, marks });
    this.newMarks = this.newMarks.filter(({ offset }) => offset >= next);
  }

  /** A ClickHouse server can be restored or emptied under a running worker. All that we remember of it is then wrong. */
  async isStoreReplaced(): Promise<boolean> {
    const { base, next } = this.progress;
    const stored = await storedProgress(this.context.engine, this.place);
    if (!this.isStarted) return true;
    if (stored && stored.base + stored.next >= base + next) return false;
    if (!stored) await saveProgress(this.context.engine, this.place, { base: 0, next: 0, latest: 0, marks: [] });
    this.isStarted = false;
    this.context.rejoin();
    return true;
  }

  private async keep(progress: PartitionProgress): Promise<void> {
    await saveProgress(this.context.engine, this.place, progress);
    this.progress = { ...progress, latest: Math.max(progress.latest, this.progress.latest) };
  }

  /** For a partition of which the store has no offset. */
  private async firstProgress({ low }: Bounds): Promise<PartitionProgress> {
    const { place } = this;
    const { engine, topics } = this.context;
    const ofGroup = await topics.groupOffset(place);
    const feeds = [...(await storedServers(engine)).values()].flatMap(({ feed }) =>
      feed?.shipped && isSamePartition(feed, place) ? [feed] : [],
    );
    const progress = { base: 0, latest: 0, marks: [] };
    // A new group begins with what is there. If the group has read before, it did so for a store that is gone.
    if (feeds.length === 0) return { ...progress, next: ofGroup === undefined ? low : 0 };

    // This store is of release 0.1.0. It has the envelopes up to the time at which it last heard a shipper.
    const heard = maxOf(feeds, (feed) => feed.heard);
    const [before, after] = [
      await topics.offsetAt(place, heard - HEARD_SLACK),
      await topics.offsetAt(place, heard + HEARD_SLACK),
    ];
    const hasUntoldLoss = low > 0 && after === low && (ofGroup ?? 0) > low;
    return { ...progress, next: Math.min(before, ofGroup ?? before), hasUntoldLoss };
  }

  /** The topic was made again, or has lost its end. Nothing says what was in it that we had not read. */
  private turnedBack(progress: PartitionProgress, { low, high }: Bounds): PartitionProgress {
    const isThere = ({ offset }: Mark) => offset >= low && offset < high && offset !== this.checkAt;
    const marks = progress.marks?.filter(isThere) ?? [];
    const next = (marks.at(-1)?.offset ?? low - 1) + 1;
    return { ...progress, base: progress.base + RENUMBERING, next, marks, hasUntoldLoss: true };
  }

  private async goOn(from: PartitionProgress, { low, high }: Bounds, stored?: PartitionProgress): Promise<void> {
    const progress = from.next < low ? { ...from, next: low, hasUntoldLoss: true } : from;
    if (progress === stored) this.progress = progress;
    else await this.keep(progress);
    const { next, marks, hasUntoldLoss } = progress;
    // No message may come that could show where the loss ends.
    if (hasUntoldLoss && low === high) await this.reportLoss(next, Date.now());
    const marked = marks ? (marks.at(-1)?.offset ?? -1) : next - 1;
    [this.checkAt, this.taken] = [marked >= low ? marked : undefined, next];
    this.isStarted = true;
    this.context.readFrom(this.place, this.checkAt ?? next);
  }

  private isStored(message: Message): boolean {
    const [{ time, size }, mark] = [markOf(message), this.progress.marks?.at(-1)];
    return mark ? time === mark.time && size === mark.size : time <= this.progress.latest;
  }

  private async reportLoss(offset: number, end: number): Promise<void> {
    await this.onLost(offset, end);
    await this.keep({ ...this.progress, hasUntoldLoss: false, lostUntil: end });
  }
}
