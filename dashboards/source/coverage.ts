import { MappingType } from "@grafana/grafana-foundation-sdk/dashboard";
import { PanelBuilder as StateTimeline } from "@grafana/grafana-foundation-sdk/statetimeline";
import { board, fieldLabel, query, stat, table } from "./panels.js";
import { DATA_SOURCE, findingsOf, OF_SERVER, SERVERS, SPANS } from "./sql.js";

const COLOURS = { audited: "green", partial: "orange", unaudited: "red", unknown: "purple", down: "text" };
const END = "least($__toTime_ms, now64(3))";

/** Coverage cut to the time range. What lies before a server's first record and after its last is unknown. */
const INTERVALS = `(
  SELECT server, greatest(since, $__fromTime_ms) AS start, least(until, ${END}) AS end, state, reason, basis, scope,
         dateDiff('millisecond', start, end) / 1000 AS seconds
  FROM (
    SELECT server, start AS since, end AS until, state, reason, basis, scope FROM coverage WHERE ${SPANS}
    UNION ALL
    SELECT server, edge.1, edge.2, 'unknown', 'no logs for this time', '', ''
    FROM (SELECT server, min(start) AS first, max(end) AS last FROM (${SERVERS}) AS known LEFT JOIN coverage USING server WHERE ${OF_SERVER} GROUP BY server)
    ARRAY JOIN [($__fromTime_ms, first), (last, ${END})] AS edge)
  WHERE start < end)`;

const secondsIn = (...states: string[]) =>
  `sumIf(seconds, state IN (${states.map((state) => `'${state}'`).join(", ")}))`;
/** Unknown time counts against it. It is rounded down, so that a gap never shows as 100. */
const SHARE = `floor(100 * ${secondsIn("audited")} / nullIf(${secondsIn("audited", "partial", "unaudited", "unknown")}, 0), 3)`;

const timeline = new StateTimeline()
  .title("Coverage")
  .description("A gap of seconds may be too narrow to see. The table of gaps lists every one.")
  .datasource(DATA_SOURCE)
  .withTarget(query("table", `SELECT start AS time, server, state FROM ${INTERVALS} ORDER BY time`))
  .withTransformation({
    id: "partitionByValues",
    options: { fields: ["server"], keepFields: false, naming: { asLabels: true } },
  })
  .displayName(fieldLabel("server"))
  .mappings([
    {
      type: MappingType.ValueToText,
      options: Object.fromEntries(Object.entries(COLOURS).map(([state, color], index) => [state, { color, index }])),
    },
  ])
  .mergeValues(true)
  .perPage(25)
  .span(24)
  .height(10);

export const coverage = board("coverage", "Audit coverage and compliance")
  .withPanel(
    stat("Audited share, counting unknown time against it", `SELECT ${SHARE} AS share FROM ${INTERVALS}`, "red", [
      100,
      "green",
    ])
      .unit("percent")
      .decimals(3),
  )
  .withPanel(
    stat("Unaudited or partial", `SELECT ${secondsIn("unaudited", "partial")} AS total FROM ${INTERVALS}`, "green", [
      0.001,
      "red",
    ]).unit("s"),
  )
  .withPanel(stat("Unknown", `SELECT ${secondsIn("unknown")} AS total FROM ${INTERVALS}`, "text").unit("s"))
  .withPanel(
    stat(
      "High and critical findings, not acknowledged",
      `SELECT count() AS findings FROM findings WHERE ${SPANS} AND severity >= 'high' AND acknowledged IS NULL`,
      "green",
      [1, "red"],
    ),
  )
  .withPanel(timeline)
  .withPanel(
    table(
      "Servers",
      `SELECT server, ${SHARE} AS audited_percent, ${secondsIn("unaudited")} AS unaudited_seconds, ${secondsIn("partial")} AS partial_seconds,
              ${secondsIn("unknown")} AS unknown_seconds FROM ${INTERVALS} GROUP BY server ORDER BY audited_percent NULLS FIRST, server`,
      12,
    ),
  )
  .withPanel(
    table(
      "Gaps",
      `SELECT start, seconds, server, state, reason FROM ${INTERVALS} WHERE state NOT IN ('audited', 'down') ORDER BY state = 'unknown', start DESC LIMIT 1000`,
      12,
    ),
  )
  .withPanel(
    table(
      "Basis and scope of audited time",
      `SELECT server, basis, scope, sum(seconds) AS audited_seconds FROM ${INTERVALS} WHERE state = 'audited'
       GROUP BY server, basis, scope ORDER BY server, audited_seconds DESC`,
      12,
    ),
  )
  .withPanel(
    table(
      "Unknown time, and what to add",
      `SELECT server, sum(seconds) AS unknown_seconds, reason FROM ${INTERVALS} WHERE state = 'unknown'
       GROUP BY server, reason ORDER BY unknown_seconds DESC LIMIT 1000`,
      12,
    ),
  )
  .withPanel(table("Findings", findingsOf()))
  .withPanel(
    table(
      "Findings by control",
      `SELECT arrayJoin(controls) AS control, count() AS findings, toString(max(severity)) AS worst, arrayStringConcat(arraySort(groupUniqArray(rule)), ', ') AS rules
       FROM findings WHERE ${SPANS} GROUP BY control ORDER BY control`,
    ),
  );
