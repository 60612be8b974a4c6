import type { LogKind, LogRecord, Place } from "../../model/record.js";
import type { TransactionOutcome } from "../../model/results.js";

export type LifecycleKind =
  | "server-starting"
  | "server-ready"
  | "shutdown-begun"
  | "shutdown-complete"
  /** A note that is `Shutdown complete` in another language, if a shutdown has begun. */
  | "closing-note"
  | "start-aborted"
  | "data-in-use"
  | "fatal-signal"
  /** The kernel's or systemd's word, which may be of another server on the machine. */
  | "killed"
  | "crash-recovery";

export type FilterOutcomeKind =
  "filters-log-everything" | "filters-plugin-disabled" | "filters-logging-refused" | "filters-old-kept";

export type PluginKind =
  | "plugin-loaded"
  | "plugin-unloaded"
  | "logging-started"
  | "logging-stopped"
  | "logging-disabled"
  | "file-not-created"
  | "destination-changed"
  | "output-redirected"
  | "filter-fault"
  | FilterOutcomeKind;

/** Picked from the audit and general logs. The general log's show what was asked, not whether it was allowed. */
export type SwitchKind =
  | "switch-off"
  | "switch-on"
  | "switch-unknown"
  | "uninstall"
  /** The audit log's first record after a switch-off or an uninstall. */
  | "records-resumed"
  /** The record after a switch-off shows that a failed login's name posed as it. */
  | "switch-forged"
  /** Connection or query ids have started again. */
  | "restart-seen"
  /** Lines before it are missing from the file that it was collected from. This one can come from any log. */
  | "lines-skipped"
  | "filters-reload-asked"
  | "filters-reloaded"
  | "filters-reload-failed";

/** These say nothing of whether auditing is on. */
export const SIDE_KINDS = [
  /** A statement, record or message that changes the plugin's settings or tables. */
  "audit-config",
  "query-cache",
  /** A transaction in InnoDB's status. */
  "transaction-listed",
  /** A session changed its user. Pools do that all the time, so the others of the next hour are left out. */
  "user-changed",
  /** The server is a Galera node. */
  "galera",
] as const;

/** One of the rare records that findings and coverage are worked out from. Stores keep state events as JSON. */
export interface StateEvent {
  kind: LifecycleKind | PluginKind | SwitchKind | (typeof SIDE_KINDS)[number];
  record: LogRecord;
}

const LONGEST_TEXT = 4096;

/** A record as it is kept beside the stored one. */
export function shortened(record: LogRecord): LogRecord {
  return { ...record, text: record.text.slice(0, LONGEST_TEXT) };
}

export function stateEventOf(kind: StateEvent["kind"], record: LogRecord): StateEvent {
  return { kind, record: shortened(record) };
}

/** A transaction as one log shows it. Its place is that of its first record. */
export interface SeenTransaction extends Place {
  log: LogKind;
  connectionId: number;
  user: string;
  host: string;
  end: number;
  outcome: TransactionOutcome;
  /** Set where the log shows only that the server restarted after `end` and before this time. */
  restartedBy?: number;
  /** A prepared XA transaction, which outlives its session and the server. */
  prepared: boolean;
  /** It began without a statement to say so. */
  implicit: boolean;
  /** A COMMIT, a ROLLBACK or a deadlock ended it. Otherwise a reset, which no log has, may have done so before. */
  isEndStated?: boolean;
  /** It only read from a consistent snapshot, as a backup does. */
  isSnapshot?: boolean;
  statements: number;
  idle: number;
}
