import { cite, hipaa, iso, nist, pci, soc2 } from "../../model/controls.js";
import { flatMapAll } from "../../util/collections.js";
import { overlaps } from "../../util/spans.js";
import { countOf } from "../../util/wording.js";
import { actorOf, whoOf } from "../actors.js";
import { narrowingsIn } from "../comparing/narrowing.js";
import type { TrailLoss } from "../coverage/trail-losses.js";
import { evidenceFrom } from "../events/groups.js";
import type { Draft, HistoryRule } from "../rule.js";

/** Undefined for what is no proof of a loss. */
function summaryOf({ reason, record, count }: TrailLoss): string | undefined {
  switch (reason.kind) {
    case "torn-record":
      return `an audit record is cut off, and the next one skips ${countOf(count, "id")}; the disk may have been full`;
    case "failed-rotation": {
      const lost = reason.queryId === null ? "was probably lost" : `of query id ${reason.queryId} was lost`;
      return `one audit record ${lost} at a rotation, because logrotate had renamed the plugin's file; no file is missing`;
    }
    case "hole-before-setting":
      return `${countOf(count, "query id")} left no audit record, until ${record ? whoOf(record) : "someone"} set a variable of the audit plugin`;
    case "cut-statements":
      return `at least ${countOf(count, "statement")} in the audit log are cut to a few bytes`;
    case "sessions-never-closed":
    case "trail-breaks-off":
      return `the audit log breaks off with ${countOf(count, "session")} open, though the server went on to a clean shutdown`;
    default:
      return undefined;
  }
}

export const auditRecordsLost: HistoryRule = {
  id: "audit-records-lost",
  topic: "evidence",
  explains: ["partial", "unknown"],
  grafanaAlert: "trail-hole",
  severity: "high",
  description:
    "The audit log itself shows that it lost records while the plugin said nothing. A record is cut off and ids are " +
    "skipped after it, as on a full disk. Or a hole in the query ids ends with a statement that puts a setting of " +
    "the plugin back. Or statements that worked are cut below 128 bytes. Or sessions never close before a clean " +
    "shutdown, as when the file was deleted. Or logrotate renamed the file, so that the plugin's own rotation " +
    "skipped a number and dropped one record. A hole in the ids alone is no finding.",
  remedy:
    "Check the audit file's disk, and who changed the plugin's settings or removed its file. If a rotated file is " +
    "missing, ingest it. Probe the server, so that the next loss is counted. Keep the audit file out of logrotate, " +
    "which on Debian takes /var/log/mysql/*.log: give server_audit_file_path another folder or ending.",
  falsePositives:
    "A routine or a prepared statement that ran just before someone set server_audit_events to the value that it had.",
  controls: cite(
    pci("10.2.1", "10.7.2", "10.7.3"),
    nist("AU-5", "AU-12"),
    soc2("CC7.2"),
    hipaa("164.312(b)"),
    iso("A.8.15"),
  ),
  examples: {
    fires: ["SHOW TABLES", { text: "SET GLOBAL server_audit_events=''", after: 60, queryId: 50 }],
    silent: ["SHOW TABLES", { text: "SELECT 1", after: 60, queryId: 50 }],
  },

  async find(input) {
    const narrowings = input.trailLosses.length > 0 ? await narrowingsIn(input) : [];
    return flatMapAll(input.trailLosses, async (loss): Promise<Draft[]> => {
      const { start, end, record, reason, count } = loss;
      const summary = summaryOf(loss);
      // A narrowing that the logs show is reported as that.
      const isRotation = reason.kind === "failed-rotation";
      if (summary === undefined || (!isRotation && narrowings.some((narrowing) => overlaps(narrowing, loss))))
        return [];
      // Several rotations can share a second.
      if (isRotation) {
        const key = `${reason.kind} ${record?.queryId} ${record?.connectionId}`;
        return [{ start, end, bounded: true, key, count, summary, evidence: evidenceFrom([record]) }];
      }
      const before = await input.lookups.lastRecord("audit", { start, end: start });
      const actor = reason.kind === "hole-before-setting" && record ? actorOf(record) : {};
      const evidence = evidenceFrom([before?.offset === record?.offset ? undefined : before, record]);
      return [{ start, end, bounded: true, key: reason.kind, count, ...actor, summary, evidence }];
    });
  },
};
