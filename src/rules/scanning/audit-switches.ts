import type { EventBatch } from "../../model/event-batch.js";
import { type LogRecord, OP, runsStatement, type StatementDigest } from "../../model/record.js";
import { assignmentsIn, switchValue } from "../../parsers/sql/statements.js";
import { contentOf, type Token, wordOf } from "../../parsers/sql/tokens.js";
import { copyOf } from "../../util/json.js";
import { SECOND } from "../../util/time.js";
import { innerOf, statementsWhere } from "../inner-statements.js";
import { statementsOf } from "../record-text.js";
import { type StateEvent, type SwitchKind, stateEventOf } from "./state-event.js";

const { AUDIT_CONFIG, UNPARSED } = OP;

const PLUGIN_NAME = /^server_audit\d?(?:\.so|\.dll)?$/i;

export function namesPlugin(sql: string, statement: readonly Token[]): boolean {
  return statement.some((token) => PLUGIN_NAME.test(token.kind === "string" ? contentOf(sql, token) : token.value));
}

function switchesOfStatement(record: LogRecord): SwitchKind[] {
  return statementsOf(record).flatMap(({ sql, tokens: statement }): SwitchKind[] => {
    const verb = wordOf(statement[0]);
    if (verb === "install" || verb === "uninstall") {
      return namesPlugin(sql, statement) ? [verb === "install" ? "switch-on" : "uninstall"] : [];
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

/**
 * The audit log has a block once it has ended, so auditing was on then. A switch in it may not have run, and has a record
 * of its own if it did. So it can only say who switched, and begins no gap.
 */
function switchesOfPart(part: LogRecord): SwitchKind[] {
  const isInBlock = part.log === "audit" && innerOf(part)?.isNested;
  return switchesOfStatement(part).map((kind) =>
    isInBlock && kind !== "filters-reload-asked" ? "switch-unknown" : kind,
  );
}

function switchesOf(record: LogRecord): SwitchKind[] {
  if (record.operation !== "AUDIT_CONFIG")
    return /server_audit/i.test(record.text) ? statementsWhere(record, maySwitch).flatMap(switchesOfPart) : [];
  const kind = Object.hasOwn(CONFIG_SWITCHES, record.text) ? CONFIG_SWITCHES[record.text] : undefined;
  // Without a user it is the plugin's own doing, as at a shutdown.
  return kind && (record.user !== "" || kind !== "switch-off") ? [kind] : [];
}

function maySwitch({ verb, fingerprint, multiple }: StatementDigest): boolean {
  return (verb === "SET" || verb.endsWith("INSTALL") || multiple) && /server_audit|install|execute|…/.test(fingerprint);
}

/** A switch-off in the audit log after which no record has shown that logging is back. */
interface PendingSwitch {
  uninstalls: boolean;
  time: number;
  connectionId: number;
  queryId: number;
  isLastRecord: boolean;
  /** The connection of each statement since whose id is from before the switch. */
  completed: number[];
}

export interface SwitchesState {
  pending: PendingSwitch | null;
  highestConnectionId: number;
}

/** A connection completes at most this many nested statements that were running. More show that ids have started again. */
const DEEPEST_CALL = 4;

/** Picks out the statements that switch auditing, and in the audit log the record that follows a switch-off. */
export class AuditSwitches {
  private pending: PendingSwitch | null;
  private highestConnectionId: number;

  constructor(saved: SwitchesState | null) {
    this.pending = copyOf(saved?.pending ?? null);
    this.highestConnectionId = saved?.highestConnectionId ?? 0;
  }

  save(): SwitchesState {
    return { pending: copyOf(this.pending), highestConnectionId: this.highestConnectionId };
  }

  scan(batch: EventBatch, from: number, stateEvents: StateEvent[]): void {
    const candidates = batch.digests.values.map(maySwitch);
    const { operation, digest, connectionId, length } = batch;
    for (let row = from; row < length; row++) {
      const code = operation[row] as number;
      const isCandidate = (candidates[digest[row] as number] && runsStatement(code)) || code === AUDIT_CONFIG;
      if (isCandidate || (this.pending && code !== UNPARSED)) this.read(batch.recordAt(row), isCandidate, stateEvents);
      if ((connectionId[row] as number) > this.highestConnectionId)
        this.highestConnectionId = connectionId[row] as number;
    }
  }

  private read(record: LogRecord, isCandidate: boolean, stateEvents: StateEvent[]): void {
    const kinds = isCandidate ? [...new Set(switchesOf(record))] : [];
    const done = record.retcode === 0 ? kinds : [];
    const sequel = this.pending && this.sequel(this.pending, record, done.includes("switch-on"));
    if (sequel) {
      stateEvents.push(stateEventOf(sequel, record));
      this.pending = null;
    }
    for (const kind of kinds) stateEvents.push(stateEventOf(kind, record));
    const uninstalls = done.includes("uninstall");
    if (!uninstalls && !done.includes("switch-off")) return;
    const { time, connectionId, queryId } = record;
    this.pending ??= { uninstalls, time, connectionId, queryId, isLastRecord: true, completed: [] };
  }

  private sequel(pending: PendingSwitch, record: LogRecord, switchesOn: boolean): SwitchKind | undefined {
    const { isLastRecord } = pending;
    pending.isLastRecord = false;
    const atOnce = Math.abs(record.time - pending.time) <= SECOND;
    const endsLogin = record.operation === "FAILED_CONNECT" || record.operation === "DISCONNECT";
    if (isLastRecord && endsLogin && (atOnce || record.user.includes("\n"))) return "switch-forged";
    if (switchesOn) return "records-resumed";
    // Other threads write a few more records while the switch is thrown.
    if (atOnce) return undefined;
    return !pending.uninstalls || this.showsPluginIsBack(pending, record) ? "records-resumed" : undefined;
  }

  /** An uninstalled plugin goes on logging each statement that was running, and all that a running procedure does. */
  private showsPluginIsBack(pending: PendingSwitch, { operation, connectionId, queryId }: LogRecord): boolean {
    if (operation === "CONNECT" || operation === "FAILED_CONNECT") return true;
    if (operation !== "QUERY") return false;
    if (queryId > pending.queryId)
      return connectionId === pending.connectionId || connectionId > this.highestConnectionId;
    pending.completed.push(connectionId);
    return pending.completed.filter((each) => each === connectionId).length > DEEPEST_CALL;
  }
}
