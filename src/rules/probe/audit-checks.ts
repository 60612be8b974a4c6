import { describeKinds, discardsWrites, EVERY_STATEMENT, kindsOfEvents, namesIn } from "../../model/audit-scope.js";
import type { EventKind } from "../../model/event-kind.js";
import { type AuditFile, type Check, isUnread, type Observation, type Snapshot } from "../../model/probe.js";
import { SECOND, TIMESTAMP_SLACK } from "../../util/time.js";
import { countOf, listOf } from "../../util/wording.js";
import { EVENTS_OF_KIND } from "../comparing/expectation.js";
import { evaluate, eventOfStatement } from "../enterprise-filters/evaluate.js";
import { FilterSet, reachOf } from "../enterprise-filters/filter-set.js";
import { lint } from "../enterprise-filters/lint.js";
import { TINY_LIMIT } from "../scanning/trail/cut-statements.js";

/** What a server is meant to audit. */
export interface Policy {
  /** As in `server_audit_events`. */
  events?: string[];
  /** Users whose statements need not be audited. */
  excludedUsers?: string[];
}

export type Outcome = [result: Check["result"], detail: string];

export function checksOf(kind: Check["kind"], outcomes: Record<string, Outcome>): Check[] {
  return Object.entries(outcomes).map(([check, [result, detail]]) => ({ check, kind, result, detail }));
}

export function startedAt({ time, status }: Snapshot): number {
  return time - Number(status.uptime) * SECOND;
}

export function isSameUptime(a: number, b: number): boolean {
  return Math.abs(a - b) <= TIMESTAMP_SLACK;
}

function pluginLoaded({ plugin }: Snapshot): Outcome {
  if (!plugin) return ["failed", "the server has no server_audit plugin loaded"];
  const detail = `${plugin.library}, load option ${plugin.loadOption}, ${plugin.status}`;
  return [plugin.status === "ACTIVE" && plugin.loadOption !== "OFF" ? "passed" : "failed", detail];
}

function isOn(name: string, value: string | undefined): Outcome {
  return [value === "ON" ? "passed" : "failed", `${name} is ${value ?? "missing"}`];
}

/** The counter starts from nothing with the server, and at `FLUSH STATUS` or a new install. */
function writesFailed(snapshot: Snapshot, previous: Observation | undefined): Outcome {
  const count = Number(snapshot.status.server_audit_writes_failed);
  if (Number.isNaN(count)) return ["not checked", "Server_audit_writes_failed is missing"];
  const goesOn =
    previous !== undefined && isSameUptime(previous.started, startedAt(snapshot)) && previous.writesFailed <= count;
  const growth = count - (goesOn ? previous.writesFailed : 0);
  const since = goesOn ? "since the last probe" : "since the server started";
  return growth > 0
    ? ["failed", `${countOf(growth, "write")} of the audit log failed ${since}`]
    : ["passed", `no write has failed ${since}`];
}

/** The kinds of event that are logged in full for an ordinary user, and those that are logged at all. */
export function loggedKinds({ variables, filters }: Snapshot): { whole: EventKind[]; any: EventKind[] } | string {
  if (isUnread(filters)) return filters.unread;
  if (!filters) {
    const kinds =
      variables.server_audit_events === undefined ? undefined : kindsOfEvents(variables.server_audit_events);
    return kinds ? { whole: kinds, any: kinds } : "server_audit_events cannot be read";
  }
  const clauses = new FilterSet(filters).rules.get("default") ?? [];
  const reaches = (kind: EventKind) =>
    EVENTS_OF_KIND[kind].map((event) => reachOf(clauses, { ...event, name: "" }).logged);
  const all = kindsOfEvents("") ?? [];
  return {
    whole: all.filter((kind) => reaches(kind).every((each) => each === "yes")),
    any: all.filter((kind) => reaches(kind).some((each) => each !== "no")),
  };
}

function events(snapshot: Snapshot, policy: Policy): Outcome {
  const logged = loggedKinds(snapshot);
  if (typeof logged === "string") return ["not checked", logged];
  const lacking = (kindsOfEvents(policy.events?.join() ?? "") ?? []).filter((kind) => !logged.whole.includes(kind));
  if (lacking.length === 0)
    return ["passed", policy.events ? "all that the policy asks for is logged" : "every kind of event is logged"];
  if (policy.events) return ["failed", `the policy asks for what is not logged in full: ${describeKinds(lacking)}`];
  const hasStatements = EVERY_STATEMENT.some((kind) => logged.any.includes(kind));
  return hasStatements
    ? ["warning", `not logged in full: ${describeKinds(lacking)}`]
    : ["failed", "no statement is logged at all"];
}

