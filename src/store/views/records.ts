import type { Operation } from "../../model/record.js";
import type { Reader } from "../engines/engine.js";
import { DATED, selectRecords } from "../records/stored-records.js";
import { type Rows, select } from "./rows.js";
import { SELECTED_EVENTS, SELECTED_SPANS, type Selection, selectionParameters } from "./selection.js";

const LINES = `SELECT id AS finding, rule, server, line.log AS log, line.time AS time, line.offset AS offset
  FROM findings ARRAY JOIN evidence AS line WHERE ${SELECTED_SPANS}`;

/** A finding keeps only the start of a long line. These are the whole records. */
const RECORDS_OF_FINDINGS = `SELECT finding, rule, server, time, log, operation, user, host, connection_id, query_id, database, text,
       nullIf(r.retcode, -1) AS retcode, error_name, file, offset
  FROM (SELECT * FROM event_rows FINAL WHERE (server, log, time) IN (SELECT server, log, time FROM (${LINES})) AND NOT retracted) AS r
  JOIN (${LINES}) AS lines USING (server, log, time, offset) ORDER BY finding, time, log, file_id, offset`;

export function readRecordsOfFindings(reader: Reader, selection: Selection): AsyncIterable<Rows> {
  return select(reader, RECORDS_OF_FINDINGS, selectionParameters(selection));
}

// Statements of one digest have the same class and tables, unless a line comment hides the class from the plugin.
const ALIKE_RECORDS = `
  SELECT user, host, operation, database, substringUTF8(any(text), 1, 65536), count()
  FROM event_rows FINAL WHERE NOT retracted AND ${SELECTED_EVENTS} AND log = 'audit' AND operation != 'UNPARSED'
  GROUP BY user, host, operation, database, if(fingerprint = '', text, fingerprint), match(text, '^\\\\s*(?:--|#)')`;

export type AlikeRecords = [
  user: string,
  host: string,
  operation: Operation,
  database: string,
  text: string,
  count: number,
];

/** The audit records, in groups that any Enterprise Audit filter treats alike. */
export async function* readAlikeRecords(reader: Reader, selection: Selection): AsyncGenerator<AlikeRecords> {
  for await (const { rows } of reader.stream(ALIKE_RECORDS.trim(), selectionParameters(selection)))
    yield* rows as AlikeRecords[];
}

/** The first records of one connection id that have some operations, in order. */
export function readConnection(
  reader: Reader,
  selection: Selection,
  connection: number,
  operations: string[],
  limit: number,
) {
  const from = `event_rows FINAL WHERE NOT retracted AND ${SELECTED_EVENTS} AND ${DATED} AND connection_id = {connection:UInt64}
    AND log != 'binlog' AND operation IN {operations:Array(String)} ORDER BY time, file_id, offset LIMIT {limit:UInt32}`;
  return selectRecords(reader, from, { ...selectionParameters(selection), connection, operations, limit });
}
