import type { Zone } from "luxon";
import type { Parameters, Reader } from "../../sinks/clickhouse/engine.js";
import { type Rows, select } from "../results.js";
import { EVENTS_IN_SCOPE, type Scope, scopeParameters } from "../scope.js";
import type { Control } from "./controls.js";

/** What an evidence query is asked about. */
export interface EvidenceOptions extends Scope {
  users?: readonly string[];
  /** As `database.table`. */
  table?: string;
  /** The time zone in which days begin. By default, UTC. */
  tz?: string;
}

export interface Question extends EvidenceOptions {
  zone: Zone;
}

export interface EvidenceQuery {
  name: string;
  description: string;
  controls: Control[];
  /** Besides the period and the server. */
  parameters: Partial<Record<"user" | "table", "optional" | "required">>;
  run(reader: Reader, question: Question): AsyncIterable<Rows>;
}

export const OF_USERS = "(empty({users:Array(String)}) OR user IN {users:Array(String)})";

/** A query that is one statement. Values reach it only as bound parameters. */
export function bySql(sql: string, more = (_question: Question): Parameters => ({})): EvidenceQuery["run"] {
  return (reader, question) =>
    select(reader, sql.trim(), { ...scopeParameters(question), users: question.users ?? [], ...more(question) });
}

const RECORD_COLUMNS = `time, server, log, user, host, connection_id, operation, database, text,
  nullIf(r.retcode, -1) AS retcode, error_name, file, offset`;

/** FINAL reads every column of each row that it passes. So a `rough` condition, on small columns, first picks the times. */
export function recordsWhere(rough: string, exact = rough): string {
  return `(SELECT * FROM event_rows FINAL WHERE ${EVENTS_IN_SCOPE} AND (server, log, time) IN (
      SELECT DISTINCT server, log, time FROM event_rows WHERE ${EVENTS_IN_SCOPE} AND ${OF_USERS} AND (${rough}))
    AND ${OF_USERS} AND (${exact}) AND NOT retracted) AS r`;
}

export function listOfRecords(from: string, moreColumns = ""): string {
  return `SELECT ${RECORD_COLUMNS}${moreColumns} FROM ${from} ORDER BY server, time, log, file_id, offset`;
}
