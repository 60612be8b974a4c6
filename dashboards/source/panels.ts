import * as common from "@grafana/grafana-foundation-sdk/common";
import * as dashboard from "@grafana/grafana-foundation-sdk/dashboard";
import { PanelBuilder as Logs } from "@grafana/grafana-foundation-sdk/logs";
import { PanelBuilder as Stat } from "@grafana/grafana-foundation-sdk/stat";
import { PanelBuilder as Table } from "@grafana/grafana-foundation-sdk/table";
import { PanelBuilder as TimeSeries } from "@grafana/grafana-foundation-sdk/timeseries";
import { ALL, DATA_SOURCE, OF_SERVER, SERVERS, target } from "./sql.js";

const TAG = "dbwitness";

export function query(type: Parameters<typeof target>[0], sql: string) {
  return { build: () => ({ ...target(type, sql), _implementsDataqueryVariant() {} }) };
}

/** `colours` begins with the colour of the lowest values, and goes on with the value from which each other holds. */
export function stat(title: string, sql: string, lowest: string, ...colours: [from: number, colour: string][]) {
  const steps = [{ value: null, color: lowest }, ...colours.map(([value, color]) => ({ value, color }))];
  return new Stat()
    .title(title)
    .datasource(DATA_SOURCE)
    .withTarget(query("table", sql))
    .thresholds(new dashboard.ThresholdsConfigBuilder().mode(dashboard.ThresholdsMode.Absolute).steps(steps))
    .reduceOptions(new common.ReduceDataOptionsBuilder().calcs(["last"]))
    .graphMode(common.BigValueGraphMode.None)
    .noValue("not known")
    .span(6)
    .height(4);
}

export function table(title: string, sql: string, span = 24) {
  return new Table().title(title).datasource(DATA_SOURCE).withTarget(query("table", sql)).span(span).height(9);
}

/** Counts of some rows over time, stacked by a label. */
export function bars(title: string, label: string, rows: string, time = "time") {
  const sql = `SELECT $__timeInterval(r.${time}) AS time, label, count() AS records
    FROM (SELECT ${time}, toString(${label}) AS label FROM ${rows}) AS r GROUP BY time, label ORDER BY time`;
  return new TimeSeries()
    .title(title)
    .datasource(DATA_SOURCE)
    .withTarget(query("timeseries", sql))
    .displayName(fieldLabel("label"))
    .drawStyle(common.GraphDrawStyle.Bars)
    .fillOpacity(80)
    .stacking(new common.StackingConfigBuilder().mode(common.StackingMode.Normal))
    .maxDataPoints(120)
    .span(12)
    .height(8);
}

export function logs(title: string, sql: string) {
  return new Logs()
    .title(title)
    .datasource(DATA_SOURCE)
    .withTarget(query("logs", sql))
    .showTime(true)
    .wrapLogMessage(true)
    .enableLogDetails(true)
    .span(24)
    .height(14);
}

export function fieldLabel(name: string): string {
  return `\${__field.labels.${name}}`;
}

export function textBox(name: string, label: string) {
  return new dashboard.TextBoxVariableBuilder(name).label(label).defaultValue("");
}

/** All dashboards have the same server variable, links that carry it and the time range along, and a warning of stale results. */
export function board(name: string, title: string) {
  const server = new dashboard.QueryVariableBuilder("server")
    .label("Server")
    .datasource(DATA_SOURCE)
    .query(`${SERVERS} ORDER BY server`)
    .refresh(dashboard.VariableRefresh.OnDashboardLoad)
    .includeAll(true)
    .allValue(ALL)
    .current({ text: "All", value: "$__all" });
  const others = new dashboard.DashboardLinkBuilder("Dashboards")
    .type(dashboard.DashboardLinkType.Dashboards)
    .tags([TAG])
    .includeVars(true)
    .keepTime(true);
  const outdated = `SELECT count() AS servers FROM evaluations WHERE ${OF_SERVER} AND state != 'current'`;
  return new dashboard.DashboardBuilder(title)
    .uid(`dbwitness-${name}`)
    .tags([TAG])
    .readonly()
    .tooltip(dashboard.DashboardCursorSync.Crosshair)
    .time({ from: "now-24h", to: "now" })
    .refresh("1m")
    .withVariable(server)
    .link(others)
    .withPanel(stat("Servers whose results are out of date", outdated, "green", [1, "red"]).span(24).height(3));
}
