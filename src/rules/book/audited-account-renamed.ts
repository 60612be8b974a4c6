import { namesIn } from "../../model/audit-scope.js";
import { cite, iso, nist, pci, soc2 } from "../../model/controls.js";
import { contentOf, splitAt } from "../../parsers/sql/tokens.js";
import type { Match } from "../events/matches.js";
import { byPatterns, onStatement } from "../events/patterns.js";
import { type Statement, statementsOf } from "../record-text.js";
import type { DailyRule, DayInput } from "../rule.js";
import { configChangesOf } from "../scanning/config-changes.js";
import { isEnterprise } from "../server-kind.js";

/** The user names that logs and probes show in the audit set-up. */
function namesInSetUp({ history }: DayInput): { name: string; time: number }[] {
  const probed = history.probes.flatMap(({ first: time, settings, filters }) =>
    [
      ...namesIn(settings.incl_users),
      ...namesIn(settings.excl_users),
      ...(filters?.assignments.map(({ user }) => user) ?? []),
    ].map((name) => ({ name, time })),
  );
  const logged = history.stateEvents.flatMap(({ kind, record }) => {
    const changes = kind === "audit-config" && !record.retcode ? configChangesOf(record) : [];
    const assigns = changes.some(({ subject }) => subject === "mysql.server_audit_users") && record.verb !== "DELETE";
    const strings = statementsOf(record).flatMap(({ sql, tokens }) =>
      tokens.filter((token) => token.kind === "string").map((token) => contentOf(sql, token)),
    );
    const listed = changes.flatMap(({ subject, value }) => (subject.endsWith("cl_users") ? namesIn(value) : []));
    return [...(assigns ? strings : []), ...listed].map((name) => ({ name, time: record.time }));
  });
  return [...probed, ...logged];
}

function namesAfter(beginning: string, { sql, tokens }: Statement): string[] {
  return splitAt(tokens.slice(beginning.split(" ").length - 1), ",").map(([token]) =>
    token?.kind === "word" ? sql.slice(token.start, token.end) : token ? contentOf(sql, token) : "",
  );
}

function matchOf(verb: string, name: string, time: number, input: DayInput): Match[] {
  if (namesInSetUp(input).some((each) => each.name === name && each.time <= time))
    return [{ label: `${verb} ${name}`, severity: "medium" }];
  return isEnterprise(input) ? [{ label: `${verb} ${name}, which may have a filter`, severity: "low" }] : [];
}

export const auditedAccountRenamed: DailyRule = {
  id: "audited-account-renamed",
  topic: "auditing",
  severity: "medium",
  description:
    "An account that the audit set-up names was renamed or dropped. Neither Enterprise Audit's assignments nor the " +
    "community plugin's lists of users follow, so the new name gets other auditing and the old assignment waits for " +
    "whoever takes the old name. On an Enterprise server whose logs do not show the assignment, it is low.",
  remedy:
    "Update mysql.server_audit_users and reload the filters, or update server_audit_incl_users or " +
    "server_audit_excl_users.",
  falsePositives: "An Enterprise account that has no filter of its own, and an assignment that was mended too.",
  controls: cite(pci("10.2.1", "10.2.1.5"), nist("AU-2", "AU-12"), soc2("CC7.1"), iso("A.8.15")),
  examples: {
    fires: ["SET GLOBAL server_audit_incl_users='ann'", "RENAME USER ann TO anna"],
    silent: ["SET GLOBAL server_audit_incl_users='ann'", "RENAME USER bob TO robert"],
  },
  ...byPatterns({
    did: "left the audit set-up with a stale name",
    attempt: "rename or drop an audited account",
    patterns: [
      onStatement(
        /^(rename|drop) user (?:if exists )?/,
        ([beginning = "", verb], statement, input) =>
          namesAfter(beginning, statement).flatMap((name) =>
            matchOf(verb === "drop" ? "dropped" : "renamed", name, statement.time, input),
          ),
        { reads: ["text", "numbers"] },
      ),
    ],
  }),
};
