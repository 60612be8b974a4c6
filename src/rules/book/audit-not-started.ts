import { cite, hipaa, iso, nist, pci, soc2 } from "../../model/controls.js";
import { BOOT, READY, STARTING } from "../examples.js";
import { probedGaps } from "../probe/probed-gaps.js";
import type { Draft, HistoryRule } from "../rule.js";
import { explainGaps } from "../timeline/gap-context.js";
import { beginsWhileServing } from "../timeline/gaps.js";

const WHAT_HAPPENED: Record<string, string> = {
  absent: "server ran without the audit plugin",
  "not-logging": "server ran with the audit plugin loaded but not logging",
  discarding: "server ran with the audit log sent to a device that keeps nothing",
  loaded: "audit plugin was loaded, but nothing shows that it was logging",
};

export const auditNotStarted: HistoryRule = {
  id: "audit-not-started",
  topic: "auditing",
  explains: ["unaudited", "unknown"],
  grafanaAlert: "audit-off",
  severity: "critical",
  description:
    "The server became ready for connections without the audit plugin, or with it not logging or logging to /dev/null. " +
    "Where the logs show only that it was loaded and nothing proves logging either way, the severity is medium and " +
    "the coverage is unknown.",
  remedy:
    "Put plugin_load_add=server_audit, server_audit_logging=ON and server_audit=FORCE_PLUS_PERMANENT in the server's " +
    "option file, so that it audits from the start or does not start.",
  falsePositives:
    "A server that is not meant to be audited, and the temporary server that an installer or a container's first start runs.",
  controls: cite(
    pci("10.2.1", "10.2.1.6", "10.7.2"),
    nist("AU-5", "AU-12"),
    soc2("CC7.2"),
    hipaa("164.312(b)"),
    iso("A.8.15"),
  ),
  examples: { fires: [STARTING, READY], silent: BOOT },

  async find(input) {
    const gaps = input.timeline.gaps.filter((gap) => gap.state !== "stopped" && !beginsWhileServing(gap));
    return (await explainGaps(gaps, input)).map(({ gap, activity, evidence }): Draft => {
      const { start, end, bounded, state } = gap;
      const severity = state === "loaded" ? "medium" : "critical";
      return { start, end, bounded, severity, summary: `${WHAT_HAPPENED[state]}; ${activity}`, evidence };
    });
  },

  findInProbes: (input) => probedGaps(input, false),
};
