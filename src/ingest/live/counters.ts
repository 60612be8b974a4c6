import { STATUS_COUNTERS } from "../../model/counters.js";
import type { Snapshot } from "../../model/probe.js";
import { sumOf } from "../../util/collections.js";
import { SECOND } from "../../util/time.js";
import type { LiveServer } from "./live-server.js";

const NAMES = [
  ...Object.values(STATUS_COUNTERS).flat(),
  "Uptime",
  "Threads_running",
  "Slaves_running",
  "wsrep_cluster_size",
];
const STATUS = `SHOW GLOBAL STATUS WHERE Variable_name IN (${NAMES.map((name) => `'${name}'`).join(",")})`;

/** Every account may see its own thread. */
const POSITION = `SELECT QUERY_ID AS id, ID AS connectionId, UNIX_TIMESTAMP() AS time, TIMESTAMPDIFF(SECOND, UTC_TIMESTAMP(), NOW()) AS utcOffset,
  @@event_scheduler AS scheduler
  FROM information_schema.PROCESSLIST WHERE ID = CONNECTION_ID()`;

interface Position {
  id: number;
  connectionId: number;
  time: number;
  utcOffset: number;
  scheduler: string;
}

/**
 * Reads the statement counters. Undefined for MySQL, which has no query ids, and for MariaDB before 10.4, whose plugin
 * can log garbage for them.
 */
export async function readCounters(server: LiveServer, version: string | undefined): Promise<Snapshot["counters"]> {
  if (!version?.includes("MariaDB") || /^(?:5|10\.[0-3])\./.test(version)) return undefined;
  const own = await server.values("SHOW SESSION STATUS LIKE 'Com_set_option'");
  const [before] = await server.rows<Position>(POSITION);
  // The server adds up its threads' counters without stopping them, and can miss a thread that is just ending.
  const readings = [await server.values(STATUS), await server.values(STATUS), await server.values(STATUS)];
  const [after] = await server.rows<Position>(POSITION);
  if (!before || after?.connectionId !== before.connectionId) return undefined;

  const sorted = (name: string) => readings.map((each) => Number(each[name.toLowerCase()]) || 0).sort((a, b) => a - b);
  const median = (name: string) => sorted(name)[1] ?? 0;
  const sums = Object.entries(STATUS_COUNTERS).map(([counter, names]) => [
    counter,
    sumOf(names, (name) => median(name)),
  ]);
  // The probe counts as running, and so does the event scheduler while it waits.
  const ownThreads = before.scheduler === "ON" && after.scheduler === "ON" ? 2 : 1;
  return {
    time: after.time * SECOND,
    utcOffset: after.utcOffset * SECOND,
    started: (after.time - median("Uptime")) * SECOND,
    connectionId: after.connectionId,
    idBefore: before.id,
    idAfter: after.id,
    running: Math.max(0, (sorted("Threads_running").at(-1) ?? 0) - ownThreads),
    counters: Object.fromEntries(sums),
    ownSets: Number(own.com_set_option) || 0,
    replicates: median("Slaves_running") + median("wsrep_cluster_size") > 0,
  };
}
