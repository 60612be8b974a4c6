import type { Table } from "./changed-tables.js";
import type { EventGroup } from "./event-group.js";

/** What the events so far mean for the next. It is saved with the read position. */
export interface EventContext {
  /** The last time that can be right. */
  time: number;
  serverId: number;
  group: EventGroup;
  /** Those of the statement whose rows are being read, with the kinds of change that have their record. */
  tables: { id: number; table: Table; verbs: string[] }[];
}

/** A very long event that is passing: where it began, how many of its bytes are to come, and their checksum so far. */
export interface Passing {
  offset: number;
  left: number;
  sum: number;
}

/** Where the parser stands in a binary log. */
export interface BinlogState extends EventContext {
  hasChecksums: boolean;
  /** A transaction or the end of the file was read, which no other file has. */
  isDistinct: boolean;
  passing: Passing | null;
  /** A header was damaged, so the next transaction is being looked for. */
  isLost: boolean;
}
