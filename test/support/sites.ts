import { cpSync } from "node:fs";
import { join } from "node:path";
import { Store } from "../../src/index.js";
import { openEngine } from "../../src/store/open-engine.js";

/** Uses a store and closes it, since a process can have only one open. */
export async function inStore(location, work, options = {}) {
  const store = new Store(location, options);
  return Promise.resolve(work(store)).finally(() => store.close());
}

/** Runs SQL on a store as someone who can write its files would. */
export async function tamper(location, ...statements) {
  const engine = await openEngine(location, false);
  try {
    for (const statement of statements)
      await engine.execute(statement.startsWith("ALTER") ? `${statement} SETTINGS mutations_sync = 2` : statement);
  } finally {
    await engine.close();
  }
}

export function copyOf(location, folder) {
  const copy = join(folder, "copy");
  cpSync(location, copy, { recursive: true, verbatimSymlinks: true });
  return copy;
}

export async function objectsOf(result) {
  const objects = [];
  for await (const { columns, rows } of result)
    objects.push(...rows.map((row) => Object.fromEntries(columns.map(({ name }, at) => [name, row[at]]))));
  return objects;
}
