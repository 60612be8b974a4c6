/** `innodb` is saved output of SHOW ENGINE INNODB STATUS. */
export const LOG_KINDS = ["audit", "error", "general", "innodb", "binlog"] as const;
export type LogKind = (typeof LOG_KINDS)[number];

export type StatementClass = "DML" | "DDL" | "DCL" | "TCL" | "ADMIN" | "OTHER" | "";

/**
 * Bits of a record's `flags`. Stores hold them, so a value never changes its meaning. All eight are taken. A ninth needs
 * a wider column, through a migration, and new versions of the envelope and of the chain entry, whose hashes cover it.
 */
export const FLAG = {
  /** Secrets or literals were masked in the text. */
  redacted: 1,
  /** No timestamp came before the record, so its time is borrowed from a later record or from the file. */
  "time-assumed": 2,
  /** A name in the record holds a line break, so its lines may pose as other records. */
  "split-name": 4,
  /** The first record of a general log after the server restarted. */
  "after-restart": 8,
  /** An error-log record in the hour that repeats when clocks go back, which may as well be an hour later. */
  "time-ambiguous": 16,
  /** The record was longer than we take. */
  cut: 32,
  /** Lines before it are missing from the file that it was collected from. */
  "after-loss": 64,
  /** A login over TCP without TLS, or with TLS below 1.2. Only some audit formats can tell. */
  insecure: 128,
} as const;

export function flagNames(flags: number): string[] {
  return Object.entries(FLAG).flatMap(([name, bit]) => (flags & bit ? [name] : []));
}

export interface Client {
  /** The server's host name as an audit record gives it. */
  serverHost: string;
  user: string;
  host: string;
  /** The audit record gave a port, so its format would also give the TLS version. */
  overTcp?: boolean;
}

/** What all statements that differ only in their literals have in common. */
export interface StatementDigest {
  fingerprint: string;
  verb: string;
  statementClass: StatementClass;
  /** The text holds several statements, divided by semicolons. */
  multiple: boolean;
}

export interface FileRef {
  fileId: number;
  /** The path that the file had when it was read. */
  file: string;
}

/** A record's place in its log. Places sort by time, then file id, then offset. */
export interface Place {
  time: number;
  fileId: number;
  offset: number;
}

export function comparePlaces(a: Place, b: Place): number {
  return a.time - b.time || a.fileId - b.fileId || a.offset - b.offset;
}

export function inFileOrder(a: Place, b: Place): number {
  return a.fileId - b.fileId || a.offset - b.offset;
}

/** One record as an object. The hot path keeps records in an `EventBatch` instead. */
export interface LogRecord extends Client, StatementDigest, FileRef, Place {
  log: LogKind;
  operation: Operation;
  connectionId: number;
  queryId: number;
  database: string;
  text: string;
  /** Null where the log gives no result. */
  retcode: number | null;
  flags: number;
}

export const NO_CLIENT: Client = { serverHost: "", user: "", host: "" };
export const NO_DIGEST: StatementDigest = { fingerprint: "", verb: "", statementClass: "", multiple: false };

/** One log of one server, through all its files. */
export interface StreamKey {
  server: string;
  log: LogKind;
}

/** For each log that is followed, the time up to which it is known to have no further record. */
export type QuietTimes = Partial<Record<LogKind, number>>;

// A batch holds an operation as its position in this list. Stores hold the name, so the order may change.
export const OPERATIONS = [
  "UNPARSED",
  // Audit log
  "QUERY",
  "CONNECT",
  "DISCONNECT",
  "FAILED_CONNECT",
  "PROXY_CONNECT",
  "CHANGEUSER",
  "CHANGE_USER",
  "CHANGE_USER_DONE",
  "READ",
  "WRITE",
  "CREATE",
  "ALTER",
  "DROP",
  "RENAME",
  "AUDIT_CONFIG",
  // General log, besides QUERY, CONNECT, FAILED_CONNECT and CHANGE_USER
  "QUIT",
  "INIT_DB",
  "PREPARE",
  "EXECUTE",
  "BULK_EXECUTE",
  "RESET_CONNECTION",
  "COMMAND",
  // Error log
  "NOTE",
  "WARNING",
  "ERROR",
  "SYSTEM",
  "MESSAGE",
] as const;

export type Operation = (typeof OPERATIONS)[number];

export const OP = Object.fromEntries(OPERATIONS.map((name, code) => [name, code])) as Readonly<
  Record<Operation, number>
>;
const { BULK_EXECUTE, EXECUTE, QUERY, READ, RENAME } = OP;

/** The audit log's events on one table, which come before the QUERY that caused them. */
export function isTableEvent(operation: number): boolean {
  return operation >= READ && operation <= RENAME;
}

/** Operations whose text is a statement that the server was asked to run. */
export function runsStatement(operation: number): boolean {
  return operation === QUERY || operation === EXECUTE || operation === BULK_EXECUTE;
}
