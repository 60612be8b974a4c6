import type { Rule } from "../../dist/rules/rule.js";
import { RULES } from "../../dist/rules/rule-book.js";

/** The uid under which the data source is provisioned. */
export const DATA_SOURCE = { type: "grafana-clickhouse-datasource", uid: "dbwitness" };
export const ALL = "*";

/**
 * A variable's value as text. Whoever connects to a database chooses their name, and a link can set any value. Grafana's
 * quoting formats leave backslashes alone, so percent-encoding is the only one that is safe.
 */
export function variable(name: string): string {
  return `decodeURLComponent('\${${name}:percentencode}')`;
}

export const OF_SERVER = `(${variable("server")} = '${ALL}' OR server = ${variable("server")})`;
export const OF_USER = `(${variable("user")} = '' OR user = ${variable("user")})`;

export const EVENTS = `events WHERE ${OF_SERVER} AND $__timeFilter_ms(time)`;
export const SPANS = `${OF_SERVER} AND start <= $__toTime_ms AND (end IS NULL OR end >= $__fromTime_ms)`;
export const SERVERS = "SELECT DISTINCT server FROM checkpoints WHERE kind = 'server'";

/** A condition for the findings of the built-in rules that have some trait. */
export function ofRules(has: (rule: Rule) => boolean): string {
  return `rule IN (${RULES.filter(has)
    .map(({ id }) => `'${id}'`)
    .join(", ")})`;
}

export function findingsOf(topic?: Rule["topic"]): string {
  const ofTopic = topic ? ` AND ${ofRules((rule) => rule.topic === topic)}` : "";
  return `SELECT start, end, server, toString(severity) AS severity, rule, summary, count, habit, acknowledged_by, id FROM findings AS f
    WHERE ${SPANS}${ofTopic} ORDER BY f.severity DESC, start DESC LIMIT 1000`;
}

const FORMATS = { timeseries: 0, table: 1, logs: 2 };

/** A query as the plugin stores it. Without `pluginVersion` it would take it for one of its version 3. */
export function target(queryType: keyof typeof FORMATS, sql: string) {
  const rawSql = sql.trim().replace(/\n +/g, "\n");
  return {
    refId: "A",
    datasource: DATA_SOURCE,
    pluginVersion: "4.20.0",
    editorType: "sql",
    queryType,
    format: FORMATS[queryType],
    rawSql,
  };
}
