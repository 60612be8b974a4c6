import { comparePlaces, type LogKind, type LogRecord, type Place } from "../../model/record.js";
import { groupBy } from "../../util/collections.js";
import { MINUTE } from "../../util/time.js";
import { batched } from "../engines/batching.js";
import type { Parameters, Reader } from "../engines/engine.js";
import { BY_TIME } from "../records/row-ranges.js";
import { DATED, DATED_EVENTS, finite, RECORD, recordOf } from "../records/stored-records.js";
import { MILLISECONDS } from "./comparing-logs.js";
import { selectInWindows, WINDOWED_EVENTS, WITHIN_REACH, type Window, windowLookup, withinReach } from "./windows.js";

// The look-ups that return whole records.

/** `isOfClient` leaves out the error log's lines that no client caused. */
type EdgeQuestion = Window & { edge: "first" | "last"; logs: readonly LogKind[]; isOfClient: boolean };

const OF_LOGS = "log IN {logs:Array(String)} AND (NOT {isOfClient:UInt8} OR log != 'error' OR connection_id > 0)";

/** A query for one window stops at its first row. One for many goes through all their times, so it must save more queries than this. */
const FEWEST_SHARING = 4;

async function edgeRecordsOf(reader: Reader, { server, start, end, edge, logs, isOfClient }: EdgeQuestion) {
  const order = BY_TIME.replace(/,|$/g, edge === "first" ? "$&" : " DESC$&");
  const ofLogs = logs.map(
    (log) =>
      `(SELECT ${RECORD} AS record FROM ${DATED_EVENTS} AND log = '${log}' AND ${OF_LOGS} ORDER BY ${order} LIMIT 1)`,
  );
  const parameters = { server, start: finite(start), end: finite(end), logs, isOfClient: Number(isOfClient) };
  return reader.rows<{ record: unknown }>(ofLogs.join(" UNION ALL "), parameters);
}

/** The first or the last record of each of some logs. */
export const edgeRecords = batched<EdgeQuestion, { record: unknown }[]>(
  (reader, questions) => {
    if (questions.length < FEWEST_SHARING) return Promise.all(questions.map((each) => edgeRecordsOf(reader, each)));
    const [{ edge, logs, isOfClient }] = questions;
    const [pick, rows] = [edge === "first" ? "Min" : "Max", `${WINDOWED_EVENTS} AND ${OF_LOGS}`];
    const sql = `SELECT slot, arg${pick}(${RECORD}, (time, file_id, offset)) AS record FROM ${rows}
      AND (server, log, time) IN (SELECT server, log, ${pick.toLowerCase()}(time) FROM ${rows} GROUP BY slot, server, log)
      GROUP BY slot, log`;
    return selectInWindows(reader, questions, { sql, parametersOf: () => ({ logs, isOfClient: Number(isOfClient) }) });
  },
  ({ edge, logs, isOfClient }) => `${edge} ${logs} ${isOfClient}`,
);

const placeAt = (name: string) =>
  `({${name}Times:Array(Int64)}[slot], {${name}Files:Array(UInt64)}[slot], {${name}Offsets:Array(UInt64)}[slot])`;

/** `EXECUTE s` is followed by an Execute record of the statement itself. */
const GENERAL_STATEMENTS = `${WINDOWED_EVENTS} AND log = 'general'
  AND (operation IN ('EXECUTE', 'BULK_EXECUTE') OR (operation = 'QUERY' AND verb != 'EXECUTE'))
  AND (${MILLISECONDS}, file_id, offset) > ${placeAt("after")} AND (${MILLISECONDS}, file_id, offset) < ${placeAt("before")}`;

type Between = { after: Place; before: Place; limit: number };

function betweenParameters(windows: readonly Between[]): Parameters {
  const places = (["after", "before"] as const).flatMap((name) => [
    [`${name}Times`, windows.map((each) => finite(each[name].time))],
    [`${name}Files`, windows.map((each) => each[name].fileId)],
    [`${name}Offsets`, windows.map((each) => each[name].offset)],
  ]);
  return { ...Object.fromEntries(places), limit: windows[0]?.limit };
}

