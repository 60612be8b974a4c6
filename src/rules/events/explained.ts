import { SECOND, secondOf } from "../../util/time.js";
import type { Hit } from "./hits.js";

/** The seconds in which a session ran some statements. Its table events of these seconds belong to them. */
export class ExplainedSeconds {
  private readonly keys = new Set<string>();
  /** In a flood, a hit has only its first record's connection. So sessions cannot be told apart. */
  private readonly isFlood: boolean;

  constructor(statements: readonly Hit[], all: readonly Hit[]) {
    this.isFlood = all.some(({ flood }) => flood);
    for (const hit of statements) for (const step of [-SECOND, 0, SECOND]) this.add(hit, step);
  }

  has(hit: Hit): boolean {
    return this.keys.has(this.keyOf(hit, 0));
  }

  add(hit: Hit, step = 0): void {
    this.keys.add(this.keyOf(hit, step));
  }

  private keyOf({ record, time }: Hit, step: number): string {
    return `${this.isFlood ? "" : record.connectionId} ${secondOf(time) + step}`;
  }
}
