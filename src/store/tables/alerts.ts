import type { Engine, Reader } from "../engines/engine.js";
import { decodeState, encodeState } from "../saved-state.js";

/** What one receiver is owed and was told, by finding. The alerts' ledger decides what an entry holds. */
export async function storedLedger<Entry>(reader: Reader, receiver: string): Promise<Entry[]> {
  const sql = "SELECT data FROM alert_rows FINAL WHERE receiver = {receiver:String}";
  return (await reader.rows<{ data: string }>(sql, { receiver })).map(({ data }) => decodeState(data));
}

export function saveLedger(engine: Engine, receiver: string, entries: readonly { finding: { id: string } }[]) {
  const rows = entries.map((entry) => ({ receiver, finding_id: entry.finding.id, data: encodeState(entry) }));
  return engine.insertRows("alert_rows", rows);
}
