import { sleep } from "../../util/retry.js";

/** Envelopes that are stored together. */
interface Round<Item> {
  items: Item[];
  stored: Promise<void>;
  isHurried: boolean;
}

/** Gives a round's envelopes, and those that come before the time that `until` gives. It can be called again after a failure. */
export type Gather<Item> = (until: () => number) => AsyncGenerator<Item>;

/**
 * One server's envelopes, stored in rounds. A round takes all that have come, so a worker that is behind needs fewer
 * inserts for them and catches up. Once a round is given up, so are all later ones.
 */
export class EnvelopeQueue<Item> {
  private open: Round<Item> | undefined;
  private last: Promise<void> = Promise.resolve();
  private waiting: AbortController | undefined;

  constructor(private readonly store: (first: Item, gather: Gather<Item>) => Promise<void>) {}

  /** Resolves when they are stored. */
  add(items: readonly Item[]): Promise<void> {
    this.open ??= this.newRound();
    for (const item of items) this.open.items.push(item);
    this.waiting?.abort();
    return this.open.stored;
  }

  /** What has come so far waits for nothing more. */
  hurry(): void {
    if (this.open) this.open.isHurried = true;
    this.waiting?.abort();
  }

  private newRound(): Round<Item> {
    this.last = this.last.then(() => this.store(round.items[0] as Item, (until) => this.gather(round, until)));
    const round: Round<Item> = { items: [], stored: this.last, isHurried: false };
    return round;
  }

  private async *gather(round: Round<Item>, until: () => number): AsyncGenerator<Item> {
    for (let at = 0; at < round.items.length || this.open === round; ) {
      const left = round.isHurried ? 0 : until() - performance.now();
      if (at < round.items.length) yield round.items[at++] as Item;
      else if (left <= 0) this.open = undefined;
      else {
        this.waiting = new AbortController();
        await sleep(left, this.waiting.signal);
        this.waiting = undefined;
      }
    }
  }
}
