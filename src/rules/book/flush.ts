import { cite, iso, nist, pci } from "../../model/controls.js";
import type { Severity } from "../../model/results.js";
import { switchValue } from "../../parsers/sql/statements.js";
import { byPatterns, onRecord, onSetting, onStatement } from "../events/patterns.js";

import type { DailyRule } from "../rule.js";

const FLUSHED: [RegExp, string, Severity][] = [
  [/\blogs\b/, "logs", "info"],
  [/\b(?:status|\w+_statistics|user_resources|hosts)\b/, "status counters", "low"],
  [/\bssl\b/, "TLS certificates", "low"],
  [/\bdes_key_file\b/, "the DES key file", "low"],
  [/\b\w*key\w*_(?:cache|keys)\b|\bfile_key_management\b/, "a key cache", "low"],
];

export const flush: DailyRule = {
  id: "flush",
  topic: "auditing",
  habitSize: "count",
  severity: "low",
  description:
    "Someone flushed the logs, reset status counters, reloaded the TLS certificates or a key file, or emptied a key " +
    "cache. Flushing logs alone is info. FLUSH TABLES is not reported.",
  remedy:
    "Match it to log rotation, a backup or a certificate renewal. Counters that were reset no longer show earlier " +
    "failed logins or failed audit writes.",
  falsePositives: "logrotate and backup tools. List their accounts under except.",
  controls: cite(pci("10.2.1.2", "10.2.1.6"), nist("AU-2", "AU-6"), iso("A.8.15")),
  examples: { fires: ["FLUSH STATUS"], silent: ["FLUSH TABLES"] },
  ...byPatterns({
    did: "flushed",
    attempt: "flush",
    patterns: [
      onStatement(/^flush (.*?)(?:\btables?\b|$)/, ([, what = ""]) =>
        FLUSHED.filter(([words]) => words.test(what)).map(([, label, severity]) => ({ label, severity })),
      ),
      onSetting(
        /hashicorp_key_management_cach\w+/,
        ({ value }) => switchValue(value) === false && { label: "a key cache", severity: "low" },
      ),
      onRecord({ operation: "^COMMAND$", text: "^Refresh", alike: "text" }, () => ({
        label: "the Refresh command",
        severity: "info",
      })),
    ],
  }),
};
