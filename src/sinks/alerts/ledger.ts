import type { Severity } from "../../model/results.js";
import type { Engine } from "../../store/engines/engine.js";
import { saveSlots, storedSlots } from "../../store/tables/alerts.js";
import type { AlertEvent, AlertFinding } from "./alert.js";
import { Slots } from "./slots.js";

/** What one receiver is owed and was told about one finding. It is stored as JSON. */
export interface Entry {
  /** As it was last seen. */
  finding: AlertFinding;
  /** Null until the first message. */
  told: { event: AlertEvent; severity: Severity; first: number } | null;
}

/** All that is kept of a server's forgotten entries: when the last of their findings ended. */
interface Forgotten {
  server: string;
  until: number;
}

/** One receiver's entries. An entry is stored before its first message and again after each, so none is lost. */
export class Ledger {
  readonly entries = new Map<string, Entry>();
  private readonly forgottenUntil = new Map<string, number>();
  private slots = new Slots();
  private unsaved = new Map<string, Entry | Forgotten | undefined>();

  constructor(
    private readonly engine: Engine,
    private readonly receiver: string,
  ) {}

  /** Starts again from the store, where another worker may have added and forgotten entries. */
  async load(): Promise<void> {
    const stored = await storedSlots<Entry | Forgotten>(this.engine, this.receiver);
    const { unsaved } = this;
    [this.slots, this.unsaved] = [new Slots(), new Map()];
    this.entries.clear();
    this.forgottenUntil.clear();
    for (const [slot, content] of stored) {
      if ("until" in content) this.forgottenUntil.set(content.server, content.until);
      else {
        this.entries.set(content.finding.id, content);
        this.slots.restore(content.finding, slot);
      }
    }
    // Some entries could not be saved. Those that note a sent message must be kept. The others are worked out again.
    for (const content of unsaved.values()) if (content && "told" in content && content.told) this.set(content);
  }

  /** Whether a finding has an entry, or may have had one. Then it is no news, even if `max_age` was raised since. */
  knows({ id, server, end }: AlertFinding): boolean {
    const until = this.forgottenUntil.get(server);
    return this.entries.has(id) || (until !== undefined && end !== null && Date.parse(end) <= until);
  }

  set(entry: Entry): void {
    this.entries.set(entry.finding.id, entry);
    this.unsaved.set(this.slots.take(entry.finding), entry);
  }

  /** `current` is the finding as it is now, if it is still there and so must not be taken for news again. */
  forget({ finding }: Entry, current: AlertFinding | undefined): void {
    const { id, server } = finding;
    this.entries.delete(id);
    this.unsaved.set(this.slots.release(finding), undefined);
    if (!current?.end) return;
    const until = Math.max(this.forgottenUntil.get(server) ?? 0, Date.parse(current.end));
    this.forgottenUntil.set(server, until);
    this.unsaved.set(`${server}/forgotten`, { server, until });
  }

  /** A full store must not stop alerts. What cannot be saved now is saved later, or at worst sent twice. */
  async save(): Promise<void> {
    const { unsaved } = this;
    this.unsaved = new Map();
    await saveSlots(this.engine, this.receiver, unsaved).catch(() => {
      this.unsaved = new Map([...unsaved, ...this.unsaved]);
    });
  }
}
