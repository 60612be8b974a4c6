import type { Observation } from "../../model/probe.js";
import { continued } from "../../rules/probe/observe.js";
import type { Span } from "../../util/time.js";
import { OF_SERVERS, rowsOfServer } from "../engines/batching.js";
import type { SharedEngine } from "../engines/engine.js";
import { decodeState, encodeState } from "../saved-state.js";

export const PROBE_TABLE = "probe_rows";
const OF_SERVER = `SELECT ordinal, data FROM ${PROBE_TABLE} FINAL WHERE server = {server:String}`;

export async function storedProbes(engine: SharedEngine, server: string): Promise<Observation[]> {
  const sql = `SELECT server, data FROM ${PROBE_TABLE} FINAL WHERE ${OF_SERVERS} ORDER BY first, ordinal`;
  const rows = await rowsOfServer<{ data: string }>(engine, server, sql);
  return rows.map(({ data }) => decodeState<Observation>(data));
}

/** Only the times of each probe. The whole rows are large, and a worker asks this for every probe that it gets. */
export function storedProbeTimes(engine: SharedEngine, server: string) {
  const sql = `SELECT server, JSONExtractFloat(data, 'first') AS start, JSONExtractFloat(data, 'last') AS end,
    JSONExtractFloat(data, 'started') AS started FROM ${PROBE_TABLE} FINAL WHERE ${OF_SERVERS} ORDER BY first, ordinal`;
  return rowsOfServer<Span & Pick<Observation, "started">>(engine, server, sql);
}

export async function lastAnsweredProbe(engine: SharedEngine, server: string): Promise<Observation | undefined> {
  return (await lastProbe(engine, server, "AND JSONExtractString(data, 'auditing') != 'unreachable'"))?.observation;
}

/** A probe that repeats the last one only makes its row longer, so a quiet year stays small. */
export async function addProbe(engine: SharedEngine, server: string, observation: Observation): Promise<void> {
  const last = await lastProbe(engine, server, "");
  const longer = continued(last?.observation, observation);
  // The ordinal keeps apart two results of one second.
  const ordinal = (last?.ordinal ?? 0) + (longer ? 0 : 1);
  await engine.insertRows(PROBE_TABLE, [
    { server, first: (longer ?? observation).first, ordinal, data: encodeState(longer ?? observation) },
  ]);
}

/** For each server that was probed, a value that changes with each probe. */
export async function probeVersions(engine: SharedEngine): Promise<Map<string, string>> {
  const rows = await engine.rows<{ server: string; version: string }>(
    `SELECT server, toString(sum(cityHash64(data))) AS version FROM ${PROBE_TABLE} FINAL GROUP BY server`,
  );
  return new Map(rows.map(({ server, version }) => [server, version]));
}

async function lastProbe(engine: SharedEngine, server: string, condition: string) {
  const [row] = await engine.rows<{ ordinal: number; data: string }>(
    `${OF_SERVER} ${condition} ORDER BY first DESC, ordinal DESC LIMIT 1`,
    { server },
  );
  return row && { ordinal: row.ordinal, observation: decodeState<Observation>(row.data) };
}
