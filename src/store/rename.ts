import type { Engine } from "./engines/engine.js";

/** Gives all that is stored of one server to another. If it is cut short, it can simply be run again. */
export async function renameServer(engine: Engine, from: string, to: string): Promise<void> {
  const copy = (table: string, replace: string, condition: string) =>
    engine.execute(
      `INSERT INTO ${table} SELECT * REPLACE (${replace})
      FROM (SELECT * FROM ${table} FINAL WHERE server = {from:String} AND ${condition})`,
      { from, to },
    );
  await copy("event_rows", "{to:String} AS server", "NOT retracted");
  for (const table of ["seal_rows", "signal_rows", "probe_rows", "counter_rows"])
    await copy(table, "{to:String} AS server", "1");
  await copy("checkpoint_rows", "{to:String} AS server", "NOT retracted AND kind IN ('stream', 'file', 'bookmark')");
  for (const table of ["event_rows", "finding_rows", "coverage_rows", "transaction_rows", "checkpoint_rows"])
    await copy(table, "true AS retracted", "NOT retracted");
}