/** How many statements there are, and the time of the last of the first `limit`. */
export const statementCounts = windowLookup<{ count: number; reach: number }, Between>(
  {
    sql: `SELECT slot, count() AS count, arrayMax(groupArraySorted({limit:UInt32})(${MILLISECONDS})) AS reach
      FROM ${GENERAL_STATEMENTS} GROUP BY slot`,
    parametersOf: betweenParameters,
  },
  ({ limit }) => String(limit),
);

export const firstStatements = windowLookup<{ record: unknown }, Between>(
  {
    sql: `SELECT slot, ${RECORD} AS record FROM ${GENERAL_STATEMENTS} ORDER BY ${BY_TIME} LIMIT {limit:UInt32} BY slot`,
    parametersOf: betweenParameters,
  },
  ({ limit }) => String(limit),
);

// These windows overlap freely, so they are joined and have no slots of their own. They are joined by the minute as
// well, or a pooled connection's records would each meet all its windows.
const SESSION_RECORDS = `
  SELECT slot, ${RECORD} AS record
  FROM (SELECT *, intDiv(${MILLISECONDS}, ${MINUTE}) AS minute FROM event_rows FINAL
    WHERE ${WITHIN_REACH} AND NOT retracted AND ${DATED}
      AND log IN ('audit', 'error', 'general') AND connection_id IN {ids:Array(UInt64)}) AS records
  JOIN (SELECT slot, toLowCardinality(name) AS server, id AS connection_id, opens, closes,
      arrayJoin(range(intDiv(opens, ${MINUTE}), intDiv(closes, ${MINUTE}) + 1)) AS minute
    FROM system.one ARRAY JOIN arrayEnumerate({ids:Array(UInt64)}) AS slot, {servers:Array(String)} AS name,
      {ids:Array(UInt64)} AS id, {starts:Array(Int64)} AS opens, {ends:Array(Int64)} AS closes) AS windows
  USING (server, connection_id, minute)
  WHERE ${MILLISECONDS} BETWEEN opens AND closes
  ORDER BY time, file_id, offset
  LIMIT {limit:UInt32} BY slot, log, multiIf(operation IN ('READ', 'WRITE'), 0, class = 'DML' AND retcode <= 0, 1, 2)`;

export const sessionRecords = batched<Window & { connectionId: number; limit: number }, LogRecord[]>(
  async (reader, windows) => {
    const rows = await reader.rows<{ slot: number; record: unknown }>(withinReach(SESSION_RECORDS, windows), {
      servers: windows.map(({ server }) => server),
      ids: windows.map(({ connectionId }) => connectionId),
      starts: windows.map(({ start }) => finite(start)),
      ends: windows.map(({ end }) => finite(end)),
      limit: windows[0].limit,
    });
    const ofSlot = groupBy(rows, ({ slot }) => slot);
    return windows.map((_, at) => (ofSlot.get(at + 1) ?? []).map(({ record }) => recordOf(record)).sort(comparePlaces));
  },
  ({ limit }) => String(limit),
);

/** In the general log, a login that fails begins like one that works. */
export const firstLogin = windowLookup<{ record: unknown }, { users: readonly string[]; hosts: readonly string[] }>({
  sql: `SELECT slot, ${RECORD} AS record FROM ${WINDOWED_EVENTS} AND operation = 'CONNECT'
    AND concat(toString(slot), ' ', user) IN {users:Array(String)} AND concat(toString(slot), ' ', host) IN {hosts:Array(String)}
    AND (log = 'audit' ? retcode = 0 : (slot, connection_id) IN (
      SELECT slot, connection_id FROM ${WINDOWED_EVENTS} AND log = 'general' AND operation IN ('QUERY', 'QUIT')))
    ORDER BY time, connection_id, log LIMIT 1 BY slot`,
  parametersOf: (windows) => ({
    users: windows.flatMap(({ users }, at) => users.map((user) => `${at + 1} ${user}`)),
    hosts: windows.flatMap(({ hosts }, at) => hosts.map((host) => `${at + 1} ${host}`)),
  }),
});
