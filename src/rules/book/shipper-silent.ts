import { cite, iso, nist, pci, soc2 } from "../../model/controls.js";
import { ownEvidence } from "../../model/results.js";
import { describeDuration, isoTime } from "../../util/time.js";
import { BOOT } from "../examples.js";
import type { HistoryRule } from "../rule.js";

export const shipperSilent: HistoryRule = {
  id: "shipper-silent",
  topic: "evidence",
  explains: ["unknown"],
  grafanaAlert: "trail-hole",
  severity: "high",
  description:
    "A server's shipper sent neither records nor heartbeats while Kafka was reachable, or said that it cannot read " +
    "its logs. Coverage is unknown from the last record on, until the shipper has caught up.",
  remedy:
    "See why dbwitness ship has stopped on that host, and start it before the logs rotate away. If the server is " +
    "gone for good, run dbwitness retire.",
  falsePositives: "A host that is switched off on purpose. A network fault between the shipper and Kafka.",
  controls: cite(pci("10.7.2", "10.7.3"), nist("AU-5", "AU-5(2)"), soc2("CC7.2"), iso("A.8.15")),
  examples: {
    fires: [
      {
        given: "No heartbeat comes for 2 minutes",
        history: { missedHeartbeats: [{ start: 0, end: 120_000, open: true }] },
      },
    ],
    silent: BOOT,
  },
  defaults: { threshold: 120 },

  find: ({ history }) =>
    history.missedHeartbeats.map(({ start, end, open, fault }) => ({
      start,
      end: open ? Infinity : end,
      summary: `the shipper ${open ? "is silent" : `was silent for ${describeDuration(end - start)}`}${fault ? `: ${fault}` : ""}`,
      evidence: [ownEvidence("shipper", start, `last heard at ${isoTime(start)}`)],
    })),
};
