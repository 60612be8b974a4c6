import { describeDuration, SECOND } from "../util/time.js";
import { accessDenied } from "./book/access-denied.js";
import { auditConfigChanged } from "./book/audit-config-changed.js";
import { auditFiltersNotLoaded } from "./book/audit-filters-not-loaded.js";
import { auditIncomplete } from "./book/audit-incomplete.js";
import { auditNotStarted } from "./book/audit-not-started.js";
import { auditReadsVeiled } from "./book/audit-reads-veiled.js";
import { auditRecordsLost } from "./book/audit-records-lost.js";
import { auditScopeShrank } from "./book/audit-scope-shrank.js";
import { auditSilent } from "./book/audit-silent.js";
import { auditStopped } from "./book/audit-stopped.js";
import { auditedAccountRenamed } from "./book/audited-account-renamed.js";
import { clockChanged } from "./book/clock-changed.js";
import { deadlock } from "./book/deadlock.js";
import { destructiveDdl } from "./book/destructive-ddl.js";
import { encryptionDisabled } from "./book/encryption-disabled.js";
import { encryptionKeyRotated } from "./book/encryption-key-rotated.js";
import { encryptionKeyUnavailable } from "./book/encryption-key-unavailable.js";
import { evidenceTampered } from "./book/evidence-tampered.js";
import { failedLogins } from "./book/failed-logins.js";
import { flush } from "./book/flush.js";
import { generalLogDisabled } from "./book/general-log-disabled.js";
import { innodbConfigChanged } from "./book/innodb-config-changed.js";
import { innodbError } from "./book/innodb-error.js";
import { insecureConnection } from "./book/insecure-connection.js";
import { lockWaitTimeout } from "./book/lock-wait-timeout.js";
import { logInjection } from "./book/log-injection.js";
import { logLost } from "./book/log-lost.js";
import { longTransaction } from "./book/long-transaction.js";
import { privilegeChange } from "./book/privilege-change.js";
import { sensitiveTableAccess } from "./book/sensitive-table-access.js";
import { serverCrashed } from "./book/server-crashed.js";
import { shipperSilent } from "./book/shipper-silent.js";
import { tlsError } from "./book/tls-error.js";
import { weakCrypto } from "./book/weak-crypto.js";
import { writeWithoutStatement } from "./book/write-without-statement.js";
import { ruleOf } from "./events/custom.js";
import type { Rule } from "./rule.js";
import type { CustomRule, Thresholds } from "./settings.js";

export const RULES: readonly Rule[] = [
  auditStopped,
  auditNotStarted,
  auditFiltersNotLoaded,
  auditConfigChanged,
  auditIncomplete,
  auditSilent,
  auditRecordsLost,
  auditScopeShrank,
  writeWithoutStatement,
  auditReadsVeiled,
  generalLogDisabled,
  logLost,
  logInjection,
  evidenceTampered,
  shipperSilent,
  serverCrashed,
  clockChanged,
  failedLogins,
  privilegeChange,
  accessDenied,
  destructiveDdl,
  sensitiveTableAccess,
  auditedAccountRenamed,
  flush,
  encryptionKeyUnavailable,
  encryptionKeyRotated,
  encryptionDisabled,
  weakCrypto,
  insecureConnection,
  tlsError,
  longTransaction,
  deadlock,
  lockWaitTimeout,
  innodbError,
  innodbConfigChanged,
];

export function rulesWith(customRules: readonly CustomRule[]): Rule[] {
  return [...RULES, ...customRules.map(ruleOf)];
}

export type RuleRow = ReturnType<typeof describeRules>[number];

/** The rule book, as `dbwitness rules` prints it. */
export function describeRules(customRules: readonly CustomRule[] = []) {
  return rulesWith(customRules).map(
    ({ id, severity, description, remedy, falsePositives, controls, defaults = {} }) => {
      return { id, severity, description, remedy, false_positives: falsePositives, controls, thresholds: defaults };
    },
  );
}

/** As a config file would give them. */
export function describeThresholds(thresholds: Thresholds): string {
  const describe = ([key, value]: [string, number]) =>
    `${key} ${key === "count" ? value : describeDuration(value * SECOND)}`;
  return Object.entries(thresholds).map(describe).join(", ");
}
