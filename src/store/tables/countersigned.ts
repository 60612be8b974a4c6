import { COUNTERSIGNED, type Countersignature } from "../../model/chain.js";
import { OF_SERVERS, rowsOfServer } from "../engines/batching.js";
import type { Reader } from "../engines/engine.js";
import { MUTE_TABLES } from "./mutes.js";
import { PROBE_TABLE } from "./probes.js";
import { COUNTER_TABLE } from "./reconciliation.js";

// The rows that can be written without the key, held against their countersignatures. The hashes here are signed, so
// what goes into them must never change.

export const COUNTERSIGNED_TABLES = [...MUTE_TABLES, PROBE_TABLE, COUNTER_TABLE, "verification_rows"];

const millisecondsOf = (column: string) => `toUnixTimestamp64Milli(${column})`;
const joined = (...values: string[]) => `concat(${values.map((value) => `hex(toString(${value}))`).join(", ' ', ")})`;
const RECENT = `${OF_SERVERS} AND at >= {since:Int64}`;

const ROWS = [
  `'' AS owner, 'acknowledgement' AS kind, concat(finding_id, ' ', toString(at)) AS name, ${millisecondsOf("time")} AS at,
    ${joined("acknowledged_by", "note")} AS content FROM acknowledgement_rows FINAL`,
  // Two workers that start together may both store a window of the config file, a moment apart.
  `'', 'maintenance', id, ${millisecondsOf("declared")} AS at,
    ${joined("server", millisecondsOf("start"), millisecondsOf("end"), "intDiv(at, 60000)", "declared_by", "note")}
    FROM maintenance_rows FINAL`,
  `toString(server), 'probe', concat(toString(first), ' ', toString(ordinal)), JSONExtractInt(data, 'last') AS at, data
    FROM ${PROBE_TABLE} FINAL WHERE ${RECENT}`,
  `toString(server), 'counter', concat(toString(time), ' ', toString(query_id)), time AS at, data
    FROM ${COUNTER_TABLE} FINAL WHERE ${RECENT}`,
  `toString(server), 'verification', toString(at), ${millisecondsOf("time")} AS at, ${joined("records", "problems")}
    FROM verification_rows FINAL WHERE ${RECENT}`,
]
  .map((select) => `SELECT ${select}`)
  .join(" UNION ALL ");

const ITEM = "Tuple(kind String, id String, sha256 String, revision UInt32, size UInt32, gist String)";

/** The first countersignature of a row counts, unless a repair has revised it or the row has grown. */
const SIGNED = `SELECT toString(server) AS owner, item.1 AS kind, item.2 AS name, argMax(item, (item.4, item.5, -chain)) AS counted
  FROM (SELECT server, chain, body FROM seal_rows FINAL WHERE ${OF_SERVERS} AND log = '${COUNTERSIGNED}' AND chain >= {since:Int64})
  ARRAY JOIN JSONExtract(body, 'countersigned', 'Array(${ITEM})') AS item GROUP BY owner, kind, name`;

/** A row whose hash is not the countersigned one. A hash is empty where there is no row, or no countersignature. */
export interface Difference extends Pick<Countersignature, "kind" | "id" | "sha256"> {
  time: number;
  signed: Required<Omit<Countersignature, "adopted">>;
  /** Of a probe: its JSON, and whether no later row of the server is countersigned. */
  probe: string;
  isLatest: boolean;
}

const DIFFERENCES = `SELECT owner AS server, kind, name AS id, at AS time, sha256, counted AS signed,
    probe,
    kind = 'probe' AND (owner, name) IN (
      SELECT owner, argMax(name, arrayMap(part -> toInt64OrZero(part), splitByChar(' ', name))) FROM (${SIGNED})
      WHERE kind = 'probe' GROUP BY owner) AS isLatest
  FROM (SELECT owner, kind, name, at, lower(hex(SHA256(content))) AS sha256, if(kind = 'probe', content, '') AS probe
        FROM (${ROWS}) WHERE owner IN {servers:Array(String)}) AS stored
  FULL JOIN (${SIGNED}) AS signatures USING (owner, kind, name)
  WHERE sha256 != counted.3 ORDER BY time, kind, id`;

/** Of one server, or with an empty name of the mutes. Rows and countersignatures from before `since` are left out. */
export function differencesOf(reader: Reader, server: string, since: number): Promise<readonly Difference[]> {
  return rowsOfServer<Difference>(reader, server, DIFFERENCES, { since });
}

/** A cheap look that spares the search where there is nothing, or nothing new. */
export async function rowsIn(reader: Reader, tables: readonly string[]): Promise<number> {
  const sql = `SELECT sum(total_rows) AS rows FROM system.tables
    WHERE database = currentDatabase() AND name IN {tables:Array(String)}`;
  return (await reader.rows<{ rows: number }>(sql, { tables }))[0]?.rows ?? 0;
}

export async function serversWithChecks(reader: Reader): Promise<string[]> {
  const sql = [PROBE_TABLE, "verification_rows"].map((table) => `SELECT DISTINCT server FROM ${table}`);
  return (await reader.rows<{ server: string }>(sql.join(" UNION DISTINCT "))).map(({ server }) => server);
}

/** When the store was given the first schema after that of release 0.1.0. */
export async function upgradedAt(reader: Reader): Promise<number> {
  const sql = "SELECT toUnixTimestamp(min(applied)) * 1000 AS time FROM schema_versions WHERE version > 1";
  return (await reader.rows<{ time: number }>(sql))[0]?.time ?? 0;
}

export async function adoptedRows(reader: Reader, servers: readonly string[]): Promise<number> {
  const sql = `SELECT uniqExact(server, kind, id) AS rows FROM countersignatures WHERE adopted AND ${OF_SERVERS}`;
  return (await reader.rows<{ rows: number }>(sql, { servers }))[0]?.rows ?? 0;
}
