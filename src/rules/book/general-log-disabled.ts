import type { LogRecord } from "../../model/record.js";
import { switchValue } from "../../parsers/sql/statements.js";
import { settingsLike } from "../events/filter.js";
import { findingsOfMatches, type Match } from "../events/matches.js";
import { assignmentsOf } from "../record-text.js";
import type { DailyRule } from "../rule.js";

const REDIRECTS = new Set(["log_output", "general_log_file", "log_disabled_statements"]);

function matchesOf(record: LogRecord): Match[] {
  return assignmentsOf(record).flatMap(({ global, variable, value }): Match[] => {
    const on = value === "default" ? false : switchValue(value);
    const darkens =
      variable === "sql_log_off"
        ? on !== false
        : variable === "general_log"
          ? global && on !== true
          : REDIRECTS.has(variable);
    return darkens ? [{ label: `${variable}=${value ?? "(an expression)"}`, severity: "medium" }] : [];
  });
}

export const generalLogDisabled: DailyRule = {
  id: "general-log-disabled",
  severity: "medium",
  description:
    "Someone switched the general log off, for the server or with sql_log_off for a session, or changed where it goes " +
    "or what it leaves out. Without it, nothing shows what ran while auditing was off or narrowed.",
  remedy: "Run SET GLOBAL general_log=ON, and put log_output back. Ask why it was changed.",
  falsePositives: "A general log that is meant to be on only for short spells.",
  controls: [
    "PCI DSS 10.2.1.6",
    "PCI DSS 10.7.2",
    "NIST 800-53 AU-5",
    "NIST 800-53 AU-12",
    "SOC 2 CC7.2",
    "ISO 27001 A.8.15",
  ],
  defaults: { count: 1, window: 300 },

  filters: () => [settingsLike("general_log|sql_log_off|log_output|log_disabled_statements")],

  findInDay: (input) =>
    findingsOfMatches(input, { did: "limited the general log", attempt: "limit the general log" }, matchesOf),
};
