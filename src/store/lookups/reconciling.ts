import { COUNTED_KINDS, type CountedKind, type CounterReading } from "../../model/counters.js";
import { ALWAYS_CLASSED, SETS_PLUGIN, WRITE_VERBS } from "../../model/event-kind.js";
import type { ReadingPair, RecordCounts } from "../../rules/history.js";
import { groupBy } from "../../util/collections.js";
import { HOUR, SECOND, TIMESTAMP_SLACK } from "../../util/time.js";
import type { Reader } from "../engines/engine.js";
import { DATED_EVENTS } from "../records/stored-records.js";
import { IS_ODD, IS_STATEMENT, kindOf, listed, MILLISECONDS } from "./comparing-logs.js";
import { ROUGH_ROWS, WINDOWED_EVENTS } from "./windows.js";

// The SQL that holds the audit log against the server's counters and against the general log.

/** Ids and times are parameters, and a server limits their length. */
const PAIRS_PER_QUERY = 1000;
const SYNTAX_ERROR = 1064;

const EXPLAINS = ["EXPLAIN", "DESCRIBE", "DESC", "ANALYZE"];
/** The server counts an EXPLAIN as the statement that it explains. */
const COUNTED_VERB = `if(verb IN (${listed(EXPLAINS)}),
  upper(extract(fingerprint, '^[a-z]+ (?:extended |partitions |format = [a-z?]+ )*([a-z]*)')), verb)`;

// `either` is a statement that the server may have counted as a read or as a write.
const RECORDS_BY_READING = `
  WITH ${COUNTED_VERB} AS counted_verb
  SELECT roundDown(query_id, {ids:Array(UInt64)}) AS id, roundDown(${MILLISECONDS}, {times:Array(Int64)}) AS since,
         multiIf(counted_verb IN ('SELECT', 'VALUES') OR (counted_verb = 'WITH' AND match(fingerprint, '[)] select ')), 'read',
                 counted_verb IN (${listed([...WRITE_VERBS, "LOAD"])}), 'write', class = 'DDL', 'ddl', class = 'DCL', 'dcl',
                 counted_verb IN ('', 'WITH'), 'either',
                 verb = 'SET' AND NOT match(fingerprint, '${SETS_PLUGIN.source}'), 'sets', '') AS kind,
         toBool(class IN ('DDL', 'DCL') ? match(fingerprint, '${ALWAYS_CLASSED.source}') : kind != 'either') AS isCounted,
         toBool(verb = 'SET') AS isSet, count() AS records
  FROM ${DATED_EVENTS} AND log = 'audit' AND operation = 'QUERY' AND retcode != ${SYNTAX_ERROR} AND kind != '' GROUP BY ALL`;

interface CountedRow {
  id: number;
  since: number;
  kind: CountedKind | "either" | "sets";
  isCounted: boolean;
  isSet: boolean;
  records: number;
}

/** A statement that ends later than this was running at the reading, and is allowed for as such. */
function deadlineOf({ time }: CounterReading): number {
  return time + TIMESTAMP_SLACK + SECOND;
}

/** The counters that a row's statements may have raised, and whether they surely did. */
function countersOf({ kind, isCounted, isSet }: CountedRow): [keyof RecordCounts, boolean][] {
  if (kind === "either")
    return [
      ["read", false],
      ["write", false],
    ];
  if (isCounted) return [[kind, true]];
  return [
    [kind, false],
    [isSet ? "sets" : "otherChanges", true],
  ];
}

function countsOf({ from, to }: ReadingPair, rowsFrom: ReadonlyMap<number, CountedRow[]>): RecordCounts {
  const zeros = [...COUNTED_KINDS, "otherChanges", "sets"].map((kind) => [kind, { least: 0, counted: 0, most: 0 }]);
  const counts = Object.fromEntries(zeros) as RecordCounts;
  // Statements that began during a reading may be on either side of it.
  for (const id of new Set([from.idBefore + 1, from.idAfter, to.idBefore + 1])) {
    for (const row of id === to.idAfter ? [] : (rowsFrom.get(id) ?? [])) {
      for (const [counter, isSure] of row.since < deadlineOf(to) ? countersOf(row) : []) {
        counts[counter].most += row.records;
        if (isSure) counts[counter].counted += row.records;
        if (isSure && id === from.idAfter) counts[counter].least += row.records;
      }
    }
  }
  return counts;
}

