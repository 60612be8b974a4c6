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
