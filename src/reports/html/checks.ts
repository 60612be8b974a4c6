import type { Reader } from "../../store/engines/engine.js";
import type { FindingRow } from "../../store/views/results.js";
import { allObjects, select } from "../../store/views/rows.js";
import { SELECTED_EVENTS, SELECTED_SPANS, type Selection, selectionParameters } from "../../store/views/selection.js";
import { groupBy } from "../../util/group-by.js";
import { describeDuration } from "../../util/time.js";
import { countOf } from "../../util/wording.js";
import type { Totals } from "../evidence/gaps.js";

// The steps by which MariaDB's manual has an operator verify Enterprise Audit.

export type Line = FindingRow["evidence"][number];

export interface CheckResult {
  result: "pass" | "fail" | "not checked";
  detail: string;
  lines: Line[];
}

interface ProbeRun {
  server: string;
  check: string;
  result: string;
  probes: number;
  time: string;
  text: string;
}

/** What the checks of one server rest on. */
export interface Facts {
  findings: readonly FindingRow[];
  totals: Totals;
  /** The error log's latest lines of each kind, up to the period's end. */
  lines: readonly (Line & { server: string; kind: string })[];
  probes: readonly ProbeRun[];
}

const MOST_LINES = 4;

const LINES = `
  SELECT server, time, log, file, offset, substringUTF8(text, 1, 300) AS text,
         multiIf(match(text, '^server_audit: .* STARTED'), 'started', startsWith(text, 'server_audit: logging started'), 'logging',
                 startsWith(text, 'server_audit: STOPPED'), 'stopped', match(text, '^\\\\S+ \\\\(initiated by: .*Normal shutdown$'), 'shutdown',
                 match(text, '^\\\\S+: ready for connections'), 'ready', '') AS kind
  FROM events WHERE ${SELECTED_EVENTS} AND log = 'error' AND kind != '' ORDER BY time DESC, offset DESC LIMIT 1 BY server, kind`;

const PROBES = `
  SELECT server, check, result, sum(probes) AS probes, max(end) AS time, argMax(detail, end) AS text
  FROM probes WHERE ${SELECTED_SPANS} GROUP BY server, check, result`;

export async function recordedFacts(reader: Reader, selection: Selection) {
  const all = <Row extends { server: string }>(sql: string, within: Selection) =>
    allObjects<Row>(select(reader, sql.trim(), selectionParameters(within))).then((rows) =>
      groupBy(rows, ({ server }) => server),
    );
  const lines = await all<Facts["lines"][number]>(LINES, { ...selection, from: undefined });
  const probes = await all<ProbeRun>(PROBES, selection);
  return (server: string) => ({ lines: lines.get(server) ?? [], probes: probes.get(server) ?? [] });
}

function notChecked(detail: string, lines: Line[] = []): CheckResult {
  return { result: "not checked", detail, lines };
}

function byProbe(name: string) {
  return ({ probes }: Facts): CheckResult => {
    const runOf = (result: string) => probes.find((run) => run.check === name && run.result === result);
    const run = runOf("failed") ?? runOf("passed");
    if (!run) return notChecked("No probe asked the server in this period.");
    const lines = [{ time: run.time, log: "probe" as const, file: "", offset: 0, text: run.text }];
    const detail = `${countOf(run.probes, "probe")} ${run.result}.`;
    return { result: run.result === "failed" ? "fail" : "pass", detail, lines };
  };
}

function linesOf({ lines }: Facts, ...kinds: string[]): Line[] {
  return lines.filter(({ kind }) => kinds.includes(kind)).toReversed();
}

/** It passes only if the error log shows the plugin's start, and no part of the period is unknown. */
function byErrorLog(facts: Facts, failures: readonly FindingRow[], passed: string, kinds: string[]): CheckResult {
  const { unknown, audited, partial, unaudited } = facts.totals;
  if (failures.length > 0) {
    const lines = failures.flatMap(({ evidence }) => {
      const own = evidence.filter(({ log }) => log === "error" || log === "probe");
      return (own.length > 0 ? own : evidence).slice(0, 2);
    });
    const more = failures.length > 1 ? `; and ${countOf(failures.length - 1, "more finding")}` : "";
    return { result: "fail", detail: `${failures[0]?.summary}${more}.`, lines: lines.slice(0, MOST_LINES) };
  }
  if (linesOf(facts, "started").length === 0 || audited + partial + unaudited === 0)
    return notChecked("No error log shows the plugin's start, or none covers this period.");
  const lines = linesOf(facts, ...kinds);
  return unknown > 0
    ? notChecked(`No fault shows, but for ${describeDuration(unknown)} the logs do not say.`, lines)
    : { result: "pass", detail: passed, lines };
}

const ofRule = ({ findings }: Facts, id: string) => findings.filter(({ rule }) => rule === id);

function started(facts: Facts): CheckResult {
  // Where the logs prove nothing either way, the finding is there but its time is unknown.
  const failures = facts.totals.unaudited > 0 ? ofRule(facts, "audit-not-started") : [];
  return byErrorLog(facts, failures, "The plugin started with each start of the server.", ["started", "ready"]);
}

function filtersLoaded(facts: Facts): CheckResult {
  const [failures, lines] = [ofRule(facts, "audit-filters-not-loaded"), linesOf(facts, "started")];
  if (failures.length === 0 && lines.some(({ text }) => /version 1\./.test(text)))
    return notChecked("The community plugin has no filters.", lines);
  return byErrorLog(facts, failures, "No line says that the filters failed to load.", ["started"]);
}

function running(facts: Facts): CheckResult {
  const passed = "Logging stopped only with the server.";
  return byErrorLog(facts, ofRule(facts, "audit-stopped"), passed, ["logging", "shutdown", "stopped"]);
}

export const CHECKS: { title: string; run(facts: Facts): CheckResult }[] = [
  { title: "Plugin loaded", run: byProbe("plugin-loaded") },
  { title: "Plugin active", run: byProbe("plugin-active") },
  { title: "Logging enabled", run: byProbe("logging-on") },
  { title: "Plugin started", run: started },
  { title: "Filters loaded", run: filtersLoaded },
  { title: "Plugin kept running", run: running },
];
