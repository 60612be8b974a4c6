import type { Message, Partition } from "../../ingest/kafka/options.js";
import { storedProgress } from "../../store/tables/checkpoints.js";
import { SECOND } from "../../util/time.js";
import type { FeedContext } from "./feed.js";

/** Two servers can swap partitions, and then each holds up the offset that the other waits for. */
const LONGEST_STANDSTILL = 15 * SECOND;

/**
 * Once partitions are added, a server's envelopes may go to another. Those in the former one must be stored first, or
 * they would be taken for lost. `first` is its first message in the new one.
 */
export async function untilFormerIsStored(former: Partition, first: Message, context: FeedContext): Promise<void> {
  const end = await context.topics.offsetAt(former, first.time);
  let [reached, movedAt] = [-1, performance.now()];
  for (;;) {
    const next = (await storedProgress(context.engine, former))?.next ?? 0;
    if (next !== reached) [reached, movedAt] = [next, performance.now()];
    if (next >= end || performance.now() - movedAt > LONGEST_STANDSTILL) return;
    await context.pause();
  }
}
