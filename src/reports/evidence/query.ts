import type { Zone } from "luxon";
import type { Parameters, Reader } from "../../store/engines/engine.js";
import { type Rows, select } from "../../store/views/rows.js";
import { SELECTED_EVENTS, type Selection, selectionParameters } from "../../store/views/selection.js";
import { UserError } from "../../util/errors.js";
import type { Logger } from "../../util/logger.js";

/** What an evidence query is asked about. */
export interface EvidenceOptions extends Selection {
  /** Each as `user` or `user@host`. */
  users?: readonly string[];
  /** As `database.table`. */
  table?: string;
  /** The time zone in which days begin. By default, UTC. */
  tz?: string;
  /** Told what could make a result look emptier than it is. */
  notices?: Logger;
}

export interface Question extends EvidenceOptions {
  zone: Zone;
}

/** Picks records out of `event_rows`. `rough` should read only small columns, and holds wherever `exact` does. */
export interface RecordFilter {
  rough: string;
  exact?: string;
  parameters?(question: Question): Parameters;
}

export interface EvidenceQuery {
  name: string;
  description: string;
  controls: string[];
  /** Besides the period and the server. */
  parameters: Partial<Record<"user" | "table", "optional" | "required">>;
  run(reader: Reader, question: Question): AsyncIterable<Rows>;
  /** Where its result is a list of records, this picks the same ones, so that they can be read a page at a time. */
  records?: RecordFilter;
}

export const OF_USERS = `(empty({users:Array(String)}) OR user IN {users:Array(String)}
  OR ({withHosts:UInt8} AND concat(user, '@', host) IN {users:Array(String)}))`;

/** In lower case. */
export function tableNamed(table: string): { database: string; name: string } {
  const [, database, name] = /^([^.]+)\.(.+)$/s.exec(table.replaceAll("`", "").toLowerCase()) ?? [];
  if (!database || !name) throw new UserError(`"${table}" is not a table. Give it as DATABASE.TABLE.`);
  return { database, name };
}

/** For `SELECTED_EVENTS` and `OF_USERS`. */
export function questionParameters(question: Question): Parameters {
  const { users = [] } = question;
  return { ...selectionParameters(question), users, withHosts: Number(users.some((user) => user.includes("@"))) };
}

/** A query that is one statement. Values reach it only as bound parameters. */
export function bySql(sql: string, more = (_question: Question): Parameters => ({})): EvidenceQuery["run"] {
  return (reader, question) => select(reader, sql.trim(), { ...questionParameters(question), ...more(question) });
}

const RECORD_COLUMNS = `time, server, log, user, host, connection_id, operation, database, text,
  nullIf(r.retcode, -1) AS retcode, error_name, file, offset`;

/** FINAL reads every column of each row that it passes. So a `rough` condition, on small columns, first picks the times. */
export function recordsWhere(rough: string, exact = rough): string {
  return `(SELECT * FROM event_rows FINAL WHERE ${SELECTED_EVENTS} AND (server, log, time) IN (
      SELECT DISTINCT server, log, time FROM event_rows WHERE ${SELECTED_EVENTS} AND ${OF_USERS} AND (${rough}))
    AND ${OF_USERS} AND (${exact}) AND NOT retracted) AS r`;
}

export function listOfRecords(from: string, moreColumns = ""): string {
  return `SELECT ${RECORD_COLUMNS}${moreColumns} FROM ${from} ORDER BY server, time, log, file_id, offset`;
}

/** A query whose result is the records that a filter picks. */
export function listing(records: RecordFilter): Pick<EvidenceQuery, "run" | "records"> {
  return { records, run: bySql(listOfRecords(recordsWhere(records.rough, records.exact)), records.parameters) };
}
