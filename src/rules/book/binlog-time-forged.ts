import { cite, nist, pci } from "../../model/controls.js";
import { evidenceOf } from "../../model/results.js";
import { overlaps, widened } from "../../util/spans.js";
import { isoTime, MINUTE } from "../../util/time.js";
import { actorOf, whoOf } from "../actors.js";
import type { Draft, HistoryRule } from "../rule.js";
import { factsOf } from "../scanning/scan-result.js";
import { isGalera } from "../server-kind.js";

export const binlogTimeForged: HistoryRule = {
  id: "binlog-time-forged",
  topic: "evidence",
  severity: "medium",
  description:
    "A change in the binary log gives a time that its place in the file rules out: before the server started, in the " +
    "future, or over ten minutes before a transaction that began earlier. SET timestamp does that. Changes that a replica " +
    "or a Galera node applies are not reported.",
  remedy: "Review the change and its session. Set secure_timestamp=REPLICATION, so that clients cannot set their time.",
  falsePositives:
    "A replay of mariadb-binlog's output, as in a recovery to a point in time. Loading history into a system-versioned table.",
  controls: cite(pci("10.6.1", "10.3.2"), nist("AU-8", "AU-9")),
  defaults: {},
  examples: {
    fires: [
      { log: "binlog", text: "DELETE FROM carts" },
      { log: "binlog", text: "DELETE FROM orders", after: -3600 },
    ],
    silent: [
      { log: "binlog", text: "DELETE FROM carts" },
      { log: "binlog", text: "DELETE FROM orders", after: -30 },
    ],
  },

  find({ history, timeline, attribution }) {
    // clock-changed reports a clock that was wrong for all.
    const odd = factsOf(history, "binlog-odd-times").filter(
      (fact) =>
        !isGalera(history) &&
        !timeline.untrusted.some((span) => overlaps(widened(span, MINUTE), widened(fact, MINUTE))),
    );
    return Promise.all(
      odd.map(async ({ start, end, claimed, otherTime, record: logged }): Promise<Draft> => {
        // At the forged time, another session may have had its thread id.
        const time = logged.time === claimed ? start : logged.time;
        const record = otherTime === null ? await attribution.ofRanAt(logged, time) : logged;
        const summary =
          otherTime === null
            ? `a change by ${whoOf(record)} gives the time ${isoTime(claimed)}, which is at odds with its place in the binary log`
            : `a change that gives the time ${isoTime(claimed)} began after one that gives ${isoTime(otherTime)}; one of the two is forged`;
        return {
          start,
          end,
          bounded: true,
          ...(otherTime === null && actorOf(record)),
          summary,
          evidence: [evidenceOf(record)],
        };
      }),
    );
  },
};
