import type { Severity } from "../../model/results.js";
import type { Engine } from "../../store/engines/engine.js";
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
    const sql = "SELECT data FROM alert_rows FINAL WHERE receiver = {receiver:String}";
    for (const { data } of await this.engine.rows<{ data: string }>(sql, { receiver: this.receiver })) {
      const entry = JSON.parse(data) as Entry;
      this.entries.set(entry.finding.id, entry);
    }
  }

  set(entry: Entry): void {
    this.entries.set(entry.finding.id, entry);
    this.unsaved.add(entry.finding.id);
  }

  /** A full store must not stop alerts. What cannot be saved now is saved later, or at worst sent twice. */
  async save(): Promise<void> {
    const ids = [...this.unsaved];
    this.unsaved.clear();
    const rows = ids.map((id) => ({
      receiver: this.receiver,
      finding_id: id,
      data: JSON.stringify(this.entries.get(id)),
    }));
    await this.engine.insertRows("alert_rows", rows).catch(() => {
      for (const id of ids) this.unsaved.add(id);
    });
  }
}
