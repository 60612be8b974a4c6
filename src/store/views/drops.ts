import { RETENTION_CHAIN } from "../../model/chain.js";
import { listOf } from "../../util/wording.js";
import type { Reader } from "../engines/engine.js";
import { timeParameter } from "../records/stored-records.js";
import { OF_SERVER, type Selection, selectionParameters } from "./selection.js";

export const DROPS = `SELECT * FROM (
    SELECT time, d.1 AS server, d.2 AS log, fromUnixTimestamp64Milli(d.3, 'UTC') AS dropped_before, d.4 AS records
    FROM (SELECT time, body FROM seals WHERE server = '' AND log = '${RETENTION_CHAIN.log}')
    ARRAY JOIN JSONExtract(body, 'dropped', 'Array(Tuple(server String, log String, before Int64, records UInt64))') AS d)
  WHERE ${OF_SERVER} AND dropped_before > ${timeParameter("scopeFrom")}`;

/** A sentence for each log of which the period lacks records, lest an empty result pass for no activity. */
export async function describeDrops(reader: Reader, selection: Selection): Promise<string[]> {
  const rows = await reader.rows<{ log: string; servers: string[]; before: string }>(
    `SELECT log, arraySort(groupUniqArray(server)) AS servers, toDate(max(dropped_before)) AS before FROM (${DROPS}) GROUP BY log ORDER BY log`,
    selectionParameters(selection),
  );
  return rows.map(
    ({ log, servers, before }) => `Retention has dropped the ${log} log of ${listOf(servers)} before ${before}.`,
  );
}