/** Pairs that follow each other share a query. Query ids start again with each process, so others must not. */
export async function selectRecordsBetween(reader: Reader, server: string, pairs: readonly ReadingPair[]) {
  const chains: ReadingPair[][] = [];
  for (const pair of pairs) {
    const chain = chains.at(-1);
    if (chain && chain.length < PAIRS_PER_QUERY && chain.at(-1)?.to === pair.from) chain.push(pair);
    else chains.push([pair]);
  }
  const counts: RecordCounts[] = [];
  for (const chain of chains) {
    const readings = [...chain.slice(0, 1).map(({ from }) => from), ...chain.map(({ to }) => to)];
    const times = [...new Set(readings.map(deadlineOf))];
    const rows = await reader.rows<CountedRow>(RECORDS_BY_READING, {
      server,
      start: Math.max((readings[0]?.time ?? 0) - TIMESTAMP_SLACK, (readings[0]?.started ?? 0) - SECOND),
      end: Math.min(times.at(-1) ?? 0, chain.at(-1)?.restart ?? 0) - 1,
      ids: [0, ...readings.flatMap(({ idBefore, idAfter }) => [idBefore + 1, idAfter])],
      times: [0, ...times],
    });
    const rowsFrom = groupBy(rows, ({ id }) => id);
    for (const pair of chain) counts.push(countsOf(pair, rowsFrom));
  }
  return counts;
}

/** Enough of a fingerprint to tell statements apart, and less than the plugin keeps of one. */
const TELLING_LENGTH = 60;
const SWITCHES_GENERAL_LOG = "^set .*(?:general_log|sql_log_off|log_output|log_disabled_statements)";

// A statement that only the audit log has ran inside a routine. The general log leaves those out by default.
export const COMPARISONS = `
  SELECT slot, hour AS time, min(since) AS first, max(until) AS last, min(switched) AS switchedAt,
         groupArrayIf(CAST((kind, differs_from, differs_until), 'Tuple(kind String, start Int64, end Int64)'), differs_until > 0) AS differences
  FROM (
    SELECT slot, hour, ${kindOf("odd")} AS kind, minIfOrNull(first, asked > 0) AS since, maxIfOrNull(last, asked > 0) AS until,
           minIfOrNull(first, switches) AS switched,
           minIf(first, asked > 0 AND asked != done) AS differs_from, maxIf(last, asked > 0 AND asked != done) AS differs_until
    FROM (
      SELECT slot, intDiv(${MILLISECONDS}, ${HOUR}) * ${HOUR} AS hour, connection_id, verb, class, ${IS_ODD} AS odd,
             cityHash64(substring(fingerprint, 1, ${TELLING_LENGTH})) AS shape, match(fingerprint, '${SWITCHES_GENERAL_LOG}') AS switches,
             countIf(log = 'general') AS asked, countIf(log = 'audit') AS done,
             toUnixTimestamp64Milli(min(time)) AS first, toUnixTimestamp64Milli(max(time)) AS last
      FROM ${WINDOWED_EVENTS} AND log IN ('audit', 'general') AND ${IS_STATEMENT}
      GROUP BY slot, hour, connection_id, verb, class, odd, shape, switches)
    GROUP BY slot, hour, kind)
  GROUP BY slot, hour HAVING first IS NOT NULL ORDER BY hour`;

const IS_PREPARED_WRITE = `log = 'general' AND operation IN ('EXECUTE', 'BULK_EXECUTE') AND verb IN (${listed(WRITE_VERBS)})`;

/** The general log puts a prepared statement's values in place of its `?`, except in a bulk execute. */
export const BULK_EXECUTES = `
  SELECT slot, second AS time, connectionId, verb, count FROM (
    SELECT slot, toInt64(toUnixTimestamp(time)) * 1000 AS second, connection_id AS connectionId, verb, count() AS count
    FROM ${WINDOWED_EVENTS} AND ${IS_PREPARED_WRITE}
      AND time IN (SELECT DISTINCT time FROM ${ROUGH_ROWS} AND ${IS_PREPARED_WRITE})
      AND position(replaceRegexpAll(text, '\\'(?:[^\\'\\\\\\\\]|\\\\\\\\.)*\\'', ''), '?') > 0
    GROUP BY ALL) ORDER BY time`;
