import { cite, iso, nist, pci } from "../../model/controls.js";
import { ownEvidence } from "../../model/results.js";
import { BOOT } from "../examples.js";
import type { Draft, HistoryRule } from "../rule.js";

export const shipperConflict: HistoryRule = {
  id: "shipper-conflict",
  topic: "evidence",
  explains: ["unknown"],
  grafanaAlert: "trail-hole",
  severity: "high",
  description:
    "Two shippers send under one server name at the same time. The records of one are rejected or mixed with the " +
    "other's, so coverage is unknown meanwhile.",
  remedy:
    "If they read different servers, give one another --server and an empty --state. If they read the same logs, stop " +
    "one. Where records were mixed, run dbwitness forget for the name, and ship the logs again.",
  falsePositives: "None are known. A shipper that takes over from one that has stopped is not reported.",
  controls: cite(pci("10.7.2"), nist("AU-5"), iso("A.8.15")),
  examples: {
    fires: [
      {
        given: "Heartbeats come from two hosts in turn",
        history: { shipperFaults: [{ kind: "two-shippers", shippers: ["a", "b"], start: 0, end: 5000, open: true }] },
      },
    ],
    silent: BOOT,
  },

  find: ({ history }) =>
    (history.shipperFaults ?? []).flatMap((fault): Draft[] => {
      if (fault.kind !== "two-shippers") return [];
      const { start, open, shippers } = fault;
      return [
        {
          start,
          end: open ? Infinity : fault.end,
          summary: `two shippers send as this server: ${shippers.join(" and ")}`,
          evidence: shippers.map((text) => ownEvidence("shipper", start, text)),
          coverage: { reason: { kind: "two-shippers" } },
        },
      ];
    }),
};
