import { EVERY_STATEMENT, namesIn } from "../../model/audit-scope.js";
import type { EventKind } from "../../model/event-kind.js";
import { isUnread, type Snapshot, type Unread } from "../../model/probe.js";
import { evaluate, eventOfStatement } from "../enterprise-filters/evaluate.js";
import { FilterSet } from "../enterprise-filters/filter-set.js";
import { loggedKinds } from "../probe/audit-checks.js";

/** Table events add detail, but who did what is known without them. */
const NEEDED_KINDS: EventKind[] = ["login", ...EVERY_STATEMENT];
const PASSWORD_CHANGES = ["ALTER USER app IDENTIFIED BY 'x'", "SET PASSWORD = PASSWORD('x')"];

export interface Scope {
  lacking: EventKind[];
  hasPasswordChanges: boolean;
  /** The community plugin's lists that have names in them. */
  userLists: string[];
}

/** What a loaded plugin audits when its logging is on. */
export function scopeOf(snapshot: Snapshot): Scope | Unread {
  const { variables, filters } = snapshot;
  const logged = loggedKinds(snapshot);
  if (typeof logged === "string") return { unread: logged };
  const clauses = filters && !isUnread(filters) ? (new FilterSet(filters).rules.get("default") ?? []) : undefined;
  return {
    lacking: NEEDED_KINDS.filter((kind) => !logged.whole.includes(kind)),
    // The community plugin counts these neither as DCL nor as DDL, so only QUERY logs them.
    hasPasswordChanges: clauses
      ? PASSWORD_CHANGES.every((sql) => evaluate(clauses, eventOfStatement(sql, "")).logged)
      : logged.whole.includes("other"),
    userLists: ["server_audit_incl_users", "server_audit_excl_users"].filter(
      (name) => namesIn(variables[name]).length > 0,
    ),
  };
}
