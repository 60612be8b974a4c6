import { auditFiltersNotLoaded } from "./book/audit-filters-not-loaded.js";
import { auditNotStarted } from "./book/audit-not-started.js";
import { auditStopped } from "./book/audit-stopped.js";
import { logLost } from "./book/log-lost.js";
import { longTransaction } from "./book/long-transaction.js";
import { serverCrashed } from "./book/server-crashed.js";
import type { Rule } from "./rule.js";

export const RULES: readonly Rule[] = [
  auditStopped,
  auditNotStarted,
  auditFiltersNotLoaded,
  logLost,
  serverCrashed,
  longTransaction,
];

export type RuleRow = ReturnType<typeof describeRules>[number];

/** The rule book, as `dbwitness rules` prints it. */
export function describeRules() {
  return RULES.map(({ id, severity, description, remedy, falsePositives, controls }) => {
    return { id, severity, description, remedy, false_positives: falsePositives, controls };
  });
}
