import { ALWAYS_CLASSED, WRITE_VERBS } from "../../model/event-kind.js";
import { type ChangesQuestion, COMMIT_BLOCK, type CommitComparison } from "../../rules/binlog/questions.js";
import { SECOND, type Span, TIMESTAMP_SLACK } from "../../util/time.js";
import type { Parameters } from "../engines/engine.js";
import { finite, RECORD } from "../records/stored-records.js";
import { listed, MILLISECONDS } from "./comparing-logs.js";
import { ROUGH_ROWS, WINDOWED_EVENTS, windowLookup } from "./windows.js";

// The SQL that holds the binary log against the audit log.

/** `asked` is the span of the changes. Its window is a little wider, since the audit log's clock is coarser. */
export type Changes = { asked: ChangesQuestion; tables?: string };

const of = (name: string, type = "UInt64") => `{${name}:Array(${type})}[slot]`;
/** A parameter cannot be an array of arrays, so each window's is given as JSON. */
const listOf = (name: string, type: string) =>
  `arrayMap(each -> JSONExtract(each, 'Array(${type})'), {${name}:Array(String)})[slot]`;
const IS_CHANGE = "log = 'binlog' AND operation IN ('QUERY', 'WRITE') AND class != 'TCL'";
const IS_ASKED = `${MILLISECONDS} BETWEEN ${of("since", "Int64")} AND ${of("until", "Int64")} AND file_id BETWEEN ${of("firstFiles")} AND ${of("lastFiles")}`;
const IS_LISTED = "operation = 'WRITE' AND match(lowerUTF8(concat(database, '.', text)), {tables:String})";
const IS_DISPLACED = `user = '' AND query_id BETWEEN ${of("lowest")} AND ${of("highest")} AND arrayExists(
  gap -> query_id > gap[1] AND query_id < gap[2] AND ${MILLISECONDS} NOT BETWEEN gap[3] AND gap[4], ${listOf("gaps", "Array(UInt64)")})`;

/** It has table events, and no record of its end. */
const IS_UNFINISHED = `query_id > 0 AND user = '' AND (slot, query_id) IN (
  SELECT slot, query_id FROM ${ROUGH_ROWS} AND log = 'audit' GROUP BY slot, query_id HAVING NOT max(operation = 'QUERY'))`;

/** The statements of a very long transaction have no xid. Its commit has one, and the same forged time. */
function conditionOf({ asked, tables }: Changes): string {
  const ofCommits = (own: string) =>
    `(${own} OR query_id = 0 AND (slot, file_id, time) IN (SELECT slot, file_id, time FROM ${ROUGH_ROWS} AND log = 'binlog' AND class = 'TCL' AND ${own}))`;
  return [
    IS_CHANGE,
    IS_ASKED,
    ...(asked.displacedFrom ? [ofCommits(`(${IS_DISPLACED})`)] : []),
    ...(asked.areUnfinished ? [IS_UNFINISHED] : []),
    ...(asked.xids ? [ofCommits(`(user = '' AND has(${listOf("xids", "UInt64")}, query_id))`)] : []),
    ...(tables ? [`(slot, time) IN (SELECT slot, time FROM ${ROUGH_ROWS} AND log = 'binlog' AND ${IS_LISTED})`] : []),
  ].join(" AND ");
}

const AROUND = "arrayJoin([-1, 0, 1])";
const secondsAround = (condition: string) =>
  `(server, time) IN (SELECT DISTINCT server, addSeconds(time, ${AROUND}) FROM ${ROUGH_ROWS} AND ${condition})`;
const IS_AUDITED_STATEMENT = "log = 'audit' AND operation = 'QUERY'";
/** The server rewrites the names in some DDL. By default the audit plugin keeps 1,024 bytes of a statement, with its escapes. */
const WORDING = `cityHash64(if(class = 'DDL', substring(fingerprint, 1, 400), replaceRegexpAll(substring(text, 1, 800), '\\\\s', '')))`;

/**
 * Only the first statement of a transaction has the xid as its query id. It is audited if the audit log has that id with
 * the same words, or with the same verb and words that the server has rewritten. Any other is audited if the audit log has
 * its words within a second, and in its session if that is known. The tables of a statement come after it, and go as it does.
 */
