import { SECOND } from "./time.js";

const FIRST_WAIT = SECOND / 2;
const LONGEST_WAIT = 30 * SECOND;

/** When to try again after failures in a row: twice as long after each, up to half a minute. */
export class Backoff {
  failures = 0;
  private until = 0;

  get isWaiting(): boolean {
    return performance.now() < this.until;
  }

  /** Returns the wait in seconds. */
  fail(): number {
    const wait = Math.min(FIRST_WAIT * 2 ** this.failures++, LONGEST_WAIT);
    this.until = performance.now() + wait;
    return wait / SECOND;
  }

  /** Returns whether this ends a run of failures. */
  succeed(): boolean {
    const recovered = this.failures > 0;
    this.failures = 0;
    return recovered;
  }
}
