import { MappingType } from "@grafana/grafana-foundation-sdk/dashboard";
import { PanelBuilder as StateTimeline } from "@grafana/grafana-foundation-sdk/statetimeline";
import { board, fieldLabel, query, stat, table } from "./panels.js";
import { DATA_SOURCE, EVENTS, findingsOf, OF_SERVER, SERVERS, SPANS } from "./sql.js";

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

const GAP_STATEMENTS = `SELECT time, server, log, state, user, connection_id, substringUTF8(text, 1, 2000) AS statement
  FROM (SELECT time, server, log, user, connection_id, text, file_id, offset FROM ${EVENTS}
        AND log IN ('general', 'binlog') AND operation IN ('QUERY', 'EXECUTE', 'BULK_EXECUTE', 'WRITE') AND class != 'TCL') AS seen
  ASOF JOIN (SELECT server, start AS time, end, state FROM coverage WHERE ${SPANS} AND state NOT IN ('audited', 'down')) AS gaps USING (server, time)
  WHERE time < end + INTERVAL 1 SECOND ORDER BY time DESC, file_id, offset DESC LIMIT 1000`;

/** Of each server's last probe up to the end of the time range, however old it is. */
const LAST_CHECKS = `(
  SELECT server, end AS probed, kind, check, result, detail FROM probes
  WHERE ${OF_SERVER} AND (server, end) IN (SELECT server, max(end) FROM probes WHERE start <= $__toTime_ms GROUP BY server))`;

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
  .withPanel(
    table("What the general and binary logs saw in gaps", GAP_STATEMENTS).description(
      "With the seconds in which each gap began and ended. The binary log has no reads, and a session can forge the time of its changes: the gap's finding places those.",
    ),
  )
  .withPanel(
    table(
      "Last probe of each server",
      `SELECT server, probed, countIf(result = 'failed') AS failed, countIf(result = 'warning') AS warnings,
              countIf(result = 'not checked') AS not_checked FROM ${LAST_CHECKS} GROUP BY server, probed ORDER BY failed DESC, probed`,
      12,
    ),
  )
  .withPanel(
    table(
      "Checks that failed or warned at the last probe",
      `SELECT server, check, result, detail FROM ${LAST_CHECKS} WHERE result IN ('failed', 'warning') ORDER BY result, server, check LIMIT 1000`,
      12,
    ),
  )
  .withPanel(table("Findings", findingsOf()))
  .withPanel(
    table(
      "Habits",
      `SELECT server, rule, user, host, count() AS times, max(start) AS last, argMax(summary, start) AS last_summary,
              argMax(exception, start) AS config_to_except_it, habit
       FROM findings WHERE ${SPANS} AND habit != '' GROUP BY server, rule, user, host, habit HAVING times > 1 ORDER BY times DESC LIMIT 200`,
    ).description("Actions that came more than once in the time range."),
  )
  .withPanel(
    table(
      "Findings by control",
      `SELECT arrayJoin(controls) AS control, count() AS findings, toString(max(severity)) AS worst, arrayStringConcat(arraySort(groupUniqArray(rule)), ', ') AS rules
       FROM findings WHERE ${SPANS} GROUP BY control ORDER BY control`,
    ),
  );
