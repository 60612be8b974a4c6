import { type LogRecord, OP, runsStatement } from "../model/record.js";
import { runStatementsIn } from "../parsers/sql/compound.js";
import { assignmentsIn, eachStatementIn } from "../parsers/sql/statements.js";
import { type TableUse, tablesOf } from "../parsers/sql/tables.js";
import type { Token } from "../parsers/sql/tokens.js";
import { databaseAfter } from "./inner-statements.js";

export interface Statement {
  time: number;
  sql: string;
  tokens: Token[];
  /** Its tokens joined by spaces, with `?` for each string and quoted name, so that no text can pass for a keyword. */
  words: string;
  tables: TableUse[];
}

const parsed = new WeakMap<LogRecord, Statement[]>();

function* parse({ time, text, database }: LogRecord): Generator<Statement> {
  for (const statement of runStatementsIn(text)) {
    const [sql, [tokens = []]] = [statement.code, eachStatementIn(statement.code)];
    const words = tokens.map(({ kind, value }) => (kind === "string" || kind === "name" ? "?" : value)).join(" ");
    yield { time, sql, tokens, words, tables: tablesOf(tokens, database) };
    database = databaseAfter(statement, database);
  }
}

/** All that a record runs, also within a block. */
export function statementsOf(record: LogRecord): Statement[] {
  const statements = parsed.get(record) ?? (isStatement(record) ? [...parse(record)] : []);
  parsed.set(record, statements);
  return statements;
}

/** The tables that a record's statements name, each as `database.table`. */
export function tablesNamedIn(record: LogRecord): string[] {
  return statementsOf(record).flatMap(({ tables }) => tables.map(({ name }) => name));
}

/** The table of a table event, as `database.table` in lower case. */
export function tableOfEvent({ database, text }: LogRecord): string {
  return `${database}.${text}`.toLowerCase();
}

export function assignmentsOf(record: LogRecord) {
  return statementsOf(record).flatMap(({ sql, tokens }) => assignmentsIn(sql, tokens));
}

/** The first line of a message in the error log, without the program's name. It is empty if a client's name is in it. */
export function serverMessageOf({ log, text, operation, user }: LogRecord): string {
  if (log !== "error" || operation === "UNPARSED" || user !== "") return "";
  return (text.slice(0, 300).split("\n")[0] ?? "")
    .replace(/^\[MY-\d+\] \[(\w+)\] /, "$1: ")
    .replace(/^\[FATAL\] InnoDB: /, "InnoDB: [FATAL] ")
    .replace(/^(?:\S*(?:mariadbd|mysqld)\S*|Server): /, "");
}

export function isStatement({ operation }: LogRecord): boolean {
  return runsStatement(OP[operation]);
}
