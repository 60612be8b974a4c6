import { setImmediate } from "node:timers/promises";
import pLimit, { type LimitFunction } from "p-limit";

/** ClickHouse makes a part of each insert. So while one insert runs, the next ones for the same target are joined into one. */
export class GroupCommit<Part = Uint8Array> {
  private readonly waiting = new Map<string, { parts: Part[]; done: Promise<void> }>();
  private readonly queues = new Map<string, LimitFunction>();

  constructor(private readonly send: (target: string, parts: Part[]) => Promise<void>) {}

  add(target: string, parts: readonly Part[]): Promise<void> {
    const group = this.waiting.get(target) ?? this.newGroup(target);
    for (const part of parts) group.parts.push(part);
    return group.done;
  }

  async settled(): Promise<void> {
    await Promise.all([...this.queues.values()].map((inTurn) => inTurn(() => {})));
  }

  private newGroup(target: string) {
    const [inTurn, parts] = [this.queues.get(target) ?? pLimit(1), [] as Part[]];
    const done = inTurn(async () => {
      // Writers that were waiting for the same query go on together, and all of them should be in this insert.
      await setImmediate();
      this.waiting.delete(target);
      return this.send(target, parts);
    });
    this.queues.set(target, inTurn);
    this.waiting.set(target, { parts, done });
    return { parts, done };
  }
}
