import { cite, nist, pci, soc2 } from "../../model/controls.js";
import { evidenceOf } from "../../model/results.js";
import { killOf } from "../../parsers/error/kill-notices.js";
import { BOOT, SHUTDOWN } from "../examples.js";
import type { HistoryRule } from "../rule.js";
import type { Crash } from "../timeline/uptime.js";

function summaryOf({ serverProcess, lastSign }: Crash): string {
  const fatal = serverProcess.fatal?.record.text;
  if (fatal) return `server crashed (${killOf(fatal) ?? /got (\w+ \w+)/.exec(fatal)?.[1]})`;
  if (serverProcess.shutdown) return "server died during its shutdown, at some time before the next start";
  if (lastSign) return "server stopped without a shutdown, between its last sign of life and the next start";
  return "server began with crash recovery, so it had stopped without a shutdown before these logs begin";
}

export const serverCrashed: HistoryRule = {
  id: "server-crashed",
  topic: "evidence",
  explains: ["unknown"],
  severity: "high",
  description:
    "The server stopped without an orderly shutdown: it printed a fatal signal, the kernel or systemd said that it was " +
    "killed, or it started again with no shutdown before. Without such a line the logs only bound the time, and coverage is unknown between the bounds.",
  remedy:
    "Read the error log before the restart, and the system's journal for the out-of-memory killer or a kill -9. " +
    "Audit records still in a write buffer were lost.",
  falsePositives:
    "A missing error-log file that held the shutdown. A first start on a restored backup, which begins with crash recovery.",
  controls: cite(pci("10.7.2"), nist("AU-5"), soc2("CC7.2")),
  examples: { fires: [...BOOT, "SELECT 1", ...BOOT], silent: [...BOOT, "SELECT 1", ...SHUTDOWN, ...BOOT] },

  find({ timeline }) {
    return timeline.crashes.map((crash) => {
      const { start, end, serverProcess, next, lastSign } = crash;
      const lines = [
        lastSign,
        ...[serverProcess.shutdown, serverProcess.fatal, next?.start, next?.recovery].map(
          (stateEvent) => stateEvent?.record,
        ),
      ];
      const evidence = lines.filter((record) => record !== undefined).map(evidenceOf);
      return { start, end, bounded: !serverProcess.fatal, summary: summaryOf(crash), evidence };
    });
  },
};
