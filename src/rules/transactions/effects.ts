import type { StatementDigest } from "../../model/record.js";
import { assignmentsIn, eachStatementIn, switchValue } from "../../parsers/sql/statements.js";
import type { Token } from "../../parsers/sql/tokens.js";
import { xidOf } from "./xid.js";

/** What a statement does to its session's transaction. */
export type Effect =
  | { kind: "uses-table"; writes: boolean }
  | { kind: "begin"; isSnapshot: boolean }
  | { kind: "none" | "implicit-commit" | "lock" | "unlock" | "general-log-off" }
  | { kind: "end"; outcome: "committed" | "rolled back"; chain: boolean }
  | { kind: "autocommit" | "default-autocommit"; on: boolean | undefined }
  | { kind: "xa-start" | "xa-prepare"; xid: string }
  | { kind: "xa-end"; outcome: "committed" | "rolled back"; xid: string };

const NONE: Effect = { kind: "none" };

const IMPLICIT_COMMIT = new RegExp(
  "^(?:create (?!(?:or replace )?temporary )|drop (?!temporary |prepare )|alter |rename |truncate |grant |revoke " +
    "|flush |reset |(?:un)?install |set (?:password|default role)\\b|change |(?:start|stop) (?:all )?(?:slave|replica)" +
    "|(?:analyze|check|optimize|repair) (?:local |no_write_to_binlog )?(?:tables?|view) |cache index|load index|backup )",
);
const WRITES = /^(?:insert|update|delete|replace|load)\b/;
const READS = /^(?:select|with|set|do|values)\b/;
const TABLE_NAME = /\b(?:from|join) [( ]*([\w$\u0080-\uffff]+)( ?[.(])?/g;
/** In `EXTRACT(DAY FROM a)` and its like, FROM names no table. */
const FUNCTION_FROM = /\b(?:extract|trim|substr|substring|mid) ?\([^()]{0,200}? from\b/g;
/** These schemas hold no InnoDB data, and reading them opens no transaction. */
const SYSTEM_SCHEMAS = new Set(["information_schema", "performance_schema", "mysql", "sys"]);

function readsTable(statement: string): boolean {
  if (!READS.test(statement)) return false;
  const named = statement.includes(" as (") ? [...statement.matchAll(/([\w$]{1,64}) as \(/g)] : [];
  const expressions = named.map(([, name]) => name);
  const notTables = new Set(["select", "dual", ...expressions]);
  const isTable = ([, name = "", after = ""]: RegExpMatchArray) =>
    after.endsWith(".") ? !SYSTEM_SCHEMAS.has(name) : after === "" && !notTables.has(name);
  return statement.includes("…") || [...statement.replace(FUNCTION_FROM, "(").matchAll(TABLE_NAME)].some(isTable);
}

/** `words` is a fingerprint, or a statement's tokens joined by spaces. */
function effectOfWords(words: string): Effect {
  const statement = words.replace(/^\(+/, "");
  if (WRITES.test(statement)) return { kind: "uses-table", writes: true };
  if (/^(?:begin(?: work)?$|start transaction\b)/.test(statement))
    return { kind: "begin", isSnapshot: statement.includes("consistent snapshot") };
  const end = /^(commit|rollback)(?: work)?( and chain)?( to\b)?/.exec(statement);
  if (end) return end[3] ? NONE : { kind: "end", outcome: outcomeOf(end[1]), chain: end[2] !== undefined };
  if (/^lock tables? /.test(statement)) return { kind: "lock" };
  if (/^unlock tables?\b/.test(statement)) return { kind: "unlock" };
  if (IMPLICIT_COMMIT.test(statement)) return { kind: "implicit-commit" };
  return readsTable(statement) ? { kind: "uses-table", writes: false } : NONE;
}

function outcomeOf(verb: string | undefined): "committed" | "rolled back" {
  return verb === "commit" ? "committed" : "rolled back";
}

function xaEffect(sql: string, [, action, ...rest]: readonly Token[]): Effect {
  const xid = xidOf(sql, rest);
  const verb = action?.value;
  if (verb === "start" || verb === "begin") return { kind: "xa-start", xid };
  if (verb === "prepare") return { kind: "xa-prepare", xid };
  return verb === "commit" || verb === "rollback" ? { kind: "xa-end", outcome: outcomeOf(verb), xid } : NONE;
}

function effectsOfStatement(sql: string, statement: readonly Token[]): Effect[] {
  if (statement[0]?.value === "xa") return [xaEffect(sql, statement)];
  const settings = assignmentsIn(sql, statement).flatMap(({ global, variable, value }): Effect[] => {
    const on = value === "default" ? variable === "autocommit" : switchValue(value);
    if (variable === "autocommit") return [{ kind: global ? "default-autocommit" : "autocommit", on }];
    return global && variable === "general_log" && on === false ? [{ kind: "general-log-off" }] : [];
  });
  return settings.length > 0 ? settings : [effectOfWords(statement.map((token) => token.value || "?").join(" "))];
}

/** The effect of every statement of this digest, or undefined where it depends on the literals. */
export function effectOfDigest({ fingerprint, verb, multiple }: StatementDigest): Effect | undefined {
  if (multiple || verb === "XA" || fingerprint.startsWith("set statement ")) return undefined;
  return verb === "SET" && /autocommit|general_log|…/.test(fingerprint) ? undefined : effectOfWords(fingerprint);
}

const MOST_CACHED = 256;
const LONGEST_CACHED = 64;
/** Drivers send the same `SET autocommit` around every transaction. */
const cache = new Map<string, Effect[]>();

export function effectsOfText(sql: string): Effect[] {
  let effects = cache.get(sql);
  if (!effects) {
    effects = [];
    for (const statement of eachStatementIn(sql)) effects.push(...effectsOfStatement(sql, statement));
    if (cache.size >= MOST_CACHED) cache.clear();
    if (sql.length <= LONGEST_CACHED) cache.set(sql, effects);
  }
  return effects;
}
