import type { LogKind, Place } from "../../model/record.js";
import { batched } from "../engines/batching.js";
import type { Parameters, Reader } from "../engines/engine.js";
import { BY_TIME } from "../records/row-ranges.js";
import { DATED_EVENTS, finite, RECORD } from "../records/stored-records.js";
import { MILLISECONDS } from "./comparing-logs.js";
import { selectInWindows, WINDOWED_EVENTS, type Window, windowLookup } from "./windows.js";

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

/** The places of the general log's logins after which their connection's next record is a statement or its leaving. */
const ADMITTED = `SELECT slot, file_id, offset FROM (
    SELECT slot, file_id, offset, operation, leadInFrame(operation) OVER (
      PARTITION BY slot, connection_id ORDER BY time, file_id, offset ROWS BETWEEN CURRENT ROW AND 1 FOLLOWING) AS next
    FROM ${WINDOWED_EVENTS} AND log = 'general' AND operation IN ('CONNECT', 'FAILED_CONNECT', 'QUERY', 'QUIT')
      AND concat(toString(slot), ' ', user) IN {users:Array(String)})
  WHERE operation = 'CONNECT' AND next IN ('QUERY', 'QUIT')`;

/** In the general log, a login that fails begins like one that works. After a restart, another session has its id. */
export const firstLogin = windowLookup<{ record: unknown }, { users: readonly string[]; hosts: readonly string[] }>({
  sql: `SELECT slot, ${RECORD} AS record FROM ${WINDOWED_EVENTS} AND operation = 'CONNECT'
    AND concat(toString(slot), ' ', user) IN {users:Array(String)} AND concat(toString(slot), ' ', host) IN {hosts:Array(String)}
    AND (log = 'audit' ? retcode = 0 : (slot, file_id, offset) IN (${ADMITTED}))
    ORDER BY time, connection_id, log LIMIT 1 BY slot`,
  parametersOf: (windows) => ({
    users: windows.flatMap(({ users }, at) => users.map((user) => `${at + 1} ${user}`)),
    hosts: windows.flatMap(({ hosts }, at) => hosts.map((host) => `${at + 1} ${host}`)),
  }),
});
