import type { EventKind } from "../../../model/event-kind.js";
import type { LogRecord, Place } from "../../../model/record.js";
import type { Span } from "../../../util/time.js";

// What the audit trail shows of its own completeness. Stores keep these as JSON.

/** The audit records of one server process, as far as their ids tell. It runs from the first record to the last. */
export interface Segment extends Span {
  kind: "segment";
  first: Place;
  last: Place;
  /** The file of the last record. */
  file: string;
  /** What ended the segment before it. */
  follows: "nothing" | "repeated-login" | "lower-query-id";
  /** The connection id of its first record, if that is a login. */
  firstLogin: number | null;
  /** Its first query id is the first that a process gives out. */
  hasFirstId: boolean;
  /** Up to this time, each query id is accounted for or lies in a `hole`. */
  countedUntil: number | null;
  /** Statements whose id followed the one before. */
  inSequence: number;
  /** The ids in its holes, less those in a hole that ends where logging is switched on again. */
  missingIds: number;
  /** When each kind of event first came. */
  kinds: Partial<Record<EventKind, number>>;
  /** Sessions that logged in and have no DISCONNECT. */
  openSessions: number;
}

/** Times close together in which the same thing happened. `first` is the record that showed it first. */
export interface TrailSpan extends Span {
  kind:
    | "hole"
    /** A hole over a second or more that has no statement. Logging may have been off in it. */
    | "silent-hole"
    | "lone-write";
  first: Place & { connectionId: number };
  count: number;
}

/** A sign of lost records that is more than a hole in the ids. */
export interface TrailBreak extends Span {
  kind:
    | "torn-record"
    | "jump-between-files"
    /** `record` sets a variable of the plugin. Until the hole, the trail had every statement. */
    | "hole-before-setting"
    /** The same in a trail that always left statements out, where a hole is ordinary. */
    | "ordinary-hole-before-setting"
    | "cut-statements";
  record: LogRecord;
  /** The ids that are missing, or the statements that are cut. */
  count: number;
}

/** The first rotation after a FLUSH LOGS. `record` is the first of the new file. */
export interface RotationFact extends Span {
  kind: "rotation-after-flush";
  record: LogRecord;
  previousFileId: number;
  /** At most one id is missing. A second fact denies it if the connection ids turn out to jump. */
  idsGoOn: boolean;
  /** The one statement there that lacks a record, if there is just one. */
  queryId: number | null;
}

export type TrailFact = Segment | TrailSpan | TrailBreak | RotationFact;
