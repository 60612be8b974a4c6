import type { Reader } from "./engines/engine.js";
import { statementsOfSchema, tableNameOf, viewNameOf } from "./migrate.js";

// Anyone who can redefine a view can hide rows from all who read it, and no hash of a row shows that.

/** A table or a view that is not as the migrations made it. */
export interface SchemaFault {
  name: string;
  detail: string;
}

interface Stored {
  name: string;
  engine: string;
  key: string;
  query: string;
  /** Those that hold what was inserted, and so are no alias. */
  columns: string[];
  changed: string;
}

const STORED = `SELECT name, engine, sorting_key AS key, columns, concat(toString(uuid), toString(metadata_modification_time)) AS changed,
    formatQuerySingleLineOrNull(replaceRegexpAll(as_select, concat('(FROM|JOIN) \`?', currentDatabase(), '\`?[.]'), '\\\\1 ')) AS query
  FROM system.tables AS t LEFT JOIN (
    SELECT table, groupArray(c.name) AS columns FROM system.columns AS c
    WHERE database = currentDatabase() AND default_kind IN ('', 'DEFAULT') GROUP BY table
  ) AS plain ON plain.table = t.name WHERE t.database = currentDatabase() ORDER BY name`;

function columnsIn(statement: string): string[] {
  const added = [...statement.matchAll(/ADD COLUMN IF NOT EXISTS (\w+)/g)].map(([, name = ""]) => name);
  let list = /^CREATE TABLE [\w ]+ \((.*)\) ENGINE/s.exec(statement)?.[1] ?? "";
  while (list.includes("(")) list = list.replace(/\([^()]*\)/g, "");
  return [...list.split(",").flatMap((column) => /\w+/.exec(column)?.[0] ?? []), ...added];
}

function faultOfTable(statement: string, columns: readonly string[], stored: Stored): string | undefined {
  if (!/^(?:Replicated|Shared)?ReplacingMergeTree$/.test(stored.engine)) return `has the engine ${stored.engine}`;
  if (stored.key.replace(/^\((.*)\)$/, "$1") !== /ORDER BY \((.*?)\) SETTINGS/.exec(statement)?.[1])
    return "has another sorting key";
  const lacking = columns.filter((column) => !stored.columns.includes(column));
  return lacking.length > 0 ? `lacks the column ${lacking.join(", ")}` : undefined;
}

/** `stamp` changes whenever a table or a view is defined anew. Those that users have added are no fault. */
export async function checkSchema(reader: Reader): Promise<{ faults: SchemaFault[]; stamp: string }> {
  const statements = statementsOfSchema();
  const queries = statements.map((each) => (viewNameOf(each) ? each.replace(/^.*? AS\s/s, "") : ""));
  // The same server words both sides, since each release of ClickHouse has its own way.
  const [{ worded = [] } = {}] = await reader.rows<{ worded?: string[] }>(
    "SELECT arrayMap(each -> formatQuerySingleLineOrNull(each), {queries:Array(String)}) AS worded",
    { queries },
  );
  const stored = new Map((await reader.rows<Stored>(STORED)).map((each) => [each.name, each]));
  const stamps: string[] = [];
  const faults = statements.flatMap((statement, at) => {
    const [view, table] = [viewNameOf(statement), tableNameOf(statement)];
    const name = view ?? table;
    if (name === undefined) return [];
    const found = stored.get(name);
    if (!found) return [{ name, detail: `the ${view ? "view" : "table"} ${name} is missing` }];
    stamps.push(found.changed);
    if (view)
      return found.engine === "View" && found.query === worded[at]
        ? []
        : [{ name, detail: `the view ${name} was redefined` }];
    const columns = [statement, ...statements.filter((each) => each.startsWith(`ALTER TABLE ${name} `))];
    const fault = faultOfTable(statement, columns.flatMap(columnsIn), found);
    return fault ? [{ name, detail: `the table ${name} ${fault}` }] : [];
  });
  return { faults, stamp: stamps.join() };
}
