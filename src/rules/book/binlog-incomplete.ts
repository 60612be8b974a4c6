import { cite, iso, nist, pci } from "../../model/controls.js";
import { evidenceOf, type Severity } from "../../model/results.js";
import { flatMapAll } from "../../util/collections.js";
import { overlaps, widened } from "../../util/spans.js";
import { SECOND, TIMESTAMP_SLACK } from "../../util/time.js";
import type { BinlogBreak } from "../binlog/facts.js";
import type { Draft, HistoryRule, RuleInput } from "../rule.js";
import { factsOf } from "../scanning/scan-result.js";

const CAUSES: Record<BinlogBreak["cause"], [what: string, Severity]> = {
  missing: ["files of the binary log were purged or are missing before", "low"],
  cut: ["the binary log was cut off before its end, in the file before", "low"],
  reset: ["the binary log was reset, which deletes all its files; it begins again with", "medium"],
  damaged: ["the binary log is damaged in", "medium"],
  incident: ["the server could not write some changes to the binary log", "medium"],
};

/** binlog-limited reports the statement, and says whose it was. */
async function isOfLoggedReset({ cause, end }: BinlogBreak, { lookups }: RuleInput): Promise<boolean> {
  const filter = { log: "^(?:audit|general)$", fingerprint: "^reset .*master", alike: "text" } as const;
  return (
    cause === "reset" && (await lookups.aggregates([filter], widened({ start: end, end }, TIMESTAMP_SLACK))).length > 0
  );
}

export const binlogIncomplete: HistoryRule = {
  id: "binlog-incomplete",
  topic: "evidence",
  severity: "medium",
  description:
    "The binary log is damaged, or was reset with no statement in another log to show it. Files that were purged before " +
    "they were read are low, unless auditing was off in their time. The audit log's coverage does not depend on it.",
  remedy:
    "If a backup or a replica has the files, ingest them. Keep watch running, and binlog_expire_logs_seconds longer than any pause of it.",
  falsePositives: "A copy that was taken while the server was writing the file, if the whole file is never read.",
  controls: cite(pci("10.3.2", "10.3.4"), nist("AU-9"), iso("A.8.15")),
  defaults: {},
  examples: {
    fires: [
      { log: "binlog", operation: "UNPARSED", text: "the event at byte 256 of the binary log has a bad checksum" },
    ],
    silent: [{ log: "binlog", text: "DELETE FROM carts" }],
  },

  find: (input) =>
    flatMapAll(factsOf(input.history, "binlog-break"), async (fact): Promise<Draft[]> => {
      if (await isOfLoggedReset(fact, input)) return [];
      const { start, end, cause, record } = fact;
      const [what, usual] = CAUSES[cause];
      const hidesGap = input.timeline.gaps.some((gap) => overlaps(widened(gap, SECOND), widened(fact, SECOND)));
      const summary = `${what} ${record.file}${cause === "damaged" ? `: ${record.text}` : ""}${hidesGap ? "; auditing was off in this time" : ""}`;
      return [
        {
          start,
          end,
          bounded: true,
          key: cause,
          severity: hidesGap ? "medium" : usual,
          summary,
          evidence: [evidenceOf(record)],
        },
      ];
    }),
};
