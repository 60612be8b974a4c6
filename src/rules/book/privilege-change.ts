import type { LogRecord } from "../../model/record.js";
import { floorTo, SECOND } from "../../util/time.js";
import { statementsLike } from "../events/filter.js";
import type { Hit } from "../events/hits.js";
import { findingsOfMatches, type Match } from "../events/matches.js";
import type { Statement } from "../record-text.js";
import { isStatement, statementsOf } from "../record-text.js";
import type { DailyRule } from "../rule.js";

const GRANT_TABLES = "user|global_priv|db|tables_priv|columns_priv|proxies_priv|roles_mapping";
const IS_GRANT_TABLE = new RegExp(`^mysql\\.(?:${GRANT_TABLES}|procs_priv)$`);
const ACCOUNTS =
  "grant|revoke|(?:create(?: or replace)?|alter|drop|rename) (?:user|role)|set (?:password|default role)|flush .*privileges";
const CHANGES_ACCOUNTS = new RegExp(`^(?:${ACCOUNTS})\\b`);
/** These add or remove the grants on a routine. */
const TOUCHES_GRANTS = "(?:create|drop) .*\\b(?:procedure|function|package|database|schema)\\b";
const SWEEPING = /^grant (?:proxy |(?:.* )?(?:all|super)\b.* on \* \. \* )|^grant .* with .*(?:grant|admin) option/;

function matchesOfStatement({ words, tables }: Statement): Match[] {
  const form = CHANGES_ACCOUNTS.exec(words)?.[0].replace(/^flush .*/, "flush privileges");
  if (form)
    return [
      {
        label: form.toUpperCase() + (SWEEPING.test(words) ? " of sweeping rights" : ""),
        severity: SWEEPING.test(words) ? "high" : "medium",
      },
    ];
  return tables
    .filter(({ name, written }) => written && IS_GRANT_TABLE.test(name))
    .map(({ name }) => ({ label: `a direct write to ${name}`, severity: "high" }));
}

function matchesOf(record: LogRecord): Match[] {
  return isStatement(record)
    ? statementsOf(record).flatMap(matchesOfStatement)
    : [{ label: `a write to mysql.${record.text}`, severity: "medium" }];
}

/** A GRANT writes several tables. Their events count only where no statement explains them, and then once. */
function withoutExplainedEvents(hits: readonly Hit[]): Hit[] {
  const keyOf = ({ record }: Hit, time: number) => `${record.connectionId} ${time}`;
  const around = (hit: Hit) => [-SECOND, 0, SECOND].map((step) => keyOf(hit, floorTo(hit.time, SECOND) + step));
  const explained = new Set(
    hits
      .filter(
        ({ record }) =>
          isStatement(record) &&
          (matchesOf(record).length > 0 || new RegExp(`^${TOUCHES_GRANTS}`).test(record.fingerprint)),
      )
      .flatMap(around),
  );
  return hits.filter((hit) => isStatement(hit.record) || explained.size < explained.add(keyOf(hit, hit.time)).size);
}

export const privilegeChange: DailyRule = {
  id: "privilege-change",
  severity: "medium",
  description:
    "Someone created, changed or dropped an account or a role, granted or revoked something, set a password, wrote to " +
    "the grant tables directly, or ran FLUSH PRIVILEGES. It is high for all privileges on *.*, the grant option, a " +
    "proxy, and a direct write.",
  remedy: "Match it to an approved change. If there is none, revert it and review the account that made it.",
  falsePositives: "Deployments and password rotation. List their accounts under except.",
  controls: [
    "PCI DSS 10.2.1.2",
    "PCI DSS 10.2.1.5",
    "NIST 800-53 AU-2",
    "NIST 800-53 AU-6(8)",
    "SOC 2 CC7.1",
    "HIPAA 164.312(b)",
    "ISO 27001 A.8.15",
  ],
  defaults: { count: 1, window: 300 },

  filters: () => [
    statementsLike(TOUCHES_GRANTS),
    statementsLike(`(?:${ACCOUNTS})\\b`),
    statementsLike(
      `(?:insert|replace|update|delete|load|truncate|alter|drop|rename) .*mysql\\.(?:${GRANT_TABLES}|procs_priv)\\b`,
    ),
    {
      database: "^mysql$",
      fingerprint: `^(?:insert|replace|update|delete|load|truncate) .*\\b(?:${GRANT_TABLES}|procs_priv)\\b`,
      alike: "text",
    },
    { operation: "^WRITE$", database: "^mysql$", text: `^(?:${GRANT_TABLES})$`, alike: "text" },
  ],

  findInDay: ({ hits, options }) =>
    findingsOfMatches(
      { hits: withoutExplainedEvents(hits), options },
      { did: "changed accounts or privileges", attempt: "change accounts or privileges" },
      matchesOf,
    ),
};
