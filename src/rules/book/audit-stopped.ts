import { cite, hipaa, iso, nist, pci, soc2 } from "../../model/controls.js";
import { actorOf, whoOf } from "../actors.js";
import { BOOT, errorLog } from "../examples.js";
import { probedGaps } from "../probe/probed-gaps.js";
import type { Draft, HistoryRule } from "../rule.js";
import type { StateEvent } from "../scanning/state-event.js";
import { explainGaps } from "../timeline/gap-context.js";
import { beginsWhileServing } from "../timeline/gaps.js";

function whatHappened(first: StateEvent | undefined, cause: StateEvent | undefined): string {
  if (first?.kind === "logging-started") return "the audit log was sent to a device that keeps nothing";
  const uninstalled = first?.kind === "plugin-unloaded" || first?.kind === "uninstall";
  if (cause?.record.user)
    return `${uninstalled ? "audit plugin uninstalled" : "audit logging switched off"} by ${whoOf(cause.record)}`;
  const by = cause ? ` by connection ${cause.record.connectionId}` : " (no log shows by whom)";
  return `${uninstalled ? "audit plugin unloaded" : "audit logging stopped"}${by}`;
}

export const auditStopped: HistoryRule = {
  id: "audit-stopped",
  topic: "auditing",
  explains: ["unaudited"],
  grafanaAlert: "audit-off",
  severity: "critical",
  description:
    "Audit logging was switched off or sent to /dev/null, or the plugin was uninstalled, while the server went on serving. It lasts until " +
    "logging starts again or the shutdown begins. Off and on within one second counts. The general log shows what ran meanwhile, and the binary log what changed.",
  remedy:
    "Run SET GLOBAL server_audit_logging=ON, after INSTALL SONAME 'server_audit' if the plugin is gone. Ask who stopped " +
    "it and why, and review the statements listed. Set server_audit=FORCE_PLUS_PERMANENT so that it cannot be uninstalled.",
  falsePositives:
    "Planned maintenance is still a gap. The stop and start that accompany a change of path or output, a shutdown or a " +
    "failed start are not reported.",
  controls: cite(
    pci("10.2.1.6", "10.7.2", "10.7.3"),
    nist("AU-5", "AU-5(2)"),
    soc2("CC7.2"),
    hipaa("164.312(b)"),
    iso("A.8.15"),
  ),
  examples: {
    fires: [...BOOT, errorLog("server_audit: logging was stopped.")],
    silent: [...BOOT, { text: "SET GLOBAL server_audit_logging=OFF", retcode: 1227 }],
  },

  async find(input) {
    const explained = await explainGaps(input.timeline.gaps.filter(beginsWhileServing), input);
    return explained.map(({ gap, cause, activity, evidence }): Draft => {
      const { start, end, bounded } = gap;
      const summary = `${whatHappened(gap.stateEvents[0], cause)}; ${activity}`;
      return { start, end, bounded, ...(cause && actorOf(cause.record)), summary, evidence };
    });
  },

  findInProbes: (input) => probedGaps(input, true),
};
