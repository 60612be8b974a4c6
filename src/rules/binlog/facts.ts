import type { LogRecord } from "../../model/record.js";
import type { Span } from "../../util/time.js";

// What a binary log shows of itself. Stores keep these as JSON.

/** A server process began a file as it started. Xids and thread ids start again there. */
export interface BinlogStart {
  kind: "binlog-start";
  record: LogRecord;
}

/** Changes of this span may be missing. `record` is the first after it. */
export interface BinlogBreak extends Span {
  kind: "binlog-break";
  cause: "missing" | "cut" | "reset" | "damaged" | "incident";
  record: LogRecord;
}

/** Statements, close together in the file, that give a time which their place in it rules out. */
export interface OddTimes extends Span {
  kind: "binlog-odd-times";
  record: LogRecord;
  /** The time that the first gives. */
  claimed: number;
  /** That of the transaction before it, if either of the two may be the wrong one. */
  otherTime: number | null;
  /** Where they are stored: from their earliest to their latest time, and up to this file. */
  timestamps: Span;
  lastFile: number;
}

export type BinlogFact = BinlogStart | BinlogBreak | OddTimes;
