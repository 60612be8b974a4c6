import type { Message, Partition } from "../../ingest/kafka/options.js";
import type { RawProgress } from "../../store/checkpoints.js";
import type { Engine } from "../../store/engines/engine.js";
import { saveRawProgress, storedRawProgress } from "../../store/tables/checkpoints.js";

/** Each time a topic is made again, its lines are numbered this much higher, so that none is taken for a repeat. */
const RENUMBERING = 2 ** 40;

/**
 * How far a partition of raw lines is stored. Such lines are not numbered by their sender, and kafkajs silently starts
 * over when the group's offset is gone, so only this shows that Kafka has lost some.
 */
export class RawPosition {
  private progress: RawProgress | undefined;

  constructor(
    private readonly engine: Engine,
    private readonly place: Partition,
    private readonly firstKept: () => Promise<number>,
  ) {}

  /** What is added to a message's offset to give its line's number. */
  get base(): number {
    return this.progress?.base ?? 0;
  }

  /** Call it before some messages are stored. `taken` is the offset after those before, if this process had any. */
  async check(messages: readonly Message[], taken: number | undefined, onDropped: () => Promise<void>): Promise<void> {
    const offset = messages[0]?.offset ?? 0;
    this.progress ??= (await storedRawProgress(this.engine, this.place)) ?? { base: 0, next: offset, latest: 0 };
    const { base, next, latest } = this.progress;
    const expected = Math.max(next, taken ?? 0);
    // A message that is only delivered again is no later than all that were read.
    if (messages.some((message) => message.offset < expected && message.time > latest)) {
      await onDropped();
      const renumbered = { base: base + RENUMBERING, next: offset, latest };
      await saveRawProgress(this.engine, this.place, renumbered);
      this.progress = renumbered;
      // Offsets also jump over a transaction's markers.
    } else if (offset > expected && (await this.firstKept()) > expected) await onDropped();
    this.progress.latest = messages.reduce((time, message) => Math.max(time, message.time), latest);
  }

  async save(next: number): Promise<void> {
    if (!this.progress) return;
    this.progress.next = next;
    await saveRawProgress(this.engine, this.place, this.progress);
  }
}