function unaudited(question: Changes): string {
  const condition = conditionOf(question);
  const isNear = secondsAround(IS_AUDITED_STATEMENT);
  const audited = `${WINDOWED_EVENTS} AND ${IS_AUDITED_STATEMENT} AND ${secondsAround(condition)}`;
  const logged = `${ROUGH_ROWS} AND ${IS_CHANGE} AND user = '' AND ${isNear} AND ${secondsAround(condition)}`;
  const changes = `${WINDOWED_EVENTS} AND ${condition} AND (server, time) IN (SELECT server, time FROM ${ROUGH_ROWS} AND ${condition})`;
  return `(
    SELECT * FROM ${changes} AND NOT (${isNear})
    UNION ALL SELECT * EXCEPT (has_twin, statement) FROM (
      SELECT *, user = '' AND ((slot, query_id, ${WORDING}) IN (SELECT slot, query_id, ${WORDING} FROM ${audited})
          OR (slot, query_id, verb) IN (
            SELECT slot, query_id, verb FROM ${audited} AND (slot, query_id, ${WORDING}) NOT IN (SELECT slot, query_id, ${WORDING} FROM ${logged}))
          OR operation = 'QUERY' AND (slot, time, connection_id, ${WORDING}) IN (
            SELECT slot, addSeconds(time, ${AROUND}), arrayJoin([0, connection_id]), ${WORDING} FROM ${audited} AND (slot, query_id) NOT IN (SELECT slot, query_id FROM ${logged}))) AS has_twin,
        argMaxIf((query_id, has_twin), offset, operation = 'QUERY') OVER (PARTITION BY slot, file_id, time ORDER BY offset) AS statement
      FROM ${changes} AND ${isNear})
    WHERE NOT has_twin AND NOT (statement.1 = query_id AND statement.2))`;
}

function changeParameters(windows: readonly Changes[]): Parameters {
  const each = <Value>(pick: (asked: ChangesQuestion) => Value) => windows.map(({ asked }) => pick(asked));
  const bounded = (id: number) => Math.min(id, Number.MAX_SAFE_INTEGER);
  const gaps = each(({ displacedFrom = [] }) =>
    displacedFrom.map((gap) => [gap.above, bounded(gap.below), finite(gap.start), finite(gap.end)]),
  );
  return {
    since: each(({ start }) => finite(start)),
    until: each(({ end }) => finite(end)),
    firstFiles: each(({ files }) => files?.[0] ?? 0),
    lastFiles: each(({ files }) => bounded(files?.[1] ?? Infinity)),
    gaps: gaps.map((own) => JSON.stringify(own)),
    lowest: gaps.map((own) => bounded(Math.min(...own.map(([above = 0]) => above)))),
    highest: gaps.map((own) => Math.max(0, ...own.map(([, below = 0]) => below))),
    xids: each(({ xids = [] }) => JSON.stringify(xids)),
    tables: windows[0]?.tables ?? "",
  };
}

/** One look-up for each form of the SQL. */
function changesLookup<Row>(sqlOf: (rows: string, question: Changes) => string) {
  const known = new Map<string, ReturnType<typeof windowLookup<Row, Changes>>>();
  return (question: Changes) => {
    const sql = sqlOf(unaudited(question), question);
    const lookup =
      known.get(sql) ??
      windowLookup<Row, Changes>({ sql, parametersOf: changeParameters }, ({ tables = "" }) => tables);
    known.set(sql, lookup);
    return lookup;
  };
}

const MOST_CHANGES = 300;
const MOST_COUNTS = 1000;

export const unauditedCounts = changesLookup<{ first: unknown; last: number; count: number }>(
  (
    rows,
    { tables },
  ) => `SELECT slot, argMin(${RECORD}, (time, file_id, offset)) AS first, max(${MILLISECONDS}) AS last, count() AS count
    FROM ${rows} WHERE ${tables ? IS_LISTED : "1"}
    GROUP BY slot, operation, user, if(operation = 'WRITE', (database, text, verb), ('', '', '')), ${tables ? "connection_id" : "log"}
    ORDER BY operation, count DESC, min((time, file_id, offset)) LIMIT ${MOST_COUNTS} BY slot`,
);

