import type { LogRecord } from "../../model/record.js";
import type { MatchedField } from "../settings.js";

/** All of these must hold. Each text is a regular expression in RE2's syntax. */
export type Conditions = Partial<Record<MatchedField, string>> & { retcodes?: number[]; flag?: number };

export interface Filter extends Conditions {
  unless?: Conditions;
  /**
   * Which records of one minute come as one aggregate: those of a user with the same `digest`, those of a connection with
   * the same `text`, or none. The coarsest that a rule can work with keeps a busy server's day small.
   */
  alike: "digest" | "text" | "none";
  /** Marks its hits, and keeps them apart from those of the rule's other filters that took the same records. */
  tag?: string;
}

/** Records that a filter took and that are alike. */
export interface Aggregate {
  /** The filter's place in the list that was asked. */
  filter: number;
  first: LogRecord;
  /** How many there were in each second. */
  seconds: [time: number, count: number][];
}
