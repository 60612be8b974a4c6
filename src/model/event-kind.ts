import { REPLICATED } from "./binlog.js";
import type { StatementDigest } from "./record.js";

/**
 * What the plugins can be set to audit. `other` is a statement that they audit only if they audit all, and `unsure`
 * one whose class differs between their releases.
 */
export const EVENT_KINDS = ["login", "table", "read", "write", "ddl", "dcl", "other", "unsure"] as const;
export type EventKind = (typeof EVENT_KINDS)[number];

/** Of DDL and DCL, every release of the plugins puts only these in their class. ClickHouse matches it too. */
export const ALWAYS_CLASSED =
  /^(?:truncate|(?:create|alter|drop|rename) (?:(?:or replace|temporary|online|ignore|unique) )*(?:tables?|database|schema|index|view) |grant|revoke|(?:create|drop|rename) user)/;
/** Some releases log changes of their own settings whatever they are set to audit, so those show nothing of that. */
export const SETS_PLUGIN = /^set .*server_audit_/;
export const WRITE_VERBS = ["INSERT", "UPDATE", "DELETE", "REPLACE"];
export const OTHER_VERBS = ["SET", "SHOW", "USE", "FLUSH"];

export function kindOfStatement({ fingerprint, verb, statementClass }: StatementDigest): EventKind {
  if (statementClass === "DDL" || statementClass === "DCL") {
    if (!ALWAYS_CLASSED.test(fingerprint)) return "unsure";
    return statementClass === "DDL" ? "ddl" : "dcl";
  }
  if (verb === "SELECT") return "read";
  if (WRITE_VERBS.includes(verb)) return "write";
  const isOther = statementClass === "TCL" || OTHER_VERBS.includes(verb);
  return isOther && !SETS_PLUGIN.test(fingerprint) ? "other" : "unsure";
}

export const GALERA_APPLIER = "<wsrep_applier>";

/** The threads of a replica and of a Galera node that apply other servers' changes. */
export function isApplier(user: string): boolean {
  return user === REPLICATED || user === GALERA_APPLIER;
}

/** Replication appliers and the thread of INSERT DELAYED. The plugin logs their table events, but not their statements. */
export function isServerThread(user: string): boolean {
  return user === "" || user === "DELAYED" || isApplier(user);
}

/** The user that the audit log gives the statements of a scheduled event. Their table events have its definer. */
export const EVENT_SCHEDULER = "event_scheduler";
