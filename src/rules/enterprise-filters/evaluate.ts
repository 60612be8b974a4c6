import { eachStatementIn } from "../../parsers/sql/statements.js";
import { tablesOf } from "../../parsers/sql/tables.js";
import { wordOf } from "../../parsers/sql/tokens.js";
import type { Clause, EventClass, TableName } from "./clauses.js";

export interface AuditEvent {
  eventClass: EventClass;
  /** The values of its class that select it, besides ALL. */
  values: readonly string[];
  tables: readonly TableName[];
}

export interface Verdict {
  /** Undefined where it rests on a key whose meaning is not known. */
  logged: boolean | undefined;
  because: string;
}

/** The plugin looks at no more of a statement's tables than about this many. */
const TABLES_CHECKED = 10;
const WRITING = /^(?:insert|update|delete|replace|do|call|handler|load (?:data|xml))\b/;

export const QUERY_VALUES = {
  read: ["DML", "DML_READ"],
  write: ["DML", "DML_WRITE", "DML_NO_SELECT"],
  ddl: ["DDL"],
  dcl: ["DCL"],
  other: [],
  unsure: [],
};

/** The plugin goes by the first keyword, and skips only block comments. */
export function eventOfStatement(sql: string, database: string): AuditEvent {
  const [tokens = []] = eachStatementIn(sql);
  const words = /^\s*(?:--|#)/.test(sql) ? "" : tokens.slice(0, 2).map(wordOf).join(" ");
  const isDcl = /^(?:(?:create|drop|rename) user|grant|revoke|set password)\b/.test(words);
  const kind = isDcl
    ? "dcl"
    : /^(?:create|alter|drop|rename|truncate)\b/.test(words)
      ? "ddl"
      : /^select\b/.test(words)
        ? "read"
        : WRITING.test(words)
          ? "write"
          : "other";
  const spelt = tokens.map((token) =>
    token.kind === "word" || token.kind === "name" ? sql.slice(token.start, token.end).replace(/^`|`$/g, "") : "",
  );
  const tables = isDcl
    ? []
    : tablesOf(tokens, database).map(({ at, qualified }) => ({
        database: qualified ? (spelt[at - 2] ?? "") : database,
        table: spelt[at] ?? "",
      }));
  return { eventClass: "query_event", values: QUERY_VALUES[kind], tables };
}

function anyOf(verdicts: readonly Verdict[], otherwise: string): Verdict {
  const deciding = verdicts.find(({ logged }) => logged) ?? verdicts.find(({ logged }) => logged === undefined);
  return (
    deciding ?? {
      logged: false,
      because:
        verdicts
          .map(({ because }) => because)
          .filter(Boolean)
          .join("; ") || otherwise,
    }
  );
}

function allOf(verdicts: readonly Verdict[]): Verdict {
  const deciding =
    verdicts.find(({ logged }) => logged === false) ?? verdicts.find(({ logged }) => logged === undefined);
  return deciding ?? { logged: true, because: verdicts.map(({ because }) => because).join(", and ") };
}

function verdictOnTables(clause: Clause & { kind: "tables" }, event: AuditEvent): Verdict {
  const { place, ignores, names, objects } = clause;
  const fits = (pattern: string, name: string) => pattern === "*" || pattern === name;
  const named = names.find((name) =>
    event.tables
      .slice(0, TABLES_CHECKED)
      .some((each) => fits(name.database, each.database) && fits(name.table, each.table)),
  );
  const because = named ? `${place} names ${named.database}.${named.table}` : `${place} names none of its tables`;
  const own =
    event.eventClass === "connect_event"
      ? { logged: true, because: `${place} lets connection events pass` }
      : { logged: ignores !== (named !== undefined), because };
  if (!own.logged || objects.length === 0) return own;
  return allOf([
    own,
    anyOf(
      objects.flat().map((each) => verdictOn(each, event)),
      `no clause inside ${place} is about a ${event.eventClass}`,
    ),
  ]);
}

/** A clause that is about another class of event gives no reason. */
function verdictOn(clause: Clause, event: AuditEvent): Verdict {
  const { place } = clause;
  if (clause.kind === "logging") return { logged: clause.on, because: `${place} is ${clause.on ? "ON" : "OFF"}` };
  if (clause.kind === "obscure") return { logged: undefined, because: `what ${place} does is not known` };
  if (clause.kind === "tables") return verdictOnTables(clause, event);
  if (clause.kind === "group") {
    const verdicts = clause.clauses.map((each) => verdictOn(each, event));
    const { logged, because } = clause.needsAll ? allOf(verdicts) : anyOf(verdicts, "");
    return clause.negated
      ? {
          logged: logged === undefined ? logged : !logged,
          because: `${place} reverses that ${because || "nothing in it fits"}`,
        }
      : { logged, because };
  }
  if (clause.eventClass !== event.eventClass) return { logged: false, because: "" };
  const value = clause.values.find((each) => each === "ALL" || event.values.includes(each));
  if (!value) return { logged: false, because: `${place} does not list ${event.values[0] ?? "ALL"}` };
  const own = { logged: true, because: `${place} lists ${value}` };
  if (clause.objects.length === 0) return own;
  return allOf([
    own,
    anyOf(
      clause.objects.map((object) => allOf(object.map((each) => verdictOn(each, event)))),
      `nothing inside ${place} fits`,
    ),
  ]);
}

/** As the source has it: the keys of a rule are ORed, and a rule with none logs everything. */
export function evaluate(clauses: readonly Clause[], event: AuditEvent): Verdict {
  if (clauses.length === 0) return { logged: true, because: "no clause limits what is logged" };
  // A PROXY_CONNECT record follows the CONNECT before it.
  const asked = event.values[0] === "PROXY_CONNECT" ? { ...event, values: ["CONNECT"] } : event;
  return anyOf(
    clauses.map((clause) => verdictOn(clause, asked)),
    `the filter has no ${event.eventClass}`,
  );
}
