export const EVENT_VALUES = {
  connect_event: ["CONNECT", "DISCONNECT", "FAILED_CONNECT", "CHANGE_USER", "PROXY_CONNECT", "ALL"],
  query_event: ["DML", "DDL", "DCL", "DML_READ", "DML_WRITE", "DML_NO_SELECT", "ALL"],
  table_event: ["READ", "WRITE", "CREATE", "DROP", "ALTER", "RENAME", "ALL"],
} as const;
export type EventClass = keyof typeof EVENT_VALUES;

export interface TableName {
  database: string;
  table: string;
}

/** One key of a filter. `place` is its path, such as `log_tables[2].query_event`. */
export type Clause = { place: string } & (
  | { kind: "logging"; on: boolean }
  | { kind: "event"; eventClass: EventClass; values: string[]; objects: Clause[][] }
  | { kind: "tables"; ignores: boolean; names: TableName[]; objects: Clause[][] }
  | { kind: "group"; needsAll: boolean; negated: boolean; clauses: Clause[] }
  /** The source has the key, but what it does is not known. */
  | { kind: "obscure" }
);

export interface FilterProblem {
  /** An error fails the load of all filters. */
  level: "error" | "warning";
  filter: string;
  place: string;
  message: string;
}
