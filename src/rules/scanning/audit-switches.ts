import type { EventBatch } from "../../model/event-batch.js";
import { OP, runsStatement } from "../../model/operation.js";
import type { LogRecord, Shape } from "../../model/record.js";
import { SECOND } from "../../model/time.js";
import { assignmentsIn, statementsIn, switchValue } from "../../parsers/sql/statements.js";
import { contentOf, wordOf } from "../../parsers/sql/tokens.js";
import { type Signal, type SwitchKind, signalOf } from "../signal.js";

const { AUDIT_CONFIG, UNPARSED } = OP;

const PLUGIN_NAME = /^server_audit\d?(?:\.so|\.dll)?$/i;

function switchesOfStatement(sql: string): SwitchKind[] {
  return statementsIn(sql).flatMap((statement): SwitchKind[] => {
    const verb = wordOf(statement[0]);
    if (verb === "install" || verb === "uninstall") {
      const ours = statement.some((token) =>
        PLUGIN_NAME.test(token.kind === "string" ? contentOf(sql, token) : token.value),
      );
      return ours ? [verb === "install" ? "switch-on" : "uninstall"] : [];
    }
    return assignmentsIn(sql, statement).flatMap(({ global, variable, value }): SwitchKind[] => {
      if (global && variable === "server_audit_reload_filters") return ["filters-reload-asked"];
      if (!global || variable !== "server_audit_logging") return [];
      const on = value === "default" ? false : switchValue(value);
      return [on === undefined ? "switch-unknown" : on ? "switch-on" : "switch-off"];
    });
  });
}

const CONFIG_SWITCHES: Record<string, SwitchKind> = {
  "logging=OFF": "switch-off",
  "logging=ON": "switch-on",
  "reload_filters=ON": "filters-reloaded",
  "failed reload_filters=ON": "filters-reload-failed",
};

function switchesOf(record: LogRecord): SwitchKind[] {
  if (record.operation !== "AUDIT_CONFIG") return switchesOfStatement(record.text);
  const kind = Object.hasOwn(CONFIG_SWITCHES, record.text) ? CONFIG_SWITCHES[record.text] : undefined;
  // Without a user it is the plugin's own doing, as at a shutdown.
  return kind && (record.user !== "" || kind !== "switch-off") ? [kind] : [];
}

function maySwitch({ verb, fingerprint, multiple }: Shape): boolean {
  return (verb === "SET" || verb.endsWith("INSTALL") || multiple) && /server_audit|install|…/.test(fingerprint);
}

/** A switch-off in the audit log after which no record has shown that logging is back. */
export interface PendingSwitch {
  time: number;
  queryId: number;
  isLastRecord: boolean;
  /** Connections that have since completed a statement that was running at the time. */
  completed: number[];
}

/** Picks out the statements that switch auditing, and in the audit log the record that follows a switch-off. */
export class AuditSwitches {
  constructor(public pending: PendingSwitch | null) {}

  scan(batch: EventBatch, from: number, signals: Signal[]): void {
    const candidates = batch.shapes.values.map(maySwitch);
    const { operation, shape, length } = batch;
    for (let row = from; row < length; row++) {
      const code = operation[row] as number;
      const isCandidate = (candidates[shape[row] as number] && runsStatement(code)) || code === AUDIT_CONFIG;
      if (isCandidate || (this.pending && code !== UNPARSED)) this.read(batch.recordAt(row), isCandidate, signals);
    }
  }

  private read(record: LogRecord, isCandidate: boolean, signals: Signal[]): void {
    const kinds = isCandidate ? [...new Set(switchesOf(record))] : [];
    const done = record.retcode === 0 ? kinds : [];
    const sequel = this.pending && this.sequel(this.pending, record, done.includes("switch-on"));
    if (sequel) {
      signals.push(signalOf(sequel, record));
      this.pending = null;
    }
    for (const kind of kinds) signals.push(signalOf(kind, record));
    if (done.includes("switch-off") || done.includes("uninstall")) {
      this.pending ??= { time: record.time, queryId: record.queryId, isLastRecord: true, completed: [] };
    }
  }

  private sequel(pending: PendingSwitch, record: LogRecord, switchesOn: boolean): SwitchKind | undefined {
    const { isLastRecord } = pending;
    pending.isLastRecord = false;
    const atOnce = record.time <= pending.time + SECOND;
    const endsLogin = record.operation === "FAILED_CONNECT" || record.operation === "DISCONNECT";
    if (isLastRecord && endsLogin && (atOnce || record.user.includes("\n"))) return "switch-forged";
    if (switchesOn) return "records-resumed";
    // Other threads write a few more records while the switch is thrown.
    if (atOnce) return undefined;
    // An uninstalled plugin still logs the end of each statement that was running.
    const wasRunning = record.operation === "QUERY" && record.queryId < pending.queryId;
    if (!wasRunning || pending.completed.includes(record.connectionId)) return "records-resumed";
    pending.completed.push(record.connectionId);
    return undefined;
  }
}
