import type { EventKind } from "./event-kind.js";

/** The kinds of statement that the server counts and that the audit log can be held against. */
export const COUNTED_KINDS = ["read", "write", "ddl", "dcl"] as const;
export type CountedKind = (typeof COUNTED_KINDS)[number];

/** The status variables behind each counter. Of DDL and DCL, only what every release of the plugins puts in its class. */
export const STATUS_COUNTERS = {
  read: ["Com_select"],
  write: [
    ...["Com_insert", "Com_insert_select", "Com_replace", "Com_replace_select", "Com_load"],
    ...["Com_update", "Com_update_multi", "Com_delete", "Com_delete_multi"],
  ],
  ddl: [
    ...["Com_create_table", "Com_alter_table", "Com_drop_table", "Com_rename_table", "Com_truncate"],
    ...["Com_create_temporary_table", "Com_drop_temporary_table", "Com_create_index", "Com_drop_index"],
    ...["Com_create_db", "Com_alter_db", "Com_drop_db", "Com_create_view", "Com_drop_view"],
  ],
  dcl: [
    ...["Com_grant", "Com_grant_role", "Com_revoke", "Com_revoke_all", "Com_revoke_role"],
    ...["Com_create_user", "Com_drop_user", "Com_rename_user"],
  ],
  // The plugins' releases differ in which of these they log, so a shortfall only keeps the time from being reconciled.
  otherChanges: [
    ...["Com_alter_user", "Com_create_role", "Com_drop_role", "Com_create_trigger", "Com_drop_trigger"],
    ...["procedure", "function", "event", "sequence", "server"].flatMap((object) =>
      ["create", "alter", "drop"].map((verb) => `Com_${verb}_${object}`),
    ),
  ],
  // These tell what else may have raised the ones above.
  sets: ["Com_set_option"],
  prepared: ["Com_stmt_execute"],
  reprepared: ["Com_stmt_reprepare"],
  routines: ["Com_call_procedure", "Com_compound_sql", "Executed_events"],
  replication: ["Com_start_slave", "Com_start_all_slaves", "Com_binlog"],
};

/** What a probe read of the server's counters. It is stored as JSON. */
export interface CounterReading {
  /** By the server's clock, in whole seconds. */
  time: number;
  /** Of the zone in which the server writes its logs. */
  utcOffset: number;
  /** When the server started, give or take a second. */
  started: number;
  connectionId: number;
  /** The query ids of the probe's statements just before and after. They place the reading among the audit records. */
  idBefore: number;
  idAfter: number;
  /** Other threads that were in the middle of a statement. */
  running: number;
  counters: Record<keyof typeof STATUS_COUNTERS, number>;
  /** The SET statements of the probe's own connection. */
  ownSets: number;
  /** The kinds of event that the settings say are logged. None while logging is off. */
  logged: EventKind[];
  /** A list of users or a filter leaves out some statements of those kinds. */
  leavesOut: boolean;
  /** The server is a replica or a Galera node. */
  replicates: boolean;
  /** Audit records wait in a buffer. */
  isBuffered: boolean;
}
