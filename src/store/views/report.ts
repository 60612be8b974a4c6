import type { Reader } from "../engines/engine.js";
import type { FindingRow } from "./results.js";
import { allObjects, select } from "./rows.js";
import { OF_SERVER, SELECTED_EVENTS, SELECTED_SPANS, type Selection, selectionParameters } from "./selection.js";

// What the HTML report reads, besides findings and coverage.

/** The logs that the store has of each server. */
export function readLogKinds(reader: Reader, selection: Selection) {
  const sql = `SELECT server, arraySort(groupArray(log)) AS logs FROM checkpoints WHERE kind = 'stream' AND ${OF_SERVER} GROUP BY server`;
  return reader.rows<{ server: string; logs: string[] }>(sql, selectionParameters(selection));
}

/** Sums up each server's latest scheduled verification: the time of the oldest, and the problems of all. */
export async function readLastVerifications(reader: Reader, selection: Selection) {
  const sql = `SELECT count() AS servers, min(last) AS time, sum(found) AS problems FROM (
  SELECT max(time) AS last, argMax(problems, time) AS found FROM verifications WHERE ${OF_SERVER} GROUP BY server) HAVING servers > 0`;
  return (
    await reader.rows<{ servers: number; time: string; problems: number }>(sql, selectionParameters(selection))
  )[0];
}

export type PluginMessage = FindingRow["evidence"][number] & { server: string; kind: string };

/** The error log's latest line of each kind that tells of a start or a stop. */
export function readPluginMessages(reader: Reader, selection: Selection): Promise<PluginMessage[]> {
  const sql = `SELECT server, time, log, file, offset, substringUTF8(text, 1, 300) AS text,
         multiIf(match(text, '^server_audit: .* STARTED'), 'started', startsWith(text, 'server_audit: logging started'), 'logging',
                 startsWith(text, 'server_audit: STOPPED'), 'stopped', match(text, '^\\\\S+ \\\\(initiated by: .*Normal shutdown$'), 'shutdown',
                 match(text, '^\\\\S+: ready for connections'), 'ready', '') AS kind
  FROM events WHERE ${SELECTED_EVENTS} AND log = 'error' AND kind != '' ORDER BY time DESC, offset DESC LIMIT 1 BY server, kind`;
  return allObjects(select(reader, sql, selectionParameters(selection)));
}

/** How often one check of a server had one result, and when last. */
export type ProbeSummary = Record<"server" | "check" | "result" | "time" | "text", string> & { probes: number };

export function readProbeSummaries(reader: Reader, selection: Selection): Promise<ProbeSummary[]> {
  const sql = `SELECT server, check, result, sum(probes) AS probes, max(end) AS time, argMax(detail, end) AS text
  FROM probes WHERE ${SELECTED_SPANS} GROUP BY server, check, result`;
  return allObjects(select(reader, sql, selectionParameters(selection)));
}

type ActivityRow = { user: string } & Record<
  "statements" | "logins" | "failures" | "changes",
  [slots: number[], counts: number[]]
>;

/** Each user's audit records, counted in slots of time that are `step` long, from `start` on. */
export function readActivity(reader: Reader, selection: Selection, start: number, step: number) {
  const sql = `SELECT user, sumMap([slot], [slots.statements]) AS statements, sumMap([slot], [slots.logins]) AS logins,
         sumMap([slot], [slots.failures]) AS failures, sumMap([slot], [slots.changes]) AS changes
  FROM (
    SELECT intDiv(toUnixTimestamp64Milli(time) - {start:Int64}, {step:Int64}) AS slot, user,
           countIf(operation = 'QUERY') AS statements, countIf(operation = 'CONNECT' AND retcode = 0) AS logins,
           countIf(operation = 'FAILED_CONNECT') AS failures, countIf(operation = 'QUERY' AND class IN ('DDL', 'DCL')) AS changes
    FROM event_rows FINAL WHERE ${SELECTED_EVENTS} AND log = 'audit' AND NOT retracted GROUP BY ALL) AS slots
  GROUP BY user`;
  return reader.rows<ActivityRow>(sql, { ...selectionParameters(selection), start, step });
}
