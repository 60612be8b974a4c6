import pLimit from "p-limit";
import { sleep } from "../../util/retry.js";

/** However much else there is to do, a backlog pauses at most twice as long as it has worked, and at most this long. */
const LONGEST_PAUSE = 400;
const LOOK_AGAIN_AFTER = 10;

/** Lets the servers of a watch read large backlogs without holding up the alerts of the others. */
export class Backlogs {
  /** A large backlog needs large batches, so only one server at a time reads one. */
  readonly inTurn = pLimit(1);
  private quickTasks = 0;
  private resumedAt = 0;

  /** `isOtherwiseBusy` tells of quick work that does not go through `withPriority`. */
  constructor(private readonly isOtherwiseBusy: () => boolean) {}

  async withPriority(work: () => Promise<void>): Promise<void> {
    this.quickTasks++;
    try {
      await work();
    } finally {
      this.quickTasks--;
    }
  }

  /** Call it between the chunks of a backlog. An alert takes dozens of steps, and each would otherwise wait for a chunk. */
  async giveWay(): Promise<void> {
    const now = performance.now();
    const until = now + Math.min(2 * (now - this.resumedAt), LONGEST_PAUSE);
    while ((this.quickTasks > 0 || this.isOtherwiseBusy()) && performance.now() < until) await sleep(LOOK_AGAIN_AFTER);
    this.resumedAt = performance.now();
  }
}
