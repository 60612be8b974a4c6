import { copyFileSync, existsSync, mkdirSync, rmSync, statSync, writeFileSync } from "node:fs";
import { basename, join } from "node:path";
import { MIGRATIONS, VERSION_TABLE } from "../schema.js";
import { definitionsIn, namesIn, tablesIn, uuidOf } from "./layout.js";

// ClickHouse opens no store in which one definition cannot be read, and on a full disk it leaves empty ones behind.
// They hold nothing that the migrations do not, so we write them again.

/** While this folder is there, some definitions are missing or out of date. */
export const definitionsDue = (folder: string) => join(folder, "definitions-due");

const isEmpty = (path: string) => statSync(path, { throwIfNoEntry: false })?.size === 0;

/** As ClickHouse stores it, and as of the migration that made it. Undefined for a view, or a table that has no data. */
function definitionOf(folder: string, name: string): string | undefined {
  const [uuid, start] = [uuidOf(join(tablesIn(folder), name)), `CREATE TABLE IF NOT EXISTS ${name} `];
  const statement = [VERSION_TABLE, ...MIGRATIONS.flat()].find((each) => each.startsWith(start));
  return uuid && statement?.replace(start, `ATTACH TABLE _ UUID '${uuid}' `);
}

/** Mends the empty definitions, or with `keepIn` all of them, after a copy to that folder. Call it before ClickHouse opens. */
export function mendDefinitions(folder: string, keepIn?: string): void {
  const mend = (path: string, text: () => string | undefined) => {
    if (keepIn === undefined && !isEmpty(path)) return;
    mkdirSync(definitionsDue(folder), { recursive: true });
    if (keepIn !== undefined && existsSync(path)) {
      mkdirSync(keepIn, { recursive: true });
      copyFileSync(path, join(keepIn, basename(path)));
    }
    const content = text();
    if (content === undefined) rmSync(path, { force: true });
    else writeFileSync(path, content);
  };
  const [definitions, tables] = [definitionsIn(folder), tablesIn(folder)];
  mend(`${definitions}.sql`, () => {
    const uuid = uuidOf(definitions);
    return uuid && `ATTACH DATABASE _ UUID '${uuid}'\nENGINE = Atomic\n`;
  });
  for (const file of new Set([...namesIn(definitions), ...namesIn(tables).map((table) => `${table}.sql`)]))
    mend(join(definitions, file), () => definitionOf(folder, basename(file, ".sql")));
  for (const table of namesIn(tables).filter((each) => existsSync(join(tables, each))))
    mend(join(tables, table, "format_version.txt"), () => "1");
}
