import type { Severity } from "../../model/results.js";
import type { Engine } from "../../store/engines/engine.js";
import { saveLedger, storedLedger } from "../../store/tables/alerts.js";
import type { AlertEvent, AlertFinding } from "./alert.js";

/** What one receiver is owed and was told about one finding. It is stored as JSON. */
export interface Entry {
  /** As it was last seen. */
  finding: AlertFinding;
  /** Null until the first message. */
  told: { event: AlertEvent; severity: Severity; first: number } | null;
}

/** One receiver's entries. An entry is stored before its first message and again after each, so none is lost. */
export class Ledger {
  readonly entries = new Map<string, Entry>();
  private readonly unsaved = new Set<string>();

  constructor(
    private readonly engine: Engine,
    private readonly receiver: string,
  ) {}

  async load(): Promise<void> {
    for (const entry of await storedLedger<Entry>(this.engine, this.receiver))
      this.entries.set(entry.finding.id, entry);
  }

  set(entry: Entry): void {
    this.entries.set(entry.finding.id, entry);
    this.unsaved.add(entry.finding.id);
  }

  /** A full store must not stop alerts. What cannot be saved now is saved later, or at worst sent twice. */
  async save(): Promise<void> {
    const ids = [...this.unsaved];
    this.unsaved.clear();
    const entries = ids.flatMap((id) => this.entries.get(id) ?? []);
    await saveLedger(this.engine, this.receiver, entries).catch(() => {
      for (const id of ids) this.unsaved.add(id);
    });
  }
}
