import { messageOf } from "../../util/errors.js";
import type { Logger } from "../../util/logger.js";
import { sleep, waitAskedBy } from "../../util/retry.js";

export interface Job {
  /** For messages, as in `Verifying the store`. */
  name: string;
  /** Milliseconds from the start of one run to the start of the next. */
  interval: number;
  /** The wait before the first run, and the wait after a failure. By default, `interval`. */
  firstAfter?: number;
  retryAfter?: number;
  /** It runs once more when the service has stored its last record. */
  runsAtEnd?: boolean;
  run(): Promise<void>;
}

/** Runs a service's background jobs. A job that fails makes the service unhealthy, and stops nothing else. */
export class Scheduler {
  private readonly jobs: Job[] = [];
  private readonly failures = new Map<Job, string>();

  constructor(
    private readonly stopping: AbortSignal,
    private readonly logger: Logger,
  ) {}

  get faults(): string[] {
    return [...this.failures.values()];
  }

  add(job: Job): void {
    this.jobs.push(job);
  }

  /** Resolves once the service is stopping and no job runs any more. */
  async run(): Promise<void> {
    await Promise.all(this.jobs.map((job) => this.repeat(job)));
  }

  async finish(): Promise<void> {
    for (const job of this.jobs)
      if (job.runsAtEnd) await job.run().catch((error: unknown) => this.logger.warn(messageOf(error)));
  }

  private async repeat(job: Job): Promise<void> {
    const { name, interval, firstAfter = interval, retryAfter = interval } = job;
    for (let wait = firstAfter; await sleep(wait, this.stopping); ) {
      const startedAt = performance.now();
      try {
        await job.run();
        this.failures.delete(job);
        wait = startedAt + interval - performance.now();
      } catch (error) {
        if (this.stopping.aborted) return;
        if (!this.failures.has(job)) this.logger.warn(`${name} failed, and is tried again: ${messageOf(error)}`);
        this.failures.set(job, `${name} failed: ${messageOf(error)}`);
        wait = Math.max(Math.min(interval, retryAfter), waitAskedBy(error));
      }
    }
  }
}
