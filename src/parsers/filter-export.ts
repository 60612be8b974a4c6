import type { Account, FilterTables } from "../model/filter-tables.js";
import { UserError } from "../util/errors.js";
import { unescaped } from "./decode.js";
import { statementsIn } from "./sql/statements.js";
import { closingParenthesis, contentOf, isSymbol, splitAt, type Token, wordOf } from "./sql/tokens.js";

type Row = Record<string, string | undefined>;

const COLUMNS: Record<string, string[]> = {
  server_audit_filters: ["filtername", "rule"],
  server_audit_users: ["host", "user", "filtername"],
};

const WANTED = { name: /^filtername$/i, rule: /\brule\b/i, user: /^user$/i, host: /^host$/i };

/** Makes rows of lists of cells. It takes only the columns that we use, however many a header names. */
function rowMaker(header: readonly string[]): (cells: readonly Row[string][]) => Row {
  const places = Object.values(WANTED)
    .map((column) => header.findIndex((name) => column.test(name)))
    .filter((at) => at >= 0);
  return (cells) => Object.fromEntries(places.map((at) => [header[at], cells[at]]));
}

function stringOf(sql: string, token: Token | undefined): string {
  if (token?.kind === "word") return sql.slice(token.start, token.end);
  const quote = sql.charAt(token?.start ?? 0);
  return token
    ? contentOf(sql, token).replace(/\\[\s\S]|''|""/g, (pair) =>
        pair[0] === "\\" ? unescaped(pair) : pair[0] === quote ? quote : pair,
      )
    : "";
}

/** The `INSERT`s of a dump, or of a script as the manual has them, with `JSON_COMPACT()` around the rule. */
function rowsOfSql(sql: string): Row[] {
  return statementsIn(sql).flatMap((tokens) => {
    const table = tokens.findIndex(({ value }) => Object.hasOwn(COLUMNS, value));
    if (!["insert", "replace"].includes(wordOf(tokens[0])) || table < 0) return [];
    const listEnd = isSymbol(tokens[table + 1], "(") ? closingParenthesis(tokens, table + 1) : table;
    const listed = splitAt(tokens.slice(table + 2, listEnd), ",").map(([column]) => column?.value ?? "");
    const rowOf = rowMaker(listed.length > 0 ? listed : (COLUMNS[tokens[table]?.value ?? ""] ?? []));
    return splitAt(tokens.slice(listEnd + 2), ",").map((row) => {
      const values = splitAt(row.slice(1, closingParenthesis(row, 0)), ",").map((value) =>
        stringOf(
          sql,
          value.find(({ kind }) => kind === "string"),
        ),
      );
      return rowOf(values);
    });
  });
}

function accountsOfSql(sql: string): Account[] {
  return statementsIn(sql).flatMap((tokens) => {
    const at = tokens.findIndex(({ value }) => value.startsWith("@"));
    if (wordOf(tokens[0]) !== "create" || !tokens.slice(1, 4).some((token) => wordOf(token) === "user") || at < 0)
      return [];
    return [{ user: stringOf(sql, tokens[at - 1]), host: tokens[at]?.value.slice(1) || stringOf(sql, tokens[at + 1]) }];
  });
}

/** As `\G` prints them. */
function rowsOfVertical(text: string): Row[] {
  const fieldsOf = (row: string) =>
    row.replace(/\n\d+ rows? in set.*/s, "").split(/^ *(host|user|filtername|rule|JSON_\w+\([\w.]*rule\)): ?/im);
  return text
    .split(/^\*{20,} \d+\. row \*{20,}\n/m)
    .slice(1)
    .map(fieldsOf)
    .map((parts) => Object.fromEntries(parts.flatMap((name, at) => (at % 2 ? [[name, parts[at + 1]?.trim()]] : []))));
}

/** TSV as `mariadb --batch` prints it, or CSV. Each table begins with its header. */
function rowsOfDelimited(text: string): Row[] {
  const isTabbed = text.split("\n", 1)[0]?.includes("\t");
  const cellsOfCsv = (line: string) =>
    [...line.matchAll(/(?:^|,)(?:"([^"]*(?:""[^"]*)*)"|([^,]*))/g)].map(
      ([, quoted, bare = ""]) => quoted?.replaceAll('""', '"') ?? bare,
    );
  const lines = isTabbed
    ? text
        .split("\n")
        .filter(Boolean)
        .map((line) => line.split("\t").map(unescaped))
    : (text.match(/(?:"[^"]*"|[^"\n])+/g) ?? []).map(cellsOfCsv);
  let rowOf = rowMaker([]);
  return lines.flatMap((cells) => {
    if (!cells.some((cell) => cell.toLowerCase() === "filtername")) return [rowOf(cells)];
    rowOf = rowMaker(cells);
    return [];
  });
}

/** A rule may be JSON itself, and not a string that holds it. A null name or host is one that was left out. */
function textOfCell([column, value]: [string, unknown]): string | undefined {
  if (value === null && (WANTED.name.test(column) || WANTED.host.test(column))) return undefined;
  return typeof value === "string" ? value : JSON.stringify(value);
}

/** An array of rows, or an object of such arrays. Undefined for other JSON, which is then one rule. */
function rowsOfJson(text: string): Row[] | undefined {
  try {
    const rows = Object.values(JSON.parse(text) as object).flat() as object[];
    if (rows.length === 0 || !rows.every((row) => "filtername" in row)) return undefined;
    return rows.map((row) => rowMaker(Object.keys(row))(Object.entries(row).map(textOfCell)));
  } catch {
    return undefined;
  }
}

function rowsOf(text: string): Row[] | undefined {
  if (/^\s*[[{]/.test(text)) return rowsOfJson(text) ?? [{ filtername: "default", rule: text }];
  if (/^\*{20,} \d+\. row /m.test(text)) return rowsOfVertical(text);
  if (
    /^(?:[^\n]{0,200}[\t,])?"?filtername"?(?:[\t,\n]|$)/i.test(text) &&
    !/^\s*(?:insert|replace|select|--)/i.test(text)
  )
    return rowsOfDelimited(text);
  return /\bserver_audit_(?:filters|users)\b|\bcreate user\b/i.test(text) ? rowsOfSql(text) : undefined;
}

/** Reads exports of Enterprise Audit's tables. A file with one rule in JSON stands for the default filter. */
export function filterTablesOf(files: readonly { path: string; text: string }[]): FilterTables {
  const tables: FilterTables = { filters: [], assignments: [] };
  const names = new Set<string>();
  for (const { path, text } of files) {
    const rows = rowsOf(text.replaceAll("\r\n", "\n"));
    if (!rows)
      throw new UserError(
        `${path} is neither a filter in JSON nor an export of the filter tables: INSERT statements, the output of mariadb --batch or \\G, CSV with a header, or JSON rows.`,
      );
    for (const row of rows) {
      const cell = (column: RegExp) => Object.entries(row).find(([name]) => column.test(name))?.[1];
      const [name, rule, user] = [cell(WANTED.name) ?? "", cell(WANTED.rule), cell(WANTED.user)];
      // A join of the two tables repeats a filter for each of its users.
      const isRepeat = user !== undefined && names.has(name);
      if (rule !== undefined && !isRepeat) {
        tables.filters.push({ name, rule });
        names.add(name);
      }
      if (user !== undefined) tables.assignments.push({ user, host: cell(WANTED.host) ?? "%", filter: name });
    }
    const accounts = /^\s*[[{]/.test(text) ? [] : accountsOfSql(text);
    if (accounts.length > 0) tables.accounts = [...(tables.accounts ?? []), ...accounts];
  }
  return tables;
}
