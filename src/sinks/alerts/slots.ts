import type { AlertFinding } from "./alert.js";

type Owner = Pick<AlertFinding, "id" | "server">;

/**
 * Gives each finding of a ledger a row in the store, and uses free rows again. Each server has rows of its own, because
 * the workers of a fleet share a ledger and each writes only for its servers.
 */
export class Slots {
  private readonly byFinding = new Map<string, string>();
  private readonly used = new Set<string>();
  /** By server: no slot with a lower number is free. */
  private readonly firstFree = new Map<string, number>();

  restore({ id }: Owner, slot: string): void {
    this.byFinding.set(id, slot);
    this.used.add(slot);
  }

  /** The finding's slot, or else the first free one. */
  take(finding: Owner): string {
    const { id, server } = finding;
    const own = this.byFinding.get(id);
    if (own !== undefined) return own;
    let number = this.firstFree.get(server) ?? 0;
    while (this.used.has(`${server}/${number}`)) number++;
    this.firstFree.set(server, number);
    this.restore(finding, `${server}/${number}`);
    return `${server}/${number}`;
  }

  /** Returns the slot that is now free. */
  release(finding: Owner): string {
    const slot = this.take(finding);
    this.byFinding.delete(finding.id);
    this.used.delete(slot);
    this.firstFree.delete(finding.server);
    return slot;
  }
}
