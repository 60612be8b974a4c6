import type { LogRecord } from "../../model/record.js";
import type { Severity } from "../../model/results.js";
import { switchValue } from "../../parsers/sql/statements.js";
import { settingsLike, statementsLike } from "../events/filter.js";
import { findingsOfMatches, type Match } from "../events/matches.js";
import { assignmentsOf, statementsOf } from "../record-text.js";
import type { DailyRule } from "../rule.js";

const FLUSHED: [RegExp, string, Severity][] = [
  [/\blogs\b/, "logs", "info"],
  [/\b(?:status|\w+_statistics|user_resources|hosts)\b/, "status counters", "low"],
  [/\bssl\b/, "TLS certificates", "low"],
  [/\bdes_key_file\b/, "the DES key file", "low"],
  [/\b\w*key\w*_(?:cache|keys)\b|\bfile_key_management\b/, "a key cache", "low"],
];

function matchesOf(record: LogRecord): Match[] {
  if (record.operation === "COMMAND") return [{ label: "the Refresh command", severity: "info" }];
  const flushes = statementsOf(record).map(({ words }) => /^flush (.*?)(?:\btables?\b|$)/.exec(words)?.[1] ?? "");
  const emptied = assignmentsOf(record).filter(
    ({ variable, value }) => /^hashicorp_key_management_cach/.test(variable) && switchValue(value) === false,
  );
  return [
    ...FLUSHED.filter(([pattern]) => flushes.some((what) => pattern.test(what))).map(([, label, severity]) => ({
      label,
      severity,
    })),
    ...emptied.map((): Match => ({ label: "a key cache", severity: "low" })),
  ];
}

export const flush: DailyRule = {
  id: "flush",
  severity: "low",
  description:
    "Someone flushed the logs, reset status counters, reloaded the TLS certificates or a key file, or emptied a key " +
    "cache. Flushing logs alone is info. FLUSH TABLES is not reported.",
  remedy:
    "Match it to log rotation, a backup or a certificate renewal. Counters that were reset no longer show earlier " +
    "failed logins or failed audit writes.",
  falsePositives: "logrotate and backup tools. List their accounts under except.",
  controls: ["PCI DSS 10.2.1.2", "PCI DSS 10.2.1.6", "NIST 800-53 AU-2", "NIST 800-53 AU-6", "ISO 27001 A.8.15"],
  defaults: { count: 1, window: 300 },

  filters: () => [
    statementsLike("flush "),
    settingsLike("hashicorp_key_management_cach"),
    { operation: "^COMMAND$", text: "^Refresh", alike: "text" },
  ],

  findInDay: (input) => findingsOfMatches(input, { did: "flushed", attempt: "flush" }, matchesOf),
};
