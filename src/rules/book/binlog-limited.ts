import { cite, iso, nist, pci, soc2 } from "../../model/controls.js";
import { switchValue } from "../../parsers/sql/statements.js";
import { byPatterns, onSetting, onStatement } from "../events/patterns.js";
import type { DailyRule } from "../rule.js";

export const binlogLimited: DailyRule = {
  id: "binlog-limited",
  topic: "evidence",
  habitSize: "count",
  severity: "low",
  description:
    "Someone kept a session's changes out of the binary log with sql_log_bin, or gave them another thread id or server " +
    "id. PURGE BINARY LOGS is info. RESET MASTER, which deletes all the files, is medium.",
  remedy:
    "Match it to planned work. Read the binary log with watch, so that its records are stored before they are purged.",
  falsePositives: "mariadb-upgrade, mariadb-check, restores and the set-up of replication.",
  controls: cite(pci("10.2.1.6", "10.3.2"), nist("AU-9"), soc2("CC7.2"), iso("A.8.15")),
  examples: { fires: ["RESET MASTER"], silent: ["SET sql_log_bin=1"] },
  ...byPatterns({
    did: "limited the binary log",
    attempt: "limit the binary log",
    patterns: [
      onSetting(
        /sql_log_bin/,
        ({ value }) => switchValue(value) === false && { label: "sql_log_bin=0", severity: "low" },
      ),
      onSetting(
        /pseudo_thread_id|server_id/,
        ({ variable, global }) => !global && { label: `${variable} of a session`, severity: "low" },
      ),
      onStatement(/^purge (?:binary|master) logs\b/, () => ({ label: "PURGE BINARY LOGS", severity: "info" })),
      onStatement(/^reset .*\b(?:master|binary logs)\b/, () => ({ label: "RESET MASTER", severity: "medium" })),
    ],
  }),
};
