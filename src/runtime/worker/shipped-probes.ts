import { isSameUptime } from "../../rules/probe/audit-checks.js";
import type { ShippedProbe } from "../../sinks/kafka/envelope.js";
import type { SharedEngine } from "../../store/engines/engine.js";
import { addProbe, storedProbeTimes } from "../../store/tables/probes.js";
import { addCounterReading } from "../../store/tables/reconciliation.js";

/** Stores a shipper's probe, unless Kafka has delivered it before. Returns whether it was new. */
export async function storeShippedProbe(engine: SharedEngine, server: string, { observation, reading }: ShippedProbe) {
  const stored = await storedProbeTimes(engine, server);
  if (stored.some(({ start, end }) => start <= observation.first && observation.first <= end)) return false;
  // A shipper that has just started knows no earlier probe, and a start can differ by a second from probe to probe.
  const started = stored.findLast((each) => isSameUptime(each.started, observation.started))?.started;
  if (reading) await addCounterReading(engine, server, reading);
  await addProbe(engine, server, { ...observation, started: started ?? observation.started });
  return true;
}
