import type { LogRecord } from "../../model/record.js";
import { sumOf } from "../../util/collections.js";
import type { MatchedField, RuleOptions } from "../settings.js";

/** The fields that each statement of a record has for itself. A filter that asks of one is held against each statement. */
export const STATEMENT_FIELDS = ["verb", "class", "fingerprint"] as const;

/** All of these must hold. Each text is a regular expression in RE2's syntax. */
export type Conditions = Partial<Record<MatchedField, string>> & { retcodes?: number[]; flag?: number };

export interface Filter extends Conditions {
  unless?: Conditions;
  /** A user wrote it. Its regular expressions are never joined with others: one that is valid alone may not be then. */
  isCustom?: boolean;
  /**
   * Which records of one minute come as one aggregate: those of a user with the same `digest`, those of a connection with
   * the same `text`, or none. The coarsest that a rule can work with keeps a busy server's day small.
   */
  alike: "digest" | "text" | "none";
  /** Marks its hits, and keeps them apart from those of the rule's other filters that took the same records. */
  tag?: string;
  /**
   * What the rule reads of a record, besides its account and its result. In a flood, records that agree in these come as
   * one aggregate. The default is `fingerprint` and `database`. With an empty list the records are only counted.
   * Without `numbers`, records that differ only in `SERIAL_NUMBERS` count as agreeing.
   */
  reads?: ("fingerprint" | "text" | "database" | "numbers" | "everything")[];
}

export function readsStatements(filter: Filter): boolean {
  return STATEMENT_FIELDS.some((field) => filter[field] !== undefined || filter.unless?.[field] !== undefined);
}

/** A filter with its rule's exceptions. A flood never mixes excepted records with others. */
export type AskedFilter = Filter & Pick<RuleOptions, "except">;

/** Stands for the user or the host of an aggregate that has several. */
export const MANY = "(many)";

/** What does not tell the statements of a flood apart: numbers in names, as in `tmp_1042`, and numbers of several digits. */
export const SERIAL_NUMBERS = /[0-9a-f]{8,}|\B\d+|\d\d+/g;

/** Records that a filter took and that are alike. */
export interface Aggregate {
  /** The filter's place in the list that was asked. */
  filter: number;
  /** It differs between the aggregates of one filter and one minute. */
  key: string;
  first: LogRecord;
  /** How many there were in each second. */
  seconds: [time: number, count: number][];
  /** In a flood, `folded` records are alike only in what their filter reads. `unread` ones are not even that. */
  flood?: "folded" | "unread";
  /** If its records hold several statements: those that the filter takes, and how often a record has each. */
  statements?: { record: LogRecord; count: number; isUnread?: boolean }[];
}

export function recordsIn({ seconds }: Aggregate): number {
  return sumOf(seconds, ([, count]) => count);
}
