import { LAST_LINKS } from "./pipeline.js";
import { DATA_SOURCE, ofRules, SERVERS, target } from "./sql.js";

const EXPRESSION = { datasourceUid: "__expr__" };

/** It fires for each server whose `value` is above 0. Dashboard variables do not exist here. */
function rule(uid: string, title: string, severity: string, summary: string, sql: string) {
  return {
    ...{ uid: `dbwitness-${uid}`, title, condition: "C", for: "0s", labels: { severity }, annotations: { summary } },
    // A store that gives no answer is no all-clear.
    ...{ noDataState: "NoData", execErrState: "Alerting" },
    data: [
      {
        refId: "A",
        datasourceUid: DATA_SOURCE.uid,
        relativeTimeRange: { from: 86_400, to: 0 },
        model: target("table", sql),
      },
      { refId: "B", ...EXPRESSION, model: { refId: "B", type: "reduce", reducer: "last", expression: "A" } },
      {
        refId: "C",
        ...EXPRESSION,
        model: {
          refId: "C",
          type: "threshold",
          expression: "B",
          conditions: [{ evaluator: { type: "gt", params: [0] } }],
        },
      },
    ],
  };
}

/** Open findings, and those that ended in the last day, so that a gap fires even if it was short or was stored late. */
function recent(condition: string): string {
  return `SELECT toString(server) AS server, found AS value FROM (${SERVERS}) AS known LEFT JOIN (
      SELECT server, count() AS found FROM findings
      WHERE ${condition} AND acknowledged IS NULL AND (end IS NULL OR end >= $__fromTime) GROUP BY server) AS recent USING server`;
}

/** A record from after its retirement puts a server back in service. */
const RETIRED = `SELECT server FROM (SELECT server, max(time) AS retired FROM amendments WHERE action = 'retire' GROUP BY server) AS gone
      LEFT JOIN (SELECT server, max(last_time) AS last FROM checkpoints WHERE kind = 'file' GROUP BY server) AS files USING server
      WHERE last <= toUnixTimestamp64Milli(retired)`;

const rules = [
  rule(
    "audit-off",
    "Auditing is or was off",
    "critical",
    "A server served clients with auditing off. See: dbwitness findings --from 1d",
    recent(`${ofRules(({ grafanaAlert }) => grafanaAlert === "audit-off")} AND severity >= 'high'`),
  ),
  rule(
    "audit-incomplete",
    "The audit trail has a hole",
    "high",
    "Auditing was narrowed, or records are missing or changed. See: dbwitness findings --from 1d",
    recent(`${ofRules(({ grafanaAlert }) => grafanaAlert === "trail-hole")} AND severity >= 'high'`),
  ),
  rule(
    "out-of-date",
    "Findings are out of date",
    "high",
    "The rules failed or are behind the stored records, so no gap would be noticed. See the view evaluations.",
    "SELECT toString(server) AS server, toUInt64(state != 'current') AS value FROM evaluations",
  ),
  rule(
    "not-reviewed",
    "Nothing is being stored for a server",
    "high",
    "No log of this server has had a signed write for 30 minutes, so no gap would be noticed.",
    `SELECT toString(server) AS server, toUInt64(max(last_link) < now() - INTERVAL 30 MINUTE AND server NOT IN (${RETIRED})) AS value
      FROM ${LAST_LINKS} GROUP BY server`,
  ),
];

export const alerts = {
  apiVersion: 1,
  groups: [{ orgId: 1, name: "Audit gaps", folder: "dbwitness", interval: "1m", rules }],
};
