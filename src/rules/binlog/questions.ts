import type { LogRecord } from "../../model/record.js";
import { MINUTE, type Span } from "../../util/time.js";

/** How often one kind of change was made to one table, or, for a `QUERY`, how many statements there were. */
export interface ChangeCount {
  first: LogRecord;
  last: number;
  count: number;
}

/** The query ids that were given out in a gap: those between `above` and `below`. */
export interface GapIds extends Span {
  above: number;
  below: number;
}

export interface ChangesQuestion extends Span {
  /** Only those that began in one of these gaps, and whose time lies outside it. */
  displacedFrom?: GapIds[];
  /** Only those that the audit log saw begin, and not end. */
  areUnfinished?: boolean;
  /** Only those in these files, ends included. */
  files?: [first: number, last: number];
  xids?: number[];
}

/** The xids of some minutes, held against the audit log's query ids. */
export interface CommitComparison {
  time: number;
  kind: "write" | "ddl";
  matched: number;
  missing: number;
  /** The first and the last few that are missing. */
  xids: number[];
  /** The highest query id in the audit log. */
  highestId: number;
  /** The binary log has more statements that write than the audit log has. */
  hasMoreWrites: boolean;
}

/** Questions about a server's binary log. "Unaudited" is what it has and the audit log lacks. */
export interface BinlogLookups {
  /** By kind of record, table, verb and origin. With `tables`, a regular expression, only those, and by session too. */
  unauditedCounts(question: ChangesQuestion, tables?: string): Promise<ChangeCount[]>;
  /** The first statements and tables, in order. */
  unauditedChanges(question: ChangesQuestion): Promise<LogRecord[]>;
  commitComparisons(span: Span): Promise<CommitComparison[]>;
  /** Of the audit log's query ids that are greater than `above`: the lowest, the highest, and those among `ids`. */
  auditIds(
    span: Span,
    above: number,
    ids: readonly number[],
  ): Promise<{ lowest: number; highest: number; found: number[] } | undefined>;
}

export const COMMIT_BLOCK = 10 * MINUTE;
