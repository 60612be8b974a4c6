import { idMaker } from "../../model/results.js";
import { isoTime, type Span } from "../../util/time.js";
import type { SharedEngine } from "../engines/engine.js";

export const MUTE_TABLES = ["acknowledgement_rows", "maintenance_rows"];

/** Who muted something, and why. */
export interface Reason {
  by: string;
  note: string;
}

export interface MaintenanceWindow extends Span, Reason {
  /** Empty for all servers. */
  server: string;
}

export interface Mutes {
  acknowledged: Set<string>;
  windows: (Span & { server: string })[];
}

export function saveAcknowledgement(engine: SharedEngine, findingId: string, { by, note }: Reason): Promise<void> {
  return engine.insertRows("acknowledgement_rows", [
    { finding_id: findingId, time: isoTime(Date.now()), acknowledged_by: by, note },
  ]);
}

/** A window that is stored already keeps the time at which it was first declared. */
export async function saveMaintenance(
  engine: SharedEngine,
  { server, start, end, by, note }: MaintenanceWindow,
): Promise<void> {
  const id = idMaker(server)("maintenance", start, end, by, note);
  if ((await engine.rows("SELECT 1 FROM maintenance WHERE id = {id:String}", { id })).length > 0) return;
  const times = { start: isoTime(start), end: isoTime(end), declared: isoTime(Date.now()) };
  await engine.insertRows("maintenance_rows", [{ id, server, ...times, declared_by: by, note }]);
}

export async function storedMutes(engine: SharedEngine): Promise<Mutes> {
  const acknowledged = await engine.rows<{ id: string }>("SELECT DISTINCT finding_id AS id FROM acknowledgements");
  const windows = await engine.rows<Record<"server" | "start" | "end", string>>(
    "SELECT server, start, end FROM maintenance",
  );
  return {
    acknowledged: new Set(acknowledged.map(({ id }) => id)),
    windows: windows.map(({ server, start, end }) => ({ server, start: Date.parse(start), end: Date.parse(end) })),
  };
}
