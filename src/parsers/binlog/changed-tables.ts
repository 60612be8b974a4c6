import type { StatementDigest } from "../../model/record.js";
import { eachStatementIn } from "../sql/statements.js";
import { tablesOf } from "../sql/tables.js";

export type Table = [database: string, name: string];

/** The digest of a table's record, which has only the kind of change. */
export function changeOf(verb: string, statementClass: StatementDigest["statementClass"]): StatementDigest {
  return { fingerprint: "", verb, statementClass, multiple: false };
}

export interface ChangedTables {
  change: StatementDigest;
  tables: Table[];
}

const TAKES_NO_TABLE =
  /^(?:create|alter|drop) (?!(?:or replace |online |ignore |unique |fulltext |spatial )*(?:tables?|index) )/;

/** The tables that statements change, where no row event names them. It is worked out once for each digest. */
export class ChangedTablesCache {
  private readonly known = new WeakMap<StatementDigest, Map<string, ChangedTables>>();

  of(digest: StatementDigest, database: string, sql: () => string): ChangedTables {
    const byDatabase = this.known.get(digest) ?? new Map<string, ChangedTables>();
    const changed = byDatabase.get(database) ?? changedTablesOf(digest, database, sql);
    this.known.set(digest, byDatabase.set(database, changed));
    return changed;
  }
}

function changedTablesOf(
  { fingerprint, verb, statementClass }: StatementDigest,
  database: string,
  sql: () => string,
): ChangedTables {
  const change = changeOf(verb, statementClass);
  if ((statementClass !== "DML" && statementClass !== "DDL") || TAKES_NO_TABLE.test(fingerprint))
    return { change, tables: [] };
  const [tokens = []] = eachStatementIn(sql());
  const names = new Set(tablesOf(tokens, database).flatMap(({ name, written }) => (written ? name : [])));
  return {
    change,
    tables: [...names].map((name) => [name.slice(0, name.indexOf(".")), name.slice(name.indexOf(".") + 1)]),
  };
}
