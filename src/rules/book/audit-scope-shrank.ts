import { describeKinds } from "../../model/audit-scope.js";
import { cite, nist, pci, soc2 } from "../../model/controls.js";
import { MINUTE } from "../../util/time.js";
import { evidenceFrom } from "../events/groups.js";
import { BOOT, SHUTDOWN } from "../examples.js";
import type { Draft, HistoryRule } from "../rule.js";

/** Just after a start, the trail has not had the time to show every kind. */
const SETTLING_TIME = 10 * MINUTE;

const LOGIN = { operation: "CONNECT" } as const;
const FIRST_PROCESS = [...BOOT, LOGIN, "SELECT 1", ...SHUTDOWN];

export const auditScopeShrank: HistoryRule = {
  id: "audit-scope-shrank",
  topic: "auditing",
  explains: ["unknown"],
  severity: "medium",
  description:
    "After a restart, the audit log lacks kinds of event that it had before, or that audit_events declares. The " +
    "option file can narrow auditing with no line in any log. The server's time is unknown until a probe or the " +
    "config explains it. It is low where the server may simply have had no such events.",
  remedy:
    "Check server_audit_events in the option file. If the narrower scope is meant, declare it as audit_events in " +
    "dbwitness's config, or probe the server.",
  falsePositives: "A server process that ran only briefly, or that only health checks have used.",
  controls: cite(pci("10.2.1", "10.7.2"), nist("AU-2", "AU-12"), soc2("CC7.1")),
  examples: {
    fires: [...FIRST_PROCESS, ...BOOT, LOGIN, { text: "DROP TABLE old", queryId: 9 }, ...SHUTDOWN],
    silent: [...FIRST_PROCESS, ...BOOT, LOGIN, { text: "SELECT 2", queryId: 1 }, ...SHUTDOWN],
  },

  find: ({ shrinkages }) =>
    shrinkages.flatMap(({ trail: { uptime, segments }, lacking, isDeclared, isProven }): Draft[] => {
      const { start, end, serverProcess } = uptime;
      if (!Number.isFinite(end) && (segments.at(-1)?.end ?? start) - start < SETTLING_TIME) return [];
      return [
        {
          ...{ start, end, severity: isProven ? "medium" : "low" },
          summary: `the audit log of this server process has no ${describeKinds(lacking)}, which ${isDeclared ? "audit_events declares" : "an earlier one has"}`,
          evidence: evidenceFrom([serverProcess?.start?.record, serverProcess?.ready?.record]),
        },
      ];
    }),
};
