export interface Account {
  user: string;
  host: string;
}

/** Enterprise Audit's two tables, `mysql.server_audit_filters` and `mysql.server_audit_users`. */
export interface FilterTables {
  filters: { name: string; rule: string }[];
  assignments: (Account & { filter: string })[];
  /** The accounts that exist, where that is known. */
  accounts?: Account[];
}