/** The time of the last of the first few, so that the whole of a long gap need not be sorted. */
export const reachOfChanges = changesLookup<{ reach: number }>(
  (rows) =>
    `SELECT slot, arrayMax(groupArraySorted(${MOST_CHANGES})(${MILLISECONDS})) AS reach FROM ${rows} GROUP BY slot`,
);

export const firstChanges = changesLookup<{ record: unknown }>(
  (rows) => `SELECT slot, ${RECORD.replace("text,", "substringUTF8(text, 1, 4096),")} AS record FROM ${rows}
    ORDER BY time, file_id, offset LIMIT ${MOST_CHANGES} BY slot`,
);

export function windowAround({ start, end }: Span): Span {
  return { start: start - SECOND, end: end + SECOND };
}

const FEW_MISSING = 25;
/** An audit record this near to a block's edge counts for the next block too. */
const EDGE = 5 * SECOND;
const blockOf = (time: string) => `intDiv(${time}, ${COMMIT_BLOCK}) * ${COMMIT_BLOCK}`;
const xidsOf = (condition: string) => `groupBitmapStateIf(query_id, log = 'binlog' AND query_id > 0 AND ${condition})`;
const IS_WRITE = `operation = 'QUERY' AND verb IN (${listed(WRITE_VERBS)})`;

/** Ids are dense, so a bitmap of them is small. */
export const commitComparisons = windowLookup<CommitComparison>({
  sql: `SELECT slot, block AS time, kind, bitmapAndCardinality(own, ids) AS matched, bitmapAndnotCardinality(own, ids) AS missing,
      arrayDistinct(arrayConcat(arraySlice(arraySort(bitmapToArray(bitmapAndnot(own, ids))) AS absent, 1, ${FEW_MISSING}), arraySlice(absent, -least(length(absent), ${FEW_MISSING})))) AS xids,
       highestId, toBool(statements > audited) AS hasMoreWrites
    FROM (
      SELECT slot, arrayJoin(if(log = 'binlog', [${blockOf(MILLISECONDS)}],
          arrayDistinct([${blockOf(`${MILLISECONDS} - ${EDGE}`)}, ${blockOf(`${MILLISECONDS} + ${EDGE}`)}]))) AS block,
        ${xidsOf("class = 'TCL'")} AS writes, ${xidsOf(`class = 'DDL' AND match(fingerprint, '${ALWAYS_CLASSED.source}')`)} AS ddl,
        groupBitmapStateIf(query_id, log = 'audit') AS ids, maxIf(query_id, log = 'audit') AS highestId,
        countIf(log = 'binlog' AND ${IS_WRITE} AND ${MILLISECONDS} < ${of("until", "Int64")}) AS statements,
        countIf(log = 'audit' AND ${IS_WRITE}) AS audited
      FROM ${WINDOWED_EVENTS} AND (log = 'audit' OR (log = 'binlog' AND user = '' AND operation = 'QUERY'))
      GROUP BY slot, block)
    ARRAY JOIN ['write', 'ddl'] AS kind, [writes, ddl] AS own
    WHERE bitmapCardinality(own) > 0 OR (kind = 'write' AND hasMoreWrites) ORDER BY time, kind`,
  // The audit records of a window's last statements may lie after it.
  parametersOf: (windows) => ({ until: windows.map(({ end }) => end - TIMESTAMP_SLACK) }),
});

export const auditIds = windowLookup<
  { lowest: number; highest: number; found: number[] },
  { above: number; ids: readonly number[] }
>({
  sql: `SELECT slot, min(query_id) AS lowest, max(query_id) AS highest, groupUniqArrayIf(query_id, query_id IN {ids:Array(UInt64)}) AS found
    FROM ${ROUGH_ROWS} AND log = 'audit' AND query_id > ${of("above")} GROUP BY slot`,
  parametersOf: (windows) => ({
    above: windows.map(({ above }) => above),
    ids: [...new Set(windows.flatMap(({ ids }) => ids))],
  }),
});
