import { cite, nist, pci } from "../../model/controls.js";
import { ownEvidence } from "../../model/results.js";
import { describeDuration } from "../../util/time.js";
import { BOOT } from "../examples.js";
import type { Draft, HistoryRule } from "../rule.js";

export const shipperClockOff: HistoryRule = {
  id: "shipper-clock-off",
  topic: "evidence",
  severity: "medium",
  description:
    "A shipper's clock differs from the worker's by more than a minute. The server on that host stamps its logs by " +
    "the same clock, so their times are in doubt too.",
  remedy: "Check the time service on the database host, and on the worker's.",
  falsePositives: "It is the worker's clock that is wrong, if every server has this finding.",
  controls: cite(pci("10.6.1"), nist("AU-8")),
  examples: {
    fires: [
      {
        given: "Heartbeats are stamped an hour ahead",
        history: { shipperFaults: [{ kind: "clock", ahead: 3_600_000, start: 0, end: 5000, open: true }] },
      },
    ],
    silent: BOOT,
  },

  find: ({ history }) =>
    (history.shipperFaults ?? []).flatMap((fault): Draft[] => {
      if (fault.kind !== "clock") return [];
      const { start, open, ahead } = fault;
      const text = `the shipper's clock is ${describeDuration(Math.abs(ahead))} ${ahead > 0 ? "ahead of" : "behind"} the worker's`;
      const evidence = [ownEvidence("shipper", start, text)];
      return [{ start, end: open ? Infinity : fault.end, summary: text, evidence }];
    }),
};
