import { auditFiltersNotLoaded } from "../../rules/book/audit-filters-not-loaded.js";
import { auditNotStarted } from "../../rules/book/audit-not-started.js";
import { auditStopped } from "../../rules/book/audit-stopped.js";
import type { Rule } from "../../rules/rule.js";
import type { Reader } from "../../store/engines/engine.js";
import {
  type PluginMessage,
  type ProbeSummary,
  readPluginMessages,
  readProbeSummaries,
} from "../../store/views/report.js";
import type { FindingRow } from "../../store/views/results.js";
import type { Selection } from "../../store/views/selection.js";
import { groupBy } from "../../util/collections.js";
import { describeDuration } from "../../util/time.js";
import { countOf } from "../../util/wording.js";
import type { Totals } from "../evidence/totals.js";

// The steps by which MariaDB's manual has an operator verify Enterprise Audit.

export type Line = FindingRow["evidence"][number];

export interface CheckResult {
  result: "pass" | "fail" | "not checked";
  detail: string;
  lines: Line[];
}

/** What the checks of one server rest on. */
export interface Facts {
  findings: readonly FindingRow[];
  totals: Totals;
  /** The error log's latest lines of each kind, up to the period's end. */
  lines: readonly PluginMessage[];
  probes: readonly ProbeSummary[];
}

const MOST_LINES = 4;

export async function recordedFacts(reader: Reader, selection: Selection) {
  const lines = groupBy(await readPluginMessages(reader, { ...selection, from: undefined }), ({ server }) => server);
  const probes = groupBy(await readProbeSummaries(reader, selection), ({ server }) => server);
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

const ofRule = ({ findings }: Facts, { id }: Rule) => findings.filter(({ rule }) => rule === id);

function started(facts: Facts): CheckResult {
  // Where the logs prove nothing either way, the finding is there but its time is unknown.
  const failures = facts.totals.unaudited > 0 ? ofRule(facts, auditNotStarted) : [];
  return byErrorLog(facts, failures, "The plugin started with each start of the server.", ["started", "ready"]);
}

function filtersLoaded(facts: Facts): CheckResult {
  const [failures, lines] = [ofRule(facts, auditFiltersNotLoaded), linesOf(facts, "started")];
  if (failures.length === 0 && lines.some(({ text }) => /version 1\./.test(text)))
    return notChecked("The community plugin has no filters.", lines);
  return byErrorLog(facts, failures, "No line says that the filters failed to load.", ["started"]);
}

function running(facts: Facts): CheckResult {
  const passed = "Logging stopped only with the server.";
  return byErrorLog(facts, ofRule(facts, auditStopped), passed, ["logging", "shutdown", "stopped"]);
}

export const CHECKS: { title: string; run(facts: Facts): CheckResult }[] = [
  { title: "Plugin loaded", run: byProbe("plugin-loaded") },
  { title: "Plugin active", run: byProbe("plugin-active") },
  { title: "Logging enabled", run: byProbe("logging-on") },
  { title: "Plugin started", run: started },
  { title: "Filters loaded", run: filtersLoaded },
  { title: "Plugin kept running", run: running },
];
