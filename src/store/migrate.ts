import { UserError } from "../util/errors.js";
import { retryBriefly } from "../util/retry.js";
import type { EmbeddedEngine } from "./engines/embedded-engine.js";
import type { Engine, Reader } from "./engines/engine.js";
import { isOlder } from "./engines/server/release.js";
import { EngineError } from "./engines/store-errors.js";
import { MIGRATIONS, VERSION_TABLE } from "./schema.js";

/** It needs no right to change anything. */
export async function schemaVersion(reader: Reader): Promise<number> {
  const sql = "SELECT max(version) AS version FROM schema_versions";
  const [stored] = await reader.rows<{ version: number }>(sql).catch((error: unknown) => {
    if (error instanceof EngineError && /Unknown table|does not exist/.test(error.message)) return [];
    throw error;
  });
  return stored?.version ?? 0;
}

/** The same statement for every server of a cluster, with tables that replicate. `suffix` ends a table's path in Keeper. */
export function onCluster(statement: string, cluster: string | undefined, suffix = ""): string {
  if (cluster === undefined) return statement;
  // A replicated table drops a block that is like a recent one, but here writing a row again is how it is restored.
  return statement
    .replace(
      /^((?:CREATE (?:OR REPLACE )?(?:DATABASE|TABLE|VIEW)(?: IF NOT EXISTS)?|ALTER TABLE) \w+)/,
      `$1 ON CLUSTER '${cluster}'`,
    )
    .replace(
      /ENGINE = ReplacingMergeTree(.*SETTINGS )/s,
      `ENGINE = ReplicatedReplacingMergeTree('/clickhouse/tables/{shard}/{database}/{table}${suffix}', '{replica}')$1replicated_deduplication_window = 0, `,
    );
}

/** Settings that came with 25.10. An older release has no other way than the one that they ask for. */
const NEWER_SETTINGS = /, (?:auto_statistics_types|string_serialization_version) = '\w*'/g;

async function define(engine: Engine, statement: string): Promise<void> {
  const release = await engine.release?.();
  await engine.execute(release && isOlder(release, "25.10") ? statement.replace(NEWER_SETTINGS, "") : statement);
}

async function step(engine: Engine, migrations: typeof MIGRATIONS, cluster: string | undefined): Promise<void> {
  const version = await schemaVersion(engine);
  if (version > migrations.length) {
    throw new UserError(
      `The store has schema version ${version}, and this dbwitness knows only ${migrations.length}. Upgrade dbwitness.`,
    );
  }
  for (const [index, statements] of migrations.entries()) {
    if (index < version) continue;
    for (const statement of [VERSION_TABLE, ...statements]) await define(engine, onCluster(statement, cluster));
    await engine.insertRows("schema_versions", [{ version: index + 1 }]);
  }
}

/**
 * Brings a store, from none at all, up to this release's schema. Several processes may do so at once: each statement
 * can run twice, and one that collides with its twin is tried again.
 */
export async function migrate(engine: Engine, migrations = MIGRATIONS, cluster?: string): Promise<void> {
  await retryBriefly(
    () => step(engine, migrations, cluster),
    (error) => !engine.isEmbedded && error instanceof EngineError,
  );
}

export function tableNameOf(statement: string): string | undefined {
  return /^CREATE TABLE IF NOT EXISTS (\w+)/.exec(statement)?.[1];
}

export function viewNameOf(statement: string): string | undefined {
  return /^CREATE OR REPLACE VIEW (\w+)/.exec(statement)?.[1];
}

/** The statements that give a version of the schema, without the views that a later statement replaces. */
export function statementsOfSchema(version = MIGRATIONS.length): string[] {
  const all = [VERSION_TABLE, ...MIGRATIONS.slice(0, version).flat()];
  const names = all.map(viewNameOf);
  return all.filter((_, at) => names[at] === undefined || names.lastIndexOf(names[at]) === at);
}

/** Gives a store with no schema yet the newest one, as the migrations would, in a third of their time. */
export async function createSchema(engine: EmbeddedEngine): Promise<void> {
  const statements = statementsOfSchema();
  const [tables, views] = [statements.filter(tableNameOf), statements.filter(viewNameOf)];
  await engine.executeAll(tables);
  for (const change of statements)
    if (!tables.includes(change) && !views.includes(change)) await engine.execute(change);
  await engine.executeAll(views);
  await engine.insertRows(
    "schema_versions",
    MIGRATIONS.map((_, at) => ({ version: at + 1 })),
  );
}

/** Makes the tables and columns that are missing, and every view anew. A `renamed` table has kept its path in Keeper. */
export async function restoreSchema(
  engine: Engine,
  version?: number,
  cluster?: string,
  renamed: readonly string[] = [],
): Promise<void> {
  for (const statement of statementsOfSchema(version)) {
    const suffix = renamed.includes(tableNameOf(statement) ?? "") ? `_${Date.now()}` : "";
    await define(engine, onCluster(statement, cluster, suffix));
  }
}
