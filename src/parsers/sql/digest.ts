import type { StatementClass, StatementDigest } from "../../model/record.js";
import { fingerprintOf } from "./fingerprint.js";

function classes(verbs: Record<Exclude<StatementClass, "" | "OTHER">, string>): Map<string, StatementClass> {
  const entries = Object.entries(verbs) as [StatementClass, string][];
  return new Map(entries.flatMap(([name, list]) => list.split(" ").map((verb) => [verb, name] as const)));
}

const CLASS_OF_VERB = classes({
  DML: "select insert update delete replace call do handler load with values",
  DDL: "create alter drop rename truncate",
  DCL: "grant revoke",
  TCL: "begin start commit rollback savepoint release xa lock unlock",
  ADMIN: "set flush install uninstall kill shutdown reset purge change stop analyze optimize repair check backup",
});

/** Statements whose first word alone would put them in the wrong class. */
const EXCEPTIONS: [RegExp, StatementClass][] = [
  [/^(?:(?:create(?: or replace)?|alter|drop|rename) (?:user|role)|set (?:password|role|default role))\b/, "DCL"],
  [/^set (?:(?:global|session) )?transaction\b/, "TCL"],
  [/^start (?!transaction\b)/, "ADMIN"],
  [/^(?:begin (?!work\b)\w|drop prepare\b)/, "OTHER"],
];

/** The first words that those exceptions add to a class. */
const MORE_VERBS: Partial<Record<StatementClass, string[]>> = {
  DCL: ["create", "alter", "drop", "rename", "set"],
  TCL: ["set"],
  ADMIN: ["start"],
};

/** The first words that a statement of a class can have. `OTHER` can have any. */
export function verbsOf(name: Exclude<StatementClass, "" | "OTHER">): string[] {
  return [...CLASS_OF_VERB].flatMap(([verb, own]) => (own === name ? [verb] : [])).concat(MORE_VERBS[name] ?? []);
}

export function digestOf(sql: string): StatementDigest {
  const fingerprint = fingerprintOf(sql);
  const statement = fingerprint.replace(/^(?:set statement .*? for )?\(*/, "");
  const verb = /^[a-z]{2,12}\b/.exec(statement)?.[0] ?? "";
  const exception = EXCEPTIONS.find(([pattern]) => pattern.test(statement));
  return {
    fingerprint,
    verb: verb.toUpperCase(),
    statementClass: exception?.[1] ?? CLASS_OF_VERB.get(verb) ?? "OTHER",
    multiple: holdsSeveral(fingerprint),
  };
}

export function holdsSeveral(fingerprint: string): boolean {
  return fingerprint.includes(";");
}
