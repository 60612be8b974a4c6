import type { StatementDigest } from "../../model/record.js";
import type { TextColumn } from "../../model/text-column.js";
import { eachStatementIn } from "../sql/statements.js";
import { tablesOf } from "../sql/tables.js";

export type Table = [database: string, name: string];

/** A batch keeps each object once, so equal digests should be one object. */
const CHANGES = new Map<string, StatementDigest>();
const MOST_CHANGES = 200;

/** The digest of a table's record, which has only the kind of change. */
export function changeOf(verb: string, statementClass: StatementDigest["statementClass"]): StatementDigest {
  const key = `${statementClass} ${verb}`;
  const change = CHANGES.get(key) ?? { fingerprint: "", verb, statementClass, multiple: false };
  if (CHANGES.size < MOST_CHANGES) CHANGES.set(key, change);
  return change;
}

export interface ChangedTables {
  change: StatementDigest;
  tables: Table[];
}

const LONG_DIGEST = 500;
const TAKES_NO_TABLE =
  /^(?:create|alter|drop) (?!(?:or replace |online |ignore |unique |fulltext |spatial )*(?:tables?|index) )/;

/** The tables that statements change, where no row event names them. It is worked out once for each digest. */
export class ChangedTablesCache {
  private readonly known = new WeakMap<StatementDigest, Map<string, ChangedTables>>();

  /** The statement is the draft in `text`. */
  of(digest: StatementDigest, database: string, text: TextColumn): ChangedTables {
    const byDatabase = this.known.get(digest);
    const known = byDatabase?.get(database);
    if (known) return known;
    const sql = text.draft.toString();
    const changed = changedTablesOf(digest, database, sql);
    if (showsTables(digest, changed.tables, sql))
      this.known.set(digest, (byDatabase ?? new Map()).set(database, changed));
    return changed;
  }
}

/** A digest leaves out the end of a long statement, and names in double quotes. */
function showsTables({ fingerprint, verb }: StatementDigest, tables: readonly Table[], sql: string): boolean {
  const namesTableFirst = verb === "INSERT" || verb === "REPLACE";
  const isQuoted = (name: string) => sql.includes(`"${name.replaceAll('"', '""')}"`);
  return (namesTableFirst || fingerprint.length < LONG_DIGEST) && !tables.flat().some(isQuoted);
}

function changedTablesOf(
  { fingerprint, verb, statementClass }: StatementDigest,
  database: string,
  sql: string,
): ChangedTables {
  const change = changeOf(verb, statementClass);
  if ((statementClass !== "DML" && statementClass !== "DDL") || TAKES_NO_TABLE.test(fingerprint))
    return { change, tables: [] };
  const tables = writtenIn(sql, database);
  // With ANSI_QUOTES, what looks like a string is a name.
  return {
    change,
    tables: tables.length > 0 || !sql.includes('"') ? tables : writtenIn(sql.replaceAll('"', "`"), database),
  };
}

/** Spelt as in the statement, like the names in row events and in the audit log. */
function writtenIn(sql: string, database: string): Table[] {
  const [tokens = []] = eachStatementIn(sql);
  const spelt = (name: string) => {
    const token = tokens.find(({ kind, value }) => kind !== "string" && value.toLowerCase() === name);
    const text = token ? sql.slice(token.start, token.end) : name;
    return text.startsWith("`") ? text.slice(1, -1).replaceAll("``", "`") : text;
  };
  const own = `${database.toLowerCase()}.`;
  const names = new Set(tablesOf(tokens, database).flatMap(({ name, written }) => (written ? name.toLowerCase() : [])));
  return [...names].map((name) =>
    name.startsWith(own)
      ? [database, spelt(name.slice(own.length))]
      : [spelt(name.slice(0, name.indexOf("."))), spelt(name.slice(name.indexOf(".") + 1))],
  );
}
