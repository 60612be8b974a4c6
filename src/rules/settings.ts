import type { FilterTables } from "../model/filter-tables.js";
import type { Severity } from "../model/results.js";
import { SECOND } from "../util/time.js";

/** A rule's numbers. Durations are in seconds. */
export interface Thresholds {
  /** How many events within `window` make a finding. */
  count?: number;
  /** Events no further apart than this are one finding. */
  window?: number;
  threshold?: number;
  /** For how long after a kind of statement, or a user, was last audited it is still expected to be. */
  memory?: number;
}

/** What a user can set for a rule. In names, `*` is any text. */
export interface RuleOptions extends Thresholds {
  severity?: Severity;
  except?: { users?: string[]; hosts?: string[]; tables?: string[] };
  /** Sensitive tables, as `database.table`, and the users who may use them. */
  tables?: { name: string; allow?: string[] }[];
}

export const MATCHED_FIELDS = [
  "log",
  "operation",
  "user",
  "host",
  "database",
  "verb",
  "class",
  "error_name",
  "fingerprint",
  "text",
] as const;
export type MatchedField = (typeof MATCHED_FIELDS)[number];

/** For each field, the values that it may have or a regular expression. All fields must fit. */
export type FieldMatch = Partial<Record<MatchedField, string[] | { regex: string }>> & { retcode?: number[] };

/** A user's own rule. */
export interface CustomRule extends Pick<RuleOptions, "count" | "window"> {
  id: string;
  severity: Severity;
  description: string;
  remedy?: string;
  controls?: string[];
  match: FieldMatch;
  unless?: FieldMatch;
  /** Events are counted apart for each value of these. By default, for each user and host. */
  by?: ("user" | "host" | "database")[];
}

export interface RuleSettings {
  /** The ruleset version. */
  edition: number;
  /** A transaction open at least this many milliseconds is a finding. */
  longTransaction: number;
  /** Transactions shorter than this, and than `longTransaction`, are not stored. */
  transactionFloor: number;
  rules: Record<string, RuleOptions | undefined>;
  customRules: CustomRule[];
  /** Enterprise Audit's filters, for a server that is not probed. */
  filters?: FilterTables;
  /** What the operator says that the server audits, as in `server_audit_events`. */
  auditEvents?: string[];
  /** Users whom the server leaves out on purpose. */
  excludedUsers?: string[];
}

export const DEFAULT_SETTINGS: Omit<RuleSettings, "edition"> = {
  longTransaction: 60 * SECOND,
  transactionFloor: 5 * SECOND,
  rules: {},
  customRules: [],
};

export function floorOf(settings: RuleSettings): number {
  return Math.min(settings.transactionFloor, settings.longTransaction);
}
