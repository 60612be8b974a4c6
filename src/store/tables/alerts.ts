import type { Engine, Reader } from "../engines/engine.js";
import { decodeState, encodeState } from "../saved-state.js";

// A writer may not delete. So a row is a slot, which is emptied and used again, and the next merge drops what it held.
// A TTL would not do: it can drop a row's last version before an earlier one, which then counts again.
// The slot's name is in `finding_id`. Release 0.1.0 named each slot after its finding.

/** One receiver's slots that are in use, by name. The alerts' ledger decides what they hold. */
export async function storedSlots<Content>(reader: Reader, receiver: string): Promise<Map<string, Content>> {
  const sql = "SELECT finding_id AS slot, data FROM alert_rows FINAL WHERE receiver = {receiver:String} AND data != ''";
  const rows = await reader.rows<{ slot: string; data: string }>(sql, { receiver });
  return new Map(rows.map(({ slot, data }) => [slot, decodeState(data)]));
}

/** Writes some slots, all or none. One without content is emptied. */
export function saveSlots(engine: Engine, receiver: string, slots: ReadonlyMap<string, object | undefined>) {
  const rows = [...slots].map(([slot, content]) => ({
    receiver,
    finding_id: slot,
    data: content ? encodeState(content) : "",
  }));
  return engine.insertRows("alert_rows", rows);
}
