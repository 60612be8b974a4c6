import type { EventKind } from "./event-kind.js";

// A scope is the kinds of event that a server audits. People know it by the values of `server_audit_events`.

export const EVERY_STATEMENT: EventKind[] = ["read", "write", "ddl", "dcl", "other"];
export const EVERY_KIND: EventKind[] = ["login", ...EVERY_STATEMENT, "table"];

/** In the order of their bits. */
const EVENTS: [string, EventKind[]][] = [
  ["CONNECT", ["login"]],
  ["QUERY", EVERY_STATEMENT],
  ["TABLE", ["table"]],
  ["QUERY_DDL", ["ddl"]],
  ["QUERY_DML", ["read", "write"]],
  ["QUERY_DCL", ["dcl"]],
  ["QUERY_DML_NO_SELECT", ["write"]],
];
export const AUDIT_EVENTS = EVENTS.map(([name]) => name);

const WORDS: Record<EventKind, string> = {
  login: "logins",
  table: "table events",
  read: "reads",
  write: "writes",
  ddl: "DDL",
  dcl: "DCL",
  other: "other statements",
  unsure: "",
};

/** The names in a value of one of the plugin's lists. */
export function namesIn(list: string | undefined): string[] {
  return list === undefined || /^(?:default|null)$/i.test(list) ? [] : list.split(/[\s,]+/).filter(Boolean);
}

/** What a value of `server_audit_events` logs. Undefined for one that the server refuses. */
export function kindsOfEvents(value: string): EventKind[] | undefined {
  const names = /^\d{1,3}$/.test(value)
    ? AUDIT_EVENTS.filter((_, bit) => Number(value) & (1 << bit))
    : namesIn(value.toUpperCase());
  const named = names.map((name) => EVENTS.find(([known]) => known === name)?.[1]);
  if (named.length === 0) return EVERY_KIND;
  return named.includes(undefined) ? undefined : named.flatMap((kinds) => kinds ?? []);
}

/** The kinds that a scope must have if its trail has some. */
export function impliedKinds(seen: readonly EventKind[]): EventKind[] {
  const implied = seen.flatMap((kind) => EVENTS.findLast(([, kinds]) => kinds.includes(kind))?.[1] ?? []);
  return EVERY_KIND.filter((kind) => implied.includes(kind));
}

/** The shortest value of `server_audit_events` that logs only some kinds. */
export function eventsOfKinds(kinds: readonly EventKind[]): string {
  const named = new Set<EventKind>();
  const names = EVENTS.flatMap(([name, own]) => {
    if (!own.every((kind) => kinds.includes(kind)) || own.every((kind) => named.has(kind))) return [];
    for (const kind of own) named.add(kind);
    return name;
  });
  return names.join(",");
}

/** The inverse of `eventsOfKinds`, for the column `scope`. */
export function kindsOfScope(scope: string): EventKind[] {
  return scope === "" ? [] : (kindsOfEvents(scope) ?? []);
}

export function describeKinds(kinds: readonly EventKind[]): string {
  const isEveryStatement = EVERY_STATEMENT.every((kind) => kinds.includes(kind));
  const words = kinds.map((kind) => (isEveryStatement && EVERY_STATEMENT.includes(kind) ? "statements" : WORDS[kind]));
  return [...new Set(words)].join(", ");
}

/** A path that takes every write and keeps none. Containers do log to their standard streams. */
export function discardsWrites(path: string): boolean {
  return /^\/+dev\/+(?:\.\/+)*(?:null|zero|full|u?random)$/.test(path);
}
