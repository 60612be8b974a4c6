import { cite, nist, pci } from "../../model/controls.js";
import { evidenceOf } from "../../model/results.js";
import { BOOT, errorLog } from "../examples.js";
import type { HistoryRule } from "../rule.js";
import { recordsOf } from "../scanning/scan-result.js";

export const auditReadsVeiled: HistoryRule = {
  id: "audit-reads-veiled",
  topic: "auditing",
  severity: "low",
  description:
    "The plugin said that the query cache can hide table reads: a SELECT that the cache answers leaves no READ event. " +
    "It is reported once for each server.",
  remedy: "Set query_cache_size=0 and query_cache_type=OFF in the option file.",
  falsePositives:
    "The plugin prints this whenever query_cache_size is above 0, as it is by default, even with " +
    "query_cache_type=OFF.",
  controls: cite(pci("10.2.1.1"), nist("AU-12")),
  examples: { fires: [errorLog("server_audit: Query cache is enabled with the TABLE events.")], silent: BOOT },
  defaults: {},

  find({ history }) {
    return recordsOf(history, "query-cache")
      .slice(0, 1)
      .map((record) => ({
        start: record.time,
        end: record.time,
        summary: "the query cache can hide table reads from the audit log",
        evidence: [evidenceOf(record)],
      }));
  },
};
