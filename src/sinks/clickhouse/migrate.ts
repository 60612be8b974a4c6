import { UserError } from "../../model/user-error.js";
import type { Connection } from "./engine.js";
import { MIGRATIONS, VERSION_TABLE } from "./schema.js";

/** Brings a store, from none at all, up to this release's schema. */
export async function migrate(engine: Connection, migrations = MIGRATIONS): Promise<void> {
  await engine.execute(VERSION_TABLE);
  const [stored] = await engine.rows<{ version: number }>("SELECT max(version) AS version FROM schema_versions");
  const version = stored?.version ?? 0;
  if (version > migrations.length) {
    throw new UserError(
      `The store has schema version ${version}, and this dbwitness knows only ${migrations.length}. Upgrade dbwitness.`,
    );
  }
  for (const [index, statements] of migrations.entries()) {
    if (index < version) continue;
    for (const statement of statements) await engine.execute(statement);
    await engine.insertRows("schema_versions", [{ version: index + 1 }]);
  }
}
