import { cite, iso, nist, pci, soc2 } from "../../model/controls.js";
import { type Assignment, switchValue } from "../../parsers/sql/statements.js";
import type { Match } from "../events/matches.js";
import { byPatterns, onSetting } from "../events/patterns.js";
import type { DailyRule } from "../rule.js";

function limits({ variable, value = "(an expression)" }: Assignment): Match {
  return { label: `${variable}=${value}`, severity: "medium" };
}

export const generalLogDisabled: DailyRule = {
  id: "general-log-disabled",
  topic: "auditing",
  severity: "medium",
  description:
    "Someone switched the general log off, for the server or with sql_log_off for a session, or changed where it goes " +
    "or what it leaves out. Without it, nothing shows what ran while auditing was off or narrowed.",
  remedy: "Run SET GLOBAL general_log=ON, and put log_output back. Ask why it was changed.",
  falsePositives: "A general log that is meant to be on only for short spells.",
  controls: cite(pci("10.2.1.6", "10.7.2"), nist("AU-5", "AU-12"), soc2("CC7.2"), iso("A.8.15")),
  examples: { fires: ["SET GLOBAL general_log=OFF"], silent: ["SET GLOBAL general_log=ON"] },
  ...byPatterns({
    did: "limited the general log",
    attempt: "limit the general log",
    patterns: [
      onSetting(/general_log/, (set) => set.global && switchValue(set.value) !== true && limits(set)),
      onSetting(/sql_log_off/, (set) => set.value !== "default" && switchValue(set.value) !== false && limits(set)),
      onSetting(/log_output|general_log_file|log_disabled_statements/, limits),
    ],
  }),
};
