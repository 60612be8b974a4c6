import { cite, iso, nist, pci, soc2 } from "../../model/controls.js";
import { type Assignment, switchValue } from "../../parsers/sql/statements.js";
import type { Hit } from "../events/hits.js";
import type { Match } from "../events/matches.js";
import { byPatterns, onSetting } from "../events/patterns.js";
import { assignmentsOf } from "../record-text.js";
import type { DailyRule, DayInput } from "../rule.js";

const DESTINATION = /log_output|general_log_file/;

function limits({ variable, value = "(an expression)" }: Assignment): Match {
  // mariadb-upgrade switches it off while it alters the log's table.
  const inUpgrade = variable === "general_log" ? "low" : undefined;
  return { label: `${variable}=${value}`, severity: "medium", inUpgrade };
}

function keepsFile({ variable, value = "" }: Assignment): boolean {
  return variable === "log_output" && /\bfile\b/.test(value) && !value.includes("none");
}

function switchesOn({ variable, value, global }: Assignment): boolean {
  return variable === "general_log" && global && switchValue(value) === true;
}

function choosesDestination({ variable, value = "none" }: Assignment): boolean {
  return DESTINATION.test(variable) && !/\bnone\b|^\/dev\/null$/.test(value);
}

/**
 * People often choose the log's destination just before they switch it on. That is no finding, unless the general log
 * has the statement too, which shows that it was on already.
 */
function withoutSetUp(hits: readonly Hit[], { options }: DayInput): Hit[] {
  const starts = hits.filter(({ record, refused }) => !refused && assignmentsOf(record).some(switchesOn));
  const isSetUp = ({ record, time, hasTwin }: Hit) =>
    record.log === "audit" &&
    !hasTwin &&
    assignmentsOf(record).every((each) => choosesDestination(each) || switchesOn(each)) &&
    starts.some(
      (start) => start.record.user === record.user && start.time >= time && start.time <= time + options.window,
    );
  return hits.filter((hit) => !isSetUp(hit));
}

export const generalLogDisabled: DailyRule = {
  id: "general-log-disabled",
  topic: "auditing",
  severity: "medium",
  description:
    "Someone switched the general log off, for the server or with sql_log_off for a session, or changed where it goes " +
    "or what it leaves out. Without it, nothing shows what ran while auditing was off or narrowed. Choosing its " +
    "destination just before switching it on is not reported.",
  remedy: "Run SET GLOBAL general_log=ON, and put log_output back. Ask why it was changed.",
  falsePositives: "A general log that is meant to be on only for short spells.",
  controls: cite(pci("10.2.1.6", "10.7.2"), nist("AU-5", "AU-12"), soc2("CC7.2"), iso("A.8.15")),
  examples: { fires: ["SET GLOBAL general_log=OFF"], silent: ["SET GLOBAL general_log=ON"] },
  ...byPatterns({
    did: "limited the general log",
    attempt: "limit the general log",
    knowsUpgrades: true,
    patterns: [
      onSetting(/general_log/, (set) => set.global && switchValue(set.value) !== true && limits(set)),
      onSetting(/sql_log_off/, (set) => set.value !== "default" && switchValue(set.value) !== false && limits(set)),
      onSetting(DESTINATION, (set) => !keepsFile(set) && limits(set)),
      onSetting(/log_disabled_statements/, (set) => !["", "default"].includes(set.value ?? "?") && limits(set)),
    ],
    withoutExplained: withoutSetUp,
  }),
};
