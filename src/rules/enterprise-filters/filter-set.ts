import type { Account, FilterTables } from "../../model/filter-tables.js";
import { escapeRegex } from "../../util/wildcards.js";
import { type Clause, EVENT_VALUES, type FilterProblem, type TableName } from "./clauses.js";
import { type AuditEvent, evaluate, QUERY_VALUES } from "./evaluate.js";
import { readRule } from "./read-rule.js";

export interface AppliedFilter {
  /** Undefined where none applies, and so everything is logged. */
  name: string | undefined;
  because: string;
  clauses: Clause[];
}

/** For which tables a filter logs one type of event. */
export interface Reach {
  event: string;
  logged: "yes" | "no" | "some" | "not known";
  where: string;
}

function addressOf(text: string): number {
  return /^\d{1,3}(?:\.\d{1,3}){3}$/.test(text)
    ? text.split(".").reduce((sum, part) => (sum << 8) | Number(part), 0)
    : Number.NaN;
}

/** As the server compares an account's host: with `%` and `_`, or an address and a netmask. */
export function hostFits(pattern: string, host: string): boolean {
  const [network = "", mask] = pattern.split("/");
  if (mask !== undefined && pattern !== host)
    return !Number.isNaN(addressOf(host)) && (addressOf(host) & addressOf(mask)) === addressOf(network);
  return new RegExp(
    `^${escapeRegex(pattern || "%")
      .replace(/%+/g, ".*")
      .replaceAll("_", ".")}$`,
    "is",
  ).test(host);
}

function namesIn(clauses: readonly Clause[]): TableName[] {
  return clauses.flatMap((clause) => {
    const inner = clause.kind === "group" ? clause.clauses : "objects" in clause ? clause.objects.flat() : [];
    return [...(clause.kind === "tables" ? clause.names : []), ...namesIn(inner)];
  });
}

const QUERY_TYPES = {
  read: "SELECT",
  write: "other DML",
  ddl: "DDL",
  dcl: "DCL",
  other: "any other statement",
} as const;

/** Every type of event that a filter can tell from the others. */
export const EVENT_TYPES: readonly (Omit<AuditEvent, "tables"> & { name: string })[] = [
  ...EVENT_VALUES.connect_event
    .slice(0, -1)
    .map((name) => ({ name, eventClass: "connect_event" as const, values: [name] })),
  ...Object.entries(QUERY_TYPES).map(([kind, name]) => ({
    name: `QUERY: ${name}`,
    eventClass: "query_event" as const,
    values: QUERY_VALUES[kind as keyof typeof QUERY_TYPES],
  })),
  ...EVENT_VALUES.table_event
    .slice(0, -1)
    .map((name) => ({ name, eventClass: "table_event" as const, values: [name] })),
];

/** It tries each table that the filter names, and one that it does not. A `*` in a name is then a name that it does not know. */
export function reachOf(clauses: readonly Clause[], type: (typeof EVENT_TYPES)[number]): Reach {
  const hasTables = type.eventClass !== "connect_event" && type.values[0] !== "DCL";
  const isLogged = (tables: TableName[]) => evaluate(clauses, { ...type, tables }).logged;
  const named = new Map(
    hasTables ? namesIn(clauses).map((name) => [`${name.database}.${name.table}`, isLogged([name])]) : [],
  );
  const elsewhere = isLogged(hasTables ? [{ database: "*", table: "*" }] : []);
  const wholeOf = (name: string) => name.replace(/\.[^.]*$/, ".*");
  const differing = [...named].filter(([, logged]) => logged !== elsewhere).map(([name]) => name);
  const exceptions = differing.filter((name) => name === wholeOf(name) || !differing.includes(wholeOf(name)));
  const event = type.name;
  if (elsewhere === undefined) return { event, logged: "not known", where: "" };
  if (exceptions.length === 0) return { event, logged: elsewhere ? "yes" : "no", where: "" };
  const within = [...named]
    .filter(([name, logged]) => logged === elsewhere && exceptions.includes(wholeOf(name)))
    .map(([name]) => name);
  return {
    event,
    logged: "some",
    where: `${elsewhere ? "all but" : "only"} ${exceptions.join(", ")}${within.length > 0 ? `, except ${within.join(", ")}` : ""}`,
  };
}

/** A server's filters and their assignments, read. */
export class FilterSet {
  readonly rules = new Map<string, Clause[]>();
  readonly problems: FilterProblem[] = [];
  private readonly lastFirst: FilterTables["assignments"];

  constructor(readonly tables: FilterTables) {
    for (const { name, rule } of tables.filters) {
      const { clauses, problems } = readRule(name, rule);
      if (this.rules.has(name))
        this.problems.push({ level: "error", filter: name, place: "", message: "Two filters have this name." });
      this.rules.set(name, clauses);
      this.problems.push(...problems);
    }
    for (const { user, host, filter } of tables.assignments.filter((each) => !this.rules.has(each.filter)))
      this.problems.push({
        level: "error",
        filter,
        place: `${user}@${host}`,
        message: "This account is assigned to a filter that does not exist.",
      });
    const keyOf = ({ user, host }: Account) => `${host}\0${user}`;
    this.lastFirst = tables.assignments.toSorted((a, b) => (keyOf(a) < keyOf(b) ? 1 : -1));
  }

  get loads(): boolean {
    return this.problems.every(({ level }) => level !== "error");
  }

  /** The assignments that fit. The first wins: it is the last in the order of host and user, not the most specific. */
  assignmentsOf({ user, host }: Account): FilterTables["assignments"] {
    return this.lastFirst.filter((each) => (each.user === "" || each.user === user) && hostFits(each.host, host));
  }

  filterOf(account: Account): AppliedFilter {
    const [winner, ...others] = this.assignmentsOf(account);
    const name = winner?.filter ?? (this.rules.has("default") ? "default" : undefined);
    const outdone =
      others.length > 0
        ? `; of the ${others.length + 1} assignments that fit, the source takes the last by host and user, and the documentation gives no rule`
        : "";
    const because = winner
      ? `it is assigned to '${winner.user}'@'${winner.host}'${outdone}`
      : `no assignment fits${name ? "" : ", and there is no default filter"}`;
    return { name, because, clauses: this.rules.get(name ?? "") ?? [] };
  }

  /** Whether events of some values are logged for a user, from whatever host and on whatever tables. */
  alwaysLogs(user: string, event: Omit<AuditEvent, "tables">): boolean {
    const own = this.lastFirst.filter((each) => each.user === "" || each.user === user);
    const names = [
      ...own.map(({ filter }) => filter),
      ...(own.some(({ host }) => host === "%" || host === "") ? [] : ["default"]),
    ];
    return names
      .map((name) => this.rules.get(name) ?? [])
      .every(
        (clauses) =>
          reachOf(clauses, { ...event, name: "" }).logged === "yes" &&
          evaluate(clauses, { ...event, tables: [] }).logged,
      );
  }
}
