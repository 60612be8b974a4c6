import { cite, hipaa, iso, nist, pci, soc2 } from "../../model/controls.js";
import { attemptOf } from "../../model/error-name.js";
import type { Severity } from "../../model/results.js";
import { groupBy } from "../../util/collections.js";
import { listOf } from "../../util/wording.js";
import { whoOf } from "../actors.js";
import { withChanges } from "../binlog/lost-commits.js";
import { type Narrowing, narrowingsIn } from "../comparing/narrowing.js";
import { type Change, configChanges } from "../comparing/setting-changes.js";
import { type EventGroup, eventGroupsOf, evidenceFrom, outlineOf } from "../events/groups.js";
import { probedChanges } from "../probe/probed-changes.js";
import type { Draft, HistoryRule } from "../rule.js";

const ROUTINE = new Map<string, Severity>([
  ["logging", "low"],
  ["plugin", "low"],
  ["file_rotate_now", "info"],
  ["sync_log_file", "info"],
]);

function labelOf({ subject, value }: Change): string {
  if (subject === "plugin") return `plugin ${value}ed`;
  return subject.startsWith("mysql.")
    ? `a write to ${subject}`
    : `server_audit_${subject}=${value === undefined ? "(an expression)" : `'${value.slice(0, 80)}'`}`;
}

function describeActor({ record }: Change): string {
  return record.log === "error" ? "someone (no log shows who)" : whoOf(record);
}

function narrowingDraft({ change, effect, start, end, undoneBy }: Narrowing): Draft {
  const { user, host, connectionId } = change.record;
  return {
    ...{ start, end, user, host, connectionId: connectionId || null, key: change.subject, severity: "high" },
    summary: `${describeActor(change)} narrowed auditing with ${labelOf(change)}: ${effect}`,
    evidence: evidenceFrom([...change.records, undoneBy]),
    coverage: { reason: { kind: "narrowed", variable: change.subject } },
  };
}

function plainDraft(group: EventGroup<Change>, key: string): Draft {
  const [first] = group;
  const what = listOf(group.map(labelOf));
  return {
    ...outlineOf(group),
    key,
    severity: first.refused ? "medium" : ROUTINE.get(first.subject),
    count: group.length,
    summary: `${describeActor(first)} ${first.refused ? `made ${attemptOf(group.map(({ record }) => record.retcode))} to change` : "changed"} the audit set-up: ${what}`,
    evidence: evidenceFrom(group.flatMap(({ records }) => records)),
  };
}

export const auditConfigChanged: HistoryRule = {
  id: "audit-config-changed",
  topic: "auditing",
  explains: ["partial"],
  grafanaAlert: "trail-hole",
  severity: "medium",
  description:
    "Someone set a server_audit variable, wrote to Enterprise Audit's filter or user table, or installed or removed " +
    "the plugin. It is high, and the time until it is undone is partial, when it narrows: fewer events, users left " +
    "out, a query limit under 128 bytes, or output sent elsewhere. Switching logging off and on is low, since " +
    "audit-stopped reports the gap. An attempt that failed is reported as one. So is a setting that differs " +
    "from the last probe.",
  remedy:
    "Confirm that the change was approved. If it narrowed auditing, set the variable back and review what ran " +
    "meanwhile. Keep the general log on, or probe the server: narrowing server_audit_events leaves no line in the other two.",
  falsePositives:
    "Planned changes. Where only the general log has the statement, it may have been refused; " +
    "such a statement can begin a narrowing, but not end one.",
  controls: cite(
    pci("10.2.1.2", "10.2.1.6", "10.7.2"),
    nist("AU-2", "AU-9", "AU-12"),
    soc2("CC7.1"),
    hipaa("164.312(b)"),
    iso("A.8.15"),
  ),
  examples: { fires: ["SET GLOBAL server_audit_events='CONNECT'"], silent: ["SHOW VARIABLES LIKE 'server_audit%'"] },
  defaults: { window: 300, memory: 7 * 86_400 },

  async find(input) {
    const [changes, narrowings] = [configChanges(input), await narrowingsIn(input)];
    const drafts = [
      ...(await Promise.all(narrowings.map((each) => withChanges(narrowingDraft(each), input)))),
      ...probedChanges(
        input,
        changes.filter(({ refused }) => !refused),
      ),
    ];
    const narrows = ({ record, subject }: Change) =>
      narrowings.some(({ change }) => change.record === record && change.subject === subject);
    const keyOf = ({ record, refused, subject }: Change) =>
      JSON.stringify([record.user, record.host, refused, ROUTINE.get(subject)]);
    for (const [key, own] of groupBy(
      changes.filter((change) => !narrows(change)),
      keyOf,
    ))
      for (const group of eventGroupsOf(own, input.options.window)) drafts.push(plainDraft(group, key));
    return drafts;
  },
};
