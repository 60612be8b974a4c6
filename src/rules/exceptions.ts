import { MANY } from "./events/filter.js";
import type { Draft, Rule } from "./rule.js";

const MOST_TABLES = 20;

/** In a config file, `*` is any text. An exception for such a name would take in others. */
function isExact(name: string | undefined): name is string {
  return name !== undefined && name !== "" && name !== MANY && !name.includes("*");
}

/** JSON is YAML too. What is not printable ASCII is escaped, so that a name cannot act on a terminal or hide. */
function quoted(name: string): string {
  return JSON.stringify(name).replace(
    /[^ -~]/g,
    (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, "0")}`,
  );
}

function narrowestOf({ exceptedBy }: Rule, { user, host, tables = [] }: Draft): string | undefined {
  const names = {
    tables: tables.length <= MOST_TABLES && tables.every((table) => /^[^.]+\../.test(table)) ? tables : [],
    users: [user],
    hosts: [host],
  };
  for (const key of [exceptedBy ?? "users", "users", "hosts"] as const) {
    const own: (string | undefined)[] = names[key];
    if (own.length > 0 && own.every(isExact)) return `except: { ${key}: [${own.map(quoted).join(", ")}] }`;
  }
  return undefined;
}

/** The lines of a config file that would except a finding. Nothing excepts a hole in the evidence. */
export function exceptionOf(rule: Rule, draft: Draft): string | undefined {
  if (rule.topic === "custom") {
    const field = (["user", "host"] as const).find((each) => isExact(draft[each]));
    return (
      field && `custom_rules:\n  - id: ${quoted(rule.id)}\n    unless: { ${field}: ${quoted(draft[field] ?? "")} }`
    );
  }
  return rule.defaults && `rules:\n  ${rule.id}:\n    ${narrowestOf(rule, draft) ?? "severity: info"}`;
}
