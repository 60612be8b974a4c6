/** ClickHouse makes a part of each insert. So while one is under way, those that come for the same target join into the next. */
export class GroupCommit {
  private readonly waiting = new Map<string, { parts: Uint8Array[]; done: Promise<void> }>();
  private readonly last = new Map<string, Promise<unknown>>();

  constructor(private readonly send: (target: string, body: Buffer) => Promise<void>) {}

  add(target: string, parts: readonly Uint8Array[]): Promise<void> {
    let group = this.waiting.get(target);
    if (!group) {
      const joined: Uint8Array[] = [];
      const done = (this.last.get(target) ?? Promise.resolve()).then(() => {
        this.waiting.delete(target);
        return this.send(target, Buffer.concat(joined));
      });
      group = { parts: joined, done };
      this.waiting.set(target, group);
      this.last.set(
        target,
        done.catch(() => {}),
      );
    }
    for (const part of parts) group.parts.push(part);
    return group.done;
  }

  async settled(): Promise<void> {
    await Promise.all(this.last.values());
  }
}
