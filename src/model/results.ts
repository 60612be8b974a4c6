import { sha256 } from "../util/sha256.js";
import type { Span } from "../util/time.js";
import { isTableEvent, type LogKind, type LogRecord, OP } from "./record.js";

export const SEVERITIES = ["info", "low", "medium", "high", "critical"] as const;
export type Severity = (typeof SEVERITIES)[number];

export function isAtLeast(severity: Severity, floor: Severity): boolean {
  return SEVERITIES.indexOf(severity) >= SEVERITIES.indexOf(floor);
}

/** A log line, or a result of one of our own checks, that backs a result. */
export interface Evidence {
  time: number;
  log: LogKind | "probe" | "verify" | "shipper" | "rule";
  file: string;
  offset: number;
  text: string;
}

const LONGEST_EVIDENCE = 2000;

export function evidenceOf(record: LogRecord): Evidence {
  const { time, log, file, offset, text, operation } = record;
  // Only the binary log gives the kind of a write.
  if (isTableEvent(OP[operation]))
    return { time, log, file, offset, text: `${record.verb || operation} ${record.database}.${text}` };
  const cut = text.length > LONGEST_EVIDENCE ? `${[...text.slice(0, LONGEST_EVIDENCE)].slice(0, -1).join("")}…` : text;
  return { time, log, file, offset, text: cut || operation };
}

/** Evidence that dbwitness gives itself, and that is in no file. */
export function ownEvidence(log: "probe" | "shipper" | "rule", time: number, text: string): Evidence {
  return { time, log, file: "", offset: 0, text };
}

/** What a finding shares with the others of an action that recurs. */
export interface Habit {
  /** The same for all findings of one rule and account that begin with the same statement. */
  id: string;
  /** A short hash of each different statement. */
  steps: string[];
}

export interface Finding {
  id: string;
  rule: string;
  severity: Severity;
  start: number;
  /** Null while open. */
  end: number | null;
  /** The logs give only limits for the start or the end. */
  bounded: boolean;
  user: string;
  host: string;
  connectionId: number | null;
  summary: string;
  /** How many events it stands for. */
  count: number;
  remedy: string;
  evidence: Evidence[];
  controls: string[];
  habit?: Habit;
  /** The lines of a config file that would except it. */
  exception?: string;
}

export const COVERAGE_STATES = ["audited", "partial", "unaudited", "down", "unknown"] as const;
export type CoverageState = (typeof COVERAGE_STATES)[number];
export const BEST_FIRST: CoverageState[] = ["audited", "down", "unknown", "partial", "unaudited"];

/** How well an audited time is known, best first. */
export const BASES = ["reconciled", "continuous", "declared"] as const;
export type Basis = (typeof BASES)[number];

export interface CoverageInterval extends Span {
  state: CoverageState;
  reason: string;
  /** Empty unless it is audited. */
  basis: Basis | "";
  /** The kinds of event that were audited, as a value of `server_audit_events`. Empty unless it is audited. */
  scope: string;
}

export type TransactionOutcome = "committed" | "rolled back" | "abandoned" | "still open" | "unknown";

export interface Transaction {
  id: string;
  connectionId: number;
  user: string;
  host: string;
  start: number;
  /** For one that is still open, the last time at which its log shows it so. */
  end: number;
  bounded: boolean;
  outcome: TransactionOutcome;
  statements: number;
  /** The longest time in which the session ran nothing. */
  idle: number;
  logs: LogKind[];
  /** Its lines, if it is long enough to be a finding. */
  evidence: Evidence[];
}

/** A rule that could not be evaluated. Its earlier findings stand, and it may lack others. */
export interface RuleFailure {
  rule: string;
  /** That of the findings which it may have missed. */
  severity: Severity;
  /** It has seen all records before this time. */
  since: number;
  cause: string;
}

/** All that the rules say of one server. */
export interface Results {
  findings: Finding[];
  coverage: CoverageInterval[];
  transactions: Transaction[];
  /** The state that the last record left the server in. */
  state: CoverageState;
}

/** Makes ids that depend only on what they name, so that the same logs give the same ids in any store. */
export function idMaker(server: string): (...key: (string | number | null)[]) => string {
  const uses = new Map<string, number>();
  return (...key) => {
    // Two results can share a key when they fall in one second; their order tells them apart.
    const name = JSON.stringify([server, ...key]);
    const earlier = uses.get(name) ?? 0;
    uses.set(name, earlier + 1);
    return sha256(`${name}${earlier}`).slice(0, 16);
  };
}
