import { ALWAYS_CLASSED, OTHER_VERBS, SETS_PLUGIN, WRITE_VERBS } from "../../model/event-kind.js";
import { WINDOWED_EVENTS } from "./windows.js";

// The SQL that holds one log against another.

export const BUCKET_LENGTH = 10_000;
export const MILLISECONDS = "toUnixTimestamp64Milli(time)";

/** `EXECUTE s` is followed by an Execute record of the statement itself, which is what the audit log has. */
export const IS_STATEMENT = "((operation = 'QUERY' AND verb != 'EXECUTE') OR operation = 'EXECUTE')";
export const IS_ODD = `(class IN ('DDL', 'DCL') AND NOT match(fingerprint, '${ALWAYS_CLASSED.source}'))`;

/** Words of our own, as a list in SQL. */
export function listed(words: readonly string[]): string {
  return words.map((word) => `'${word}'`).join(", ");
}

/** `kindOfStatement`, in SQL. */
export function kindOf(odd: string): string {
  return `multiIf(${odd}, 'unsure', verb = 'SELECT', 'read', verb IN (${listed(WRITE_VERBS)}), 'write',
    class = 'DDL', 'ddl', class = 'DCL', 'dcl', class = 'TCL' OR verb IN (${listed(OTHER_VERBS)}), 'other', 'unsure')`;
}

const IS_PLUGINS_OWN = `(log = 'audit' AND match(fingerprint, '${SETS_PLUGIN.source}'))`;

/** Users' events by kind. The kind is worked out after a first grouping, and so not for each record. */
function eventsOf(condition: string, keys: string): string {
  return `
    SELECT *, multiIf(operation IN ('QUERY', 'EXECUTE'), ${kindOf("odd")},
                      operation IN ('READ', 'WRITE', 'CREATE', 'ALTER', 'DROP', 'RENAME'), 'table', 'login') AS kind
    FROM (SELECT slot, ${keys}, user, operation, verb, class, ${IS_ODD} OR ${IS_PLUGINS_OWN} AS odd, toUnixTimestamp64Milli(min(time)) AS first,
                 toUnixTimestamp64Milli(max(time)) AS last, count() AS records
          FROM ${WINDOWED_EVENTS} AND ${condition} GROUP BY ALL)`;
}

export const AUDITED_EVENTS = `
  SELECT slot, user, kind, min(first) AS time
  FROM (${eventsOf("log = 'audit' AND operation NOT IN ('AUDIT_CONFIG', 'DISCONNECT')", "log")}) GROUP BY slot, user, kind`;

export const AUDITED_SESSIONS = `
  SELECT slot, connectionId, user, first AS time FROM (
    SELECT slot, connection_id AS connectionId, argMin(user, time) AS user, min(${MILLISECONDS}) AS first
    FROM ${WINDOWED_EVENTS} AND log = 'audit' AND operation = 'QUERY' AND connection_id IN {ids:Array(UInt64)} GROUP BY slot, connection_id)`;

const BUCKET_OF_RECORD = `intDiv(${MILLISECONDS}, ${BUCKET_LENGTH}) * ${BUCKET_LENGTH} AS bucket`;
const CLIENTS_WORK = `((log = 'general' AND (${IS_STATEMENT} OR operation = 'CONNECT')) OR (log = 'error' AND retcode > 0))`;

const AUDITED = `SELECT DISTINCT slot, ${BUCKET_OF_RECORD} FROM ${WINDOWED_EVENTS} AND log = 'audit'`;

export const AUDITED_BUCKETS = `SELECT slot, arraySort(groupArray(bucket)) AS buckets FROM (${AUDITED}) GROUP BY slot`;

export const UNAUDITED_BUCKETS = `
  SELECT slot, bucket, groupArray((user, kind, first, last, records)) AS work
  FROM (${eventsOf(`log IN ('error', 'general') AND ${CLIENTS_WORK} AND (slot, bucket) NOT IN (${AUDITED})`, BUCKET_OF_RECORD)})
  GROUP BY slot, bucket`;

// Extra audit records are returned only if they can belong to a statement of the minute before or after. The LIMIT can
// only lower a count.
// An audit record with no verb stands for any statement: the server blanks a version comment that it skips, as at the
// start of every dump, and the plugin can cut a statement inside a leading comment.
export const IMBALANCES = `
  WITH by_second AS (
    SELECT slot, connection_id, toUnixTimestamp(time) AS second, verb, class, ${IS_ODD} AS odd, max(user) AS who,
           countIf(log = 'general' AND ${IS_STATEMENT}) - countIf(log = 'audit' AND ${IS_STATEMENT}) AS surplus,
           max(operation = 'CONNECT') AS connects
    FROM ${WINDOWED_EVENTS} AND log IN ('audit', 'general') AND operation IN ('QUERY', 'EXECUTE', 'CONNECT')
    GROUP BY slot, connection_id, second, verb, class, odd
  ), by_minute AS (
    SELECT slot, connection_id, intDiv(second, 60) AS minute, verb, ${kindOf("odd")} AS kind, sum(surplus) AS total,
           arraySort(groupArrayIf((toInt64(second) * 1000, surplus), surplus != 0)) AS seconds, max(second % 60) = 59 AS reaches_end,
           sum(if(verb = '', least(sum(surplus), 0), 0)) OVER session AS blank, max(max(who)) OVER session AS user, max(max(connects)) OVER session AS is_new
    FROM by_second GROUP BY slot, connection_id, minute, verb, kind WINDOW session AS (PARTITION BY slot, connection_id, minute)
  )
  SELECT slot, connection_id AS connectionId, toInt64(minute) * 60000 AS time, user, verb, kind, seconds FROM by_minute
  WHERE kind IN {kinds:Array(String)} AND (total + blank > 0 OR (total < 0 AND (reaches_end OR NOT is_new)))
  ORDER BY minute, connection_id, verb, kind LIMIT 2000 BY slot, minute, if(total > 0, 0, connection_id + 1)`;

export const SESSION_ENDS = `
  SELECT slot, connectionId, last_verb AS verb, closed FROM (
    SELECT slot, connection_id AS connectionId, argMaxIf(verb, (time, file_id, offset), log = 'general') AS last_verb, toBool(max(log = 'audit')) AS closed
    FROM ${WINDOWED_EVENTS} AND connection_id IN {ids:Array(UInt64)}
      AND ((log = 'general' AND ${MILLISECONDS} < {horizons:Array(Int64)}[slot]) OR (log = 'audit' AND operation = 'DISCONNECT'))
    GROUP BY slot, connection_id)`;
