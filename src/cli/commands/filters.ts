import { EVENT_VALUES } from "../../rules/enterprise-filters/clauses.js";
import { type AuditEvent, evaluate, eventOfStatement } from "../../rules/enterprise-filters/evaluate.js";
import { EVENT_TYPES, FilterSet, reachOf } from "../../rules/enterprise-filters/filter-set.js";
import { lint } from "../../rules/enterprise-filters/lint.js";
import { UserError } from "../../util/errors.js";
import { printable } from "../../util/printable.js";
import { countOf } from "../../util/wording.js";
import { filtersFrom } from "../filter-sources.js";
import type { Invocation } from "../invocation.js";
import { createLogger } from "../logger.js";
import { printRows } from "../output/formats.js";
import { EXIT, paint, print, wrap } from "../output/terminal.js";
import { withRead } from "../with-store.js";

export async function lintFilters(invocation: Invocation, sources: string[]): Promise<void> {
  const { format } = invocation;
  const set = new FilterSet(await filtersFrom(sources, invocation));
  const problems = lint(set);
  if (!set.loads) process.exitCode = EXIT.checkFailed;
  if (format !== "table") return printRows(problems, ["level", "filter", "place", "message"], invocation);
  const lines = problems.map(
    ({ level, filter, place, message }) =>
      `${paint(level === "error" ? "red" : "yellow", level.padEnd(7))}  ${printable([filter, place].filter(Boolean).join(", "))}\n         ${wrap(printable(message), 9)}\n`,
  );
  const errors = problems.filter(({ level }) => level === "error").length;
  const counts = `${countOf(set.rules.size, "filter")}, ${countOf(errors, "error")}, ${countOf(problems.length - errors, "warning")}`;
  await print(`${lines.join("")}${counts}.${errors > 0 ? " One error fails the load of every filter." : ""}\n`);
}

/** Refuses filters that would not load, because no server would behave as they say. */
async function loadingFilters(sources: string[], invocation: Invocation): Promise<FilterSet> {
  const set = new FilterSet(await filtersFrom(sources, invocation));
  const [error] = set.problems.filter(({ level }) => level === "error");
  if (error)
    throw new UserError(
      `These filters would not load. In ${[error.filter, error.place].filter(Boolean).join(", ")}: ${error.message} "dbwitness filters lint" lists all faults.`,
    );
  const logger = createLogger(invocation);
  for (const { filter, place, message } of set.problems) logger.warn(`${filter}, ${place}: ${message}`);
  return set;
}

function eventOf({ event, table, statement, database = "" }: Invocation): AuditEvent | undefined {
  if (statement !== undefined) return eventOfStatement(statement, database);
  if (event === undefined) return undefined;
  const type = EVENT_TYPES.find(({ name }) => name === event.toUpperCase());
  const known = [...EVENT_VALUES.connect_event, ...EVENT_VALUES.table_event].filter((name) => name !== "ALL");
  if (!type) throw new UserError(`--event must be one of ${known.join(", ")}. For a query, give --statement.`);
  const [, ownDatabase, name] = /^([^.]+)\.(.+)$/s.exec(table ?? "") ?? [];
  if (type.eventClass === "table_event" && !name) throw new UserError("A table event needs --table DATABASE.TABLE.");
  return { ...type, tables: ownDatabase && name ? [{ database: ownDatabase, table: name }] : [] };
}

export async function explainFilters(invocation: Invocation, sources: string[]): Promise<void> {
  const { format } = invocation;
  const event = eventOf(invocation);
  const set = await loadingFilters(sources, invocation);
  if (
    invocation.account === undefined &&
    set.rules.size > 0 &&
    !set.rules.has("default") &&
    set.tables.assignments.length > 0
  )
    throw new UserError("These filters differ by account and have no default. Give --account USER@HOST.");
  const [, user = invocation.account ?? "", host = "%"] =
    /^(.*)@(.*)$/s.exec(invocation.account?.replace(/['`]/g, "") ?? "") ?? [];
  const [only, ...others] = set.rules;
  const isSole = only && others.length === 0 && set.tables.assignments.length === 0 && invocation.account === undefined;
  const { name, because, clauses } = isSole
    ? { name: only[0], clauses: only[1], because: "it is the only one" }
    : set.filterOf({ user, host });
  const filter = name ?? "";
  const title = `${name === undefined ? "No filter applies" : `The filter ${name} applies`}${invocation.account === undefined ? "" : ` to ${user}@${host}`}: ${because}.`;
  if (format === "table") await print(`${wrap(printable(title), 0)}\n\n`);
  if (!event) {
    const rows = EVENT_TYPES.map((type) => ({ filter, ...reachOf(clauses, type) }));
    return printRows(
      rows,
      [...(format === "table" ? [] : (["filter"] as const)), "event", "logged", "where"],
      invocation,
    );
  }
  const verdict = evaluate(clauses, event);
  const logged = verdict.logged === undefined ? "not known" : verdict.logged ? "yes" : "no";
  if (format === "table")
    return print(`Logged: ${paint("bold", logged)}. ${wrap(printable(`Because ${verdict.because}.`), 0)}\n`);
  await printRows([{ filter, logged, because: verdict.because }], ["filter", "logged", "because"], invocation);
}

export async function replayFilters(invocation: Invocation, sources: string[]): Promise<void> {
  const { format, selection } = invocation;
  const { tables, rules } = await loadingFilters(sources, invocation);
  if (!rules.has("default") && tables.assignments.length === 0)
    throw new UserError("No filter is named default, and none is assigned, so these would change nothing.");
  await withRead(invocation, "filters replay", undefined, async (store) => {
    const rows = await store.replay(tables, selection);
    const undecided = format !== "table" || rows[0]?.undecided ? (["undecided"] as const) : [];
    await printRows(rows, ["by", "name", "kept", "dropped", ...undecided], invocation);
  });
}
