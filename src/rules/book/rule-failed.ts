import { cite, iso, nist, pci, soc2 } from "../../model/controls.js";
import { type Finding, isAtLeast, ownEvidence } from "../../model/results.js";
import type { HistoryRule } from "../rule.js";

export const ruleFailed: HistoryRule = {
  id: "rule-failed",
  topic: "evidence",
  grafanaAlert: "trail-hole",
  severity: "high",
  description:
    "A rule could not be evaluated, so it may lack findings from this finding's start on. Its earlier findings stand, " +
    "and the other rules run. If it is one that explains gaps in the audit trail, that time is unknown. It is critical " +
    "if that rule is. Once the rule works again, the days that it missed are evaluated, and this finding is withdrawn.",
  remedy:
    "For a rule of your own, mend it until dbwitness config check and dbwitness rules test pass, and run with that " +
    "config file. For a built-in rule, check its settings, and else report the cause as a bug.",
  falsePositives: "None known.",
  controls: cite(pci("10.7.2", "10.7.3"), nist("AU-5", "AU-6"), soc2("CC7.2"), iso("A.8.15")),
  examples: {
    fires: [
      {
        given: "ClickHouse refuses a custom rule's regular expression",
        history: { failures: [{ rule: "salary-reads", severity: "low", since: 0, cause: "invalid escape sequence" }] },
      },
    ],
    silent: [{ given: "Every rule runs", history: { failures: [] } }],
  },

  find: ({ history: { failures = [] } }) =>
    failures.map(({ rule, severity, since, cause }) => ({
      start: since,
      end: Infinity,
      key: rule,
      // A check that fails only on critical findings must not pass while a critical rule is blind.
      severity: isAtLeast(severity, "high") ? severity : "high",
      summary: `the rule ${rule} failed, and may lack findings: ${cause}`,
      evidence: [ownEvidence("rule", since, rule)],
    })),
};

/** For each rule that some findings say has failed, since when. This is how one evaluation tells the next. */
export function failedSince(findings: readonly Finding[]): Map<string, number> {
  return new Map(
    findings.flatMap(({ evidence: [line], start }) => (line?.log === "rule" ? [[line.text, start] as const] : [])),
  );
}
