import type { CounterReading } from "./counters.js";
import type { EventKind } from "./event-kind.js";
import type { Account, FilterTables } from "./filter-tables.js";

/** Something that the server would not tell, and why. */
export interface Unread {
  unread: string;
}

export function isUnread(part: unknown): part is Unread {
  return typeof part === "object" && part !== null && "unread" in part;
}

export interface OpenTransaction extends Account {
  connectionId: number;
  start: number;
  /** The connections that it waits for. */
  waitsFor: number[];
}

/** The file that the plugin writes to, as this machine sees it. `hidden` means that we may not look. */
export interface AuditFile {
  path: string;
  state: "present" | "deleted" | "discarding" | "hidden";
}

/** What a server says of itself at one time. Names of variables are in lower case. */
export interface Snapshot {
  time: number;
  /** The account that asked, and its connection. */
  account: Account & { connectionId: number };
  plugin: { library: string; loadOption: string; status: string } | undefined;
  variables: Record<string, string | undefined>;
  status: Record<string, string | undefined>;
  /** What the server gives of a reading of its counters. The rest follows from its settings. */
  counters?: Omit<CounterReading, "logged" | "leavesOut" | "isBuffered">;
  /** Undefined unless the server is on this machine. */
  auditFile?: AuditFile;
  /** Undefined without Enterprise Audit. */
  filters: FilterTables | Unread | undefined;
  transactions: OpenTransaction[] | Unread;
  filterEditors: string[] | Unread;
  /** Accounts that can connect over the network without TLS. */
  plainAccounts: string[] | Unread;
  tablespaces: { name: string; encrypted: boolean; hasOldKey: boolean }[] | Unread;
}

/** Whether the general log, when it is on, goes to `mysql.general_log` and to no file. */
export function logsOnlyToTable({ log_output: output = "" }: Snapshot["variables"]): boolean {
  return output.includes("TABLE") && !output.includes("FILE");
}

export interface Check {
  check: string;
  /** Only an audit check can fail. Advice warns. */
  kind: "audit" | "advice";
  result: "passed" | "failed" | "warning" | "not checked";
  detail: string;
}

/** Probes in a row that gave the same results. */
export interface Observation {
  first: number;
  last: number;
  probes: number;
  auditing: "on" | "off" | "absent" | "unreachable";
  /** When the server started, give or take a second. */
  started: number;
  /** Each `server_audit_` variable, under the rest of its name. */
  settings: Record<string, string | undefined>;
  filters?: FilterTables;
  /** The kinds of event that are logged in full. Release 0.1.0 did not store them. */
  logged?: EventKind[];
  writesFailed: number;
  /** Those that are long, or that block or wait. Undefined where they could not be read. */
  transactions?: OpenTransaction[];
  checks: Check[];
}

export function resultOf({ checks }: Observation, name: string): Check["result"] | undefined {
  return checks.find(({ check }) => check === name)?.result;
}
