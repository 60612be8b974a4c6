import { cite, hipaa, iso, nist, pci, soc2 } from "../../model/controls.js";
import { ExplainedSeconds } from "../events/explained.js";
import type { Hit } from "../events/hits.js";
import { byPatterns, onRecord, onStatement, onWriteTo } from "../events/patterns.js";
import { isStatement } from "../record-text.js";
import type { DailyRule, DayInput } from "../rule.js";

const GRANT_TABLES = "user|global_priv|db|tables_priv|columns_priv|proxies_priv|roles_mapping";

const CHANGES_ACCOUNTS =
  /^(?:grant|revoke|(?:create(?: or replace)?|alter|drop|rename) (?:user|role)|set (?:password|default role)|flush .*privileges)\b/;
/** These add or remove the grants on a routine. */
const TOUCHES_GRANTS = /^(?:create|drop) .*\b(?:procedure|function|package|database|schema)\b/;
/** These lock a table for writing, and change no row of it. */
const MAINTAINS_GRANTS = new RegExp(`^(?:check|analyze|optimize|repair) .*\\b(?:${GRANT_TABLES})\\b`);
const SWEEPING = /^grant (?:proxy |(?:.* )?(?:all|super)\b.* on \* \. \* )|^grant .* with .*(?:grant|admin) option/;

const STATEMENTS = [
  onStatement(CHANGES_ACCOUNTS, ([form = ""], { words }) => {
    const label = form.replace(/^flush .*/, "flush privileges").toUpperCase();
    return SWEEPING.test(words)
      ? { label: `${label} of sweeping rights`, severity: "high" }
      : { label, severity: "medium", inUpgrade: form.startsWith("flush") ? "medium" : undefined };
  }),
  onWriteTo("mysql", new RegExp(`${GRANT_TABLES}|procs_priv`), (table) => ({
    label: `a direct write to ${table}`,
    severity: "high",
    inUpgrade: "medium",
  })),
];

/** A GRANT writes several tables. Their events count only where no statement explains them, and then once. */
function withoutExplainedEvents(hits: readonly Hit[], input: DayInput): Hit[] {
  const explains = ({ record }: Hit) =>
    TOUCHES_GRANTS.test(record.fingerprint) ||
    MAINTAINS_GRANTS.test(record.fingerprint) ||
    STATEMENTS.some((pattern) => pattern.matchesIn(record, input).length > 0);
  const explained = new ExplainedSeconds(hits.filter(explains), hits);
  return hits.filter((hit) => {
    if (isStatement(hit.record)) return true;
    if (explained.has(hit)) return false;
    explained.add(hit);
    return true;
  });
}

export const privilegeChange: DailyRule = {
  id: "privilege-change",
  topic: "access",
  habitSize: "count",
  readsBinlog: true,
  severity: "medium",
  description:
    "Someone created, changed or dropped an account or a role, granted or revoked something, set a password, wrote to " +
    "the grant tables directly, or ran FLUSH PRIVILEGES. It is high for all privileges on *.*, the grant option, a " +
    "proxy, and a direct write that does not look like a step of mariadb-upgrade.",
  remedy: "Match it to an approved change. If there is none, revert it and review the account that made it.",
  falsePositives: "Deployments and password rotation. List their accounts under except.",
  controls: cite(
    pci("10.2.1.2", "10.2.1.5"),
    nist("AU-2", "AU-6(8)"),
    soc2("CC7.1"),
    hipaa("164.312(b)"),
    iso("A.8.15"),
  ),
  examples: { fires: ["GRANT SELECT ON shop.* TO ann"], silent: ["SHOW GRANTS FOR ann"] },
  ...byPatterns({
    did: "changed accounts or privileges",
    attempt: "change accounts or privileges",
    knowsUpgrades: true,
    patterns: [
      ...STATEMENTS,
      onRecord(
        { operation: "^WRITE$", database: "^mysql$", text: `^(?:${GRANT_TABLES})$`, alike: "text" },
        ({ text }) => ({ label: `a write to mysql.${text}`, severity: "medium", inUpgrade: "medium" }),
      ),
      // These are no match. They only explain their table events.
      onStatement(TOUCHES_GRANTS, () => false),
      onStatement(MAINTAINS_GRANTS, () => false),
    ],
    withoutExplained: withoutExplainedEvents,
  }),
};
