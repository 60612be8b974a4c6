import { once } from "node:events";
import { setTimeout } from "node:timers/promises";
import { messageOf } from "./errors.js";
import type { Logger } from "./logger.js";
import { SECOND } from "./time.js";

const FIRST_WAIT = SECOND / 2;
export const LONGEST_RETRY_WAIT = 30 * SECOND;

/** A failure after which the other side wants no new try for some time. */
export class TryLaterError extends Error {
  constructor(
    message: string,
    readonly wait: number,
  ) {
    super(message);
  }
}

/** How long the other side has asked us to wait after a failure, as the error or its cause tells. */
export function waitAskedBy(error: unknown): number {
  if (!(error instanceof Error)) return 0;
  return error instanceof TryLaterError ? error.wait : waitAskedBy(error.cause);
}

/** Waits, unless a signal comes first. Returns whether the whole time has passed. */
export function sleep(duration: number, signal?: AbortSignal): Promise<boolean> {
  return setTimeout(Math.max(0, duration), true, { signal }).catch(() => false);
}

/** Waits for some work, or until a signal comes. The work itself is not stopped. */
export async function waitFor(work: Promise<unknown>, signal: AbortSignal): Promise<void> {
  await Promise.race([work, signal.aborted ? undefined : once(signal, "abort")]);
}

/**
 * The retry policy for work that must never give up. It waits twice as long after each failure in a row, up to half a
 * minute, or longer if the other side asks for that. It logs each failure and the recovery.
 */
export class Retry {
  /** Why the last try failed, until one succeeds. */
  cause: string | undefined;
  private failures = 0;
  private nextTry = 0;
  private askedUntil = 0;

  /** The messages are like `Cannot send to Kafka` and `Sending to Kafka again`. After `stop`, failures are not logged. */
  constructor(
    private readonly messages: { failing: string; recovered: string },
    private readonly logger: Logger,
    private readonly stop?: AbortSignal,
  ) {}

  get fault(): string | undefined {
    return this.cause === undefined ? undefined : `${this.messages.failing}: ${this.cause.replace(/\.$/, "")}.`;
  }

  get isWaiting(): boolean {
    return performance.now() < this.nextTry;
  }

  /** What is left of the wait that the other side has asked for. It holds even when we are in a hurry. */
  get askedWait(): number {
    return Math.max(0, this.askedUntil - performance.now());
  }

  fail(error: unknown): void {
    const asked = waitAskedBy(error);
    const wait = Math.max(asked, Math.min(FIRST_WAIT * 2 ** this.failures++, LONGEST_RETRY_WAIT));
    this.askedUntil = performance.now() + asked;
    [this.cause, this.nextTry] = [messageOf(error), performance.now() + wait];
    if (!this.stop?.aborted) this.logger.warn(`${this.fault} Trying again in ${wait / SECOND} s.`);
  }

  succeed(): void {
    if (this.failures > 0) this.logger.info(`${this.messages.recovered}.`);
    [this.cause, this.failures] = [undefined, 0];
  }

  /** Waits until the next try is due. Returns false if the signal came first. */
  pause(signal = this.stop): Promise<boolean> {
    return sleep(this.nextTry - performance.now(), signal);
  }
}

const BRIEF_WAITS = [100, 400, 1000, 2000];

/** For one request that may hit a passing fault. It gives up after a few seconds. */
export async function retryBriefly<Result>(
  request: () => Promise<Result>,
  mayPass: (error: unknown) => boolean,
): Promise<Result> {
  for (const wait of BRIEF_WAITS) {
    try {
      return await request();
    } catch (error) {
      if (!mayPass(error)) throw error;
      // A little at random, so that processes which collided do not collide again.
      await sleep(wait * (0.75 + Math.random() / 2));
    }
  }
  return request();
}
