import type { Observation } from "../../model/probe.js";
import { ownEvidence } from "../../model/results.js";
import { TIMESTAMP_SLACK } from "../../util/time.js";
import { lossBetween } from "../comparing/narrowing.js";
import type { Change } from "../comparing/setting-changes.js";
import type { Draft, RuleInput } from "../rule.js";
import { answeredProbes } from "./probed-gaps.js";

function valuesOf({ settings, filters }: Observation): Record<string, string | undefined> {
  return {
    ...settings,
    "mysql.server_audit_filters": JSON.stringify(filters?.filters),
    "mysql.server_audit_users": JSON.stringify(filters?.assignments),
  };
}

function cut(value: string, longest: number): string {
  return value.length > longest ? `${value.slice(0, longest)}…` : value;
}

/** Settings that differ from the probe before, where no log has the change. A restart with other options counts too. */
export function probedChanges(input: RuleInput, logged: readonly Change[]): Draft[] {
  const observations = answeredProbes(input).filter(({ auditing }) => auditing !== "absent");
  return observations.flatMap((now, at) => {
    const before = observations[at - 1];
    const earlier = before ? valuesOf(before) : {};
    return Object.entries(valuesOf(now)).flatMap(([subject, value]): Draft[] => {
      const old = earlier[subject];
      if (!before || old === undefined || value === undefined || old === value) return [];
      const effect = lossBetween(subject, old, value);
      const isLogged = (each: Change) =>
        each.subject === subject &&
        each.time >= before.last - TIMESTAMP_SLACK &&
        each.time <= now.first + TIMESTAMP_SLACK &&
        (effect === "" || lossBetween(subject, old, each.value ?? old) !== "");
      if (logged.some(isLogged)) return [];
      const isTable = subject.startsWith("mysql.");
      const what = isTable
        ? `${subject} changed`
        : `server_audit_${subject} changed from '${cut(old, 80)}' to '${cut(value, 80)}'`;
      const draft = {
        ...{ start: before.last, end: now.first, bounded: true, key: `probe ${subject}` },
        summary: `${what} between two probes (no log shows by whom)`,
        evidence: [
          ownEvidence("probe", before.last, `${subject}: ${cut(old, 2000)}`),
          ownEvidence("probe", now.first, `${subject}: ${cut(value, 2000)}`),
        ],
      };
      if (effect === "" || subject === "file_path" || subject === "output_type")
        return [effect ? { ...draft, severity: "high" } : draft];
      const undone = observations
        .slice(at + 1)
        .find((later) => lossBetween(subject, old, valuesOf(later)[subject] ?? value) === "");
      const coverage = { reason: { kind: "narrowed", variable: subject } } as const;
      return [
        {
          ...draft,
          end: undone?.first ?? Infinity,
          severity: "high",
          summary: `${draft.summary}: ${effect}`,
          coverage,
        },
      ];
    });
  });
}
