import { EVERY_STATEMENT, kindsOfScope } from "../../model/audit-scope.js";
import { cite, hipaa, nist, pci } from "../../model/controls.js";
import type { EventKind } from "../../model/event-kind.js";
import type { CoverageRow } from "../../store/views/results.js";
import { sumOf } from "../../util/collections.js";
import { durationsBy } from "./totals.js";

/** Something that auditors ask for, and that only some scopes log. */
interface Need {
  what: string;
  /** A scope must have all the kinds of one of these. */
  anyOf: EventKind[][];
  queries: string[];
  controls: string[];
}

const NEEDS: Need[] = [
  {
    what: "logins, and those that failed",
    anyOf: [["login"]],
    queries: ["logins", "failed-logins", "tls-use"],
    controls: pci("10.2.1.4"),
  },
  {
    what: "who read and wrote which table",
    anyOf: [["read", "write"], ["table"]],
    queries: ["table-access"],
    controls: cite(pci("10.2.1.1"), hipaa("164.312(b)")),
  },
  { what: "changes of schema", anyOf: [["ddl"]], queries: ["schema-changes"], controls: pci("10.2.1.7") },
  { what: "changes of privileges", anyOf: [["dcl"]], queries: ["account-changes"], controls: pci("10.2.1.5") },
  {
    what: "changes of password, which QUERY logs and QUERY_DCL does not",
    anyOf: [["other"]],
    queries: ["account-changes"],
    controls: pci("10.2.1.5"),
  },
  {
    what: "all that a user or an administrator ran, with SET GLOBAL, BEGIN and COMMIT",
    anyOf: [EVERY_STATEMENT],
    queries: ["privileged-activity", "user-timeline", "audit-config-history", "long-transactions"],
    controls: cite(pci("10.2.1.2"), nist("AU-6(8)"), hipaa("164.308(a)(1)(ii)(D)")),
  },
];

/** A need that the scope did not meet, for `duration` of some audited time. */
export type ScopeLimit = Omit<Need, "anyOf"> & { duration: number };

export function scopeLimitsOf(coverage: readonly CoverageRow[]): ScopeLimit[] {
  const scopes = [...durationsBy(coverage, "audited", "scope")].map(([scope, duration]) => ({
    kinds: kindsOfScope(scope),
    duration,
  }));
  return NEEDS.flatMap(({ anyOf, ...need }) => {
    const unmet = scopes.filter(({ kinds }) => !anyOf.some((wanted) => wanted.every((kind) => kinds.includes(kind))));
    return unmet.length > 0 ? [{ ...need, duration: sumOf(unmet, ({ duration }) => duration) }] : [];
  });
}
