import type { Engine } from "./engines/engine.js";
import { partLiteral } from "./engines/part-check.js";
import { restoreSchema } from "./migrate.js";
import { checkSchema } from "./schema-check.js";

async function namesOf(engine: Engine, condition: string): Promise<string[]> {
  const sql = `SELECT name FROM system.tables WHERE database = currentDatabase() AND ${condition} ORDER BY name`;
  return (await engine.rows<{ name: string }>(sql)).map(({ name }) => name);
}

/** Makes the tables and views that are at fault anew, and keeps the old ones under another name. It says what it did. */
export async function mendSchema(engine: Engine, cluster: string | undefined): Promise<string[]> {
  const { faults } = await checkSchema(engine);
  if (faults.length === 0) return [];
  const [existing, time] = [await namesOf(engine, "1"), Date.now()];
  const kept = new Map(
    faults.flatMap(({ name }) => (existing.includes(name) ? [[name, `damaged_${name}_${time}`]] : [])),
  );
  for (const [name, other] of kept)
    await engine.execute(`RENAME TABLE ${name} TO ${other}${cluster ? ` ON CLUSTER '${cluster}'` : ""}`);
  await restoreSchema(engine, undefined, cluster, [...kept.keys()]);
  // Rows that do not fit count as deleted. Those that do are verified like any other.
  for (const [name, other] of kept)
    if (name.endsWith("_rows")) await engine.execute(`INSERT INTO ${name} SELECT * FROM ${other}`).catch(() => {});
  return faults.map(
    ({ name, detail }) => `${detail}; it is made anew${kept.has(name) ? `, and the old one is ${kept.get(name)}` : ""}`,
  );
}

/** Reads every part, and takes those that are damaged out of their tables. ClickHouse keeps their files. */
export async function detachDamagedParts(engine: Engine): Promise<void> {
  const ours =
    "engine LIKE '%MergeTree' AND (endsWith(name, '_rows') OR name = 'schema_versions') AND match(name, '^[a-z_]+$')";
  for (const table of await namesOf(engine, ours))
    for (const part of await engine.checkParts(table))
      await engine.execute(`ALTER TABLE ${table} DETACH PART ${partLiteral(part)}`);
}
