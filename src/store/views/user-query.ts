import { UserError } from "../../util/errors.js";
import type { Reader } from "../engines/engine.js";
import { EngineError } from "../engines/store-errors.js";
import { type Rows, select } from "./rows.js";
import { SELECTED_EVENTS, SELECTED_SPANS, type Selection, selectionParameters, serversIn } from "./selection.js";

const QUOTED = /'(?:[^'\\]|\\.)*'|`(?:[^`\\]|\\.)*`/gs;
const READS = /^(?:SELECT|WITH|DESCRIBE|SHOW|EXPLAIN|\()/;
const VIEWS = "The views are events, findings, coverage and transactions.";

/** Table functions that make rows from nothing. All others reach files, programs or the network. */
const HARMLESS_SOURCES = /^(?:numbers|zeros|values|generate_?series)$/i;

/**
 * The engine's `readonly` setting stops writes to the store, but still lets a query read and write files and fetch
 * URLs. So the query is held against the syntax tree that the engine's own parser makes of it.
 */
async function checkReadOnly(reader: Reader, sql: string): Promise<void> {
  const code = sql.replace(QUOTED, "''");
  if (!READS.test(sql))
    throw new UserError(`query only reads. Begin with SELECT, WITH, DESCRIBE, SHOW or EXPLAIN. ${VIEWS}`);
  if (/\bINTO OUTFILE\b/.test(code)) throw new UserError("query does not write files. Redirect its output instead.");
  if (/\sFORMAT \w+(?: SETTINGS .*)?$/.test(code))
    throw new UserError("Leave out FORMAT, and choose one with --format.");

  const tree = (await reader.rows<{ explain: string }>(`EXPLAIN AST ${sql}`)).map(({ explain }) => explain.trim());
  tree.forEach((node, at) => {
    const called = /^Function (\S+)/.exec(node)?.[1];
    const isSource = tree[at - 1]?.startsWith("TableExpression");
    const outside = called
      ? isSource
        ? !HARMLESS_SOURCES.test(called)
        : /^(?:file|catboost|ai[A-Z])/.test(called) || /^file$/i.test(called)
      : false;
    const pathAsTable = /^TableIdentifier (?!(?:dbwitness\.|system\.|information_schema\.)?\w+(?: |$))/i.test(node);
    if (outside || pathAsTable)
      throw new UserError(`query reads only the store, not ${called ? `${called}()` : "files"}. ${VIEWS}`);
  });
}

function withinSelection(sql: string, database: string): string {
  if (!/^(?:SELECT|WITH|\()/.test(sql)) throw new UserError("--server, --from and --to apply only to a SELECT.");
  const narrowed = ["events", "findings", "coverage", "transactions"].map(
    (view) =>
      `${view} AS (SELECT * FROM ${database}.${view} WHERE ${view === "events" ? SELECTED_EVENTS : SELECTED_SPANS})`,
  );
  return `WITH ${narrowed.join(", ")} SELECT * FROM (${sql})`;
}

/** Runs a user's SQL, on the views narrowed to a selection. */
export async function* runQuery(reader: Reader, text: string, selection: Selection): AsyncGenerator<Rows> {
  const narrows = selection.server !== undefined || selection.from !== undefined || selection.to !== undefined;
  if (narrows) await serversIn(reader, selection);
  try {
    // Formatting drops comments, and refuses more than one statement.
    const [formatted] = await reader.rows<{ sql: string; database: string }>(
      "SELECT formatQuerySingleLine({text:String}) AS sql, currentDatabase() AS database",
      { text },
    );
    const { sql = "", database = "" } = formatted ?? {};
    await checkReadOnly(reader, sql);
    yield* select(
      reader,
      narrows ? withinSelection(sql, database) : sql,
      narrows ? selectionParameters(selection) : {},
    );
  } catch (error) {
    if (!(error instanceof EngineError)) throw error;
    const cause = error.message.replace(/(?:\.? Expected one of:|: In scope SELECT formatQuery).*/s, "").slice(0, 600);
    throw new UserError(`The query failed: ${cause}\n${VIEWS} DESCRIBE lists a view's columns.`);
  }
}
