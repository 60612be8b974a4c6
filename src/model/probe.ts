import type { Evidence } from "./answers.js";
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

/** What a server says of itself at one time. Names of variables are in lower case. */
export interface Snapshot {
  time: number;
  /** The account that asked, and its connection. */
  account: Account & { connectionId: number };
  plugin: { library: string; loadOption: string; status: string } | undefined;
  variables: Record<string, string | undefined>;
  status: Record<string, string | undefined>;
  /** Undefined without Enterprise Audit. */
  filters: FilterTables | Unread | undefined;
  transactions: OpenTransaction[] | Unread;
  filterEditors: string[] | Unread;
  /** Accounts that can connect over the network without TLS. */
  plainAccounts: string[] | Unread;
  tablespaces: { name: string; encrypted: boolean; hasOldKey: boolean }[] | Unread;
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
  writesFailed: number;
  /** Those that are long, or that block or wait. Undefined where they could not be read. */
  transactions?: OpenTransaction[];
  checks: Check[];
}

export function resultOf({ checks }: Observation, name: string): Check["result"] | undefined {
  return checks.find(({ check }) => check === name)?.result;
}

export function probeEvidence(time: number, text: string): Evidence {
  return { time, log: "probe", file: "", offset: 0, text };
}

/** The values of `server_audit_events`, in which a policy is stated. */
export const AUDIT_EVENTS = ["CONNECT", "QUERY", "TABLE", "QUERY_DDL", "QUERY_DML", "QUERY_DCL", "QUERY_DML_NO_SELECT"];