function users({ variables, filters }: Snapshot, policy: Policy): Outcome {
  if (isUnread(filters)) return ["not checked", filters.unread];
  const bad = policy.events || policy.excludedUsers ? "failed" : "warning";
  const included = namesIn(variables.server_audit_incl_users);
  if (included.length > 0) return [bad, `only the statements of ${listOf(included)} are logged`];
  const set = filters && new FilterSet(filters);
  const wanted = (kindsOfEvents(policy.events?.join() ?? "") ?? []).flatMap((kind) => EVENTS_OF_KIND[kind]);
  const narrowed = filters?.assignments
    .filter(({ user }) => !wanted.every((event) => set?.alwaysLogs(user, event)))
    .map(({ user }) => user || "everyone");
  const left = (narrowed ?? namesIn(variables.server_audit_excl_users)).filter(
    (name) => !policy.excludedUsers?.includes(name),
  );
  return left.length > 0
    ? [bad, `${filters ? "less is logged" : "no statement is logged"} for ${listOf(left)}`]
    : ["passed", "no user is left out beyond the policy"];
}

function queryLimit({ variables }: Snapshot): Outcome {
  const limit = Number(variables.server_audit_query_log_limit);
  if (Number.isNaN(limit)) return ["not checked", "server_audit_query_log_limit is missing"];
  return [
    limit > 0 && limit < TINY_LIMIT ? "failed" : "passed",
    limit > 0 ? `statements are cut at ${limit} bytes` : "statements are not cut",
  ];
}

/** A device takes every write, so no counter shows the loss. */
function destination({ variables }: Snapshot): Outcome {
  const { server_audit_output_type: type, server_audit_file_path: path } = variables;
  if (type === undefined) return ["not checked", "server_audit_output_type is missing"];
  if (type.toLowerCase() !== "file") return ["passed", `records go to ${type}`];
  return [discardsWrites(path ?? "") ? "failed" : "passed", `records go to ${path}`];
}

function auditFile({ path, state }: AuditFile): Outcome {
  if (state === "hidden") return ["not checked", `this user may not look at ${path}`];
  if (state === "present") return ["passed", `${path} is there`];
  return [
    "failed",
    state === "deleted"
      ? `${path} was deleted or moved, and the plugin still writes to the old file`
      : `${path} leads to a device that keeps nothing`,
  ];
}

function filtersLoad(filters: NonNullable<Snapshot["filters"]>): Outcome {
  if (isUnread(filters)) return ["not checked", filters.unread];
  const [first] = lint(new FilterSet(filters));
  if (!first) return ["passed", countOf(filters.filters.length, "filter")];
  return [
    first.level === "error" ? "failed" : "warning",
    `${first.filter}: ${first.message} See dbwitness filters lint`,
  ];
}

export function auditChecks(snapshot: Snapshot, previous: Observation | undefined, policy: Policy): Check[] {
  const { plugin, status, variables, filters } = snapshot;
  const ifLoaded = (outcome: () => Outcome): Outcome =>
    plugin ? outcome() : ["not checked", "the plugin is not loaded"];
  return checksOf("audit", {
    "plugin-loaded": pluginLoaded(snapshot),
    "plugin-active": isOn("Server_audit_active", status.server_audit_active),
    "logging-on": isOn("server_audit_logging", variables.server_audit_logging),
    "writes-succeed": ifLoaded(() => writesFailed(snapshot, previous)),
    destination: ifLoaded(() => destination(snapshot)),
    ...(snapshot.auditFile ? { "audit-file": auditFile(snapshot.auditFile) } : {}),
    events: ifLoaded(() => events(snapshot, policy)),
    users: ifLoaded(() => users(snapshot, policy)),
    "query-limit": ifLoaded(() => queryLimit(snapshot)),
    ...(filters ? { "filters-load": filtersLoad(filters) } : {}),
  });
}

/** Why a statement of the probe's own would not reach the audit log at once, or undefined if it must. */
export function whyNotLogged({ variables, filters, account }: Snapshot, sql: string): string | undefined {
  if (variables.server_audit_logging !== "ON") return "logging is off";
  if (Number(variables.server_audit_file_buffer_size) > 0) return "records wait in a buffer";
  const limit = Number(variables.server_audit_query_log_limit);
  if (limit > 0 && limit < sql.length) return "statements are cut too short";
  if (isUnread(filters)) return `the filters are not known; that ${filters.unread}`;
  if (filters)
    return evaluate(new FilterSet(filters).filterOf(account).clauses, eventOfStatement(sql, "")).logged
      ? undefined
      : "the probe's filter leaves out a SELECT";
  const [included, excluded] = [namesIn(variables.server_audit_incl_users), namesIn(variables.server_audit_excl_users)];
  if (included.length > 0 ? !included.includes(account.user) : excluded.includes(account.user))
    return "the probe's user is not audited";
  return kindsOfEvents(variables.server_audit_events ?? "")?.includes("read")
    ? undefined
    : "a SELECT is not among the events";
}
