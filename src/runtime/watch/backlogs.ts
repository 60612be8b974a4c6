import pLimit from "p-limit";
import { sleep } from "../../util/retry.js";

/** A backlog goes on after this long, however much else there is to do. */
const LONGEST_PAUSE = 400;
const LOOK_AGAIN_AFTER = 10;

/** Lets the servers of a watch read large backlogs without holding up the alerts of the others. */
export class Backlogs {
  /** A large backlog needs large batches, so only one server at a time reads one. */
  readonly inTurn = pLimit(1);
  private quickTasks = 0;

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
    const until = performance.now() + LONGEST_PAUSE;
    while ((this.quickTasks > 0 || this.isOtherwiseBusy()) && performance.now() < until) await sleep(LOOK_AGAIN_AFTER);
  }
}
