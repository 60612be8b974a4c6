import { COUNTERSIGNED } from "../model/chain.js";
import type { Engine } from "./engines/engine.js";

function copy(engine: Engine, from: string, to: string, table: string, replace: string, condition: string) {
  return engine.execute(
    `INSERT INTO ${table} SELECT * REPLACE (${replace})
      FROM (SELECT * FROM ${table} FINAL WHERE server = {from:String} AND ${condition})`,
    { from, to },
  );
}

/** Gives one server's rows to another too. Its signed state is not copied, since a signature names its server. */
export async function copyServer(engine: Engine, from: string, to: string): Promise<void> {
  const conditions = {
    event_rows: "NOT retracted",
    seal_rows: `log != '${COUNTERSIGNED}'`,
    signal_rows: "1",
    probe_rows: "1",
    counter_rows: "1",
    checkpoint_rows: "NOT retracted AND kind IN ('file', 'bookmark')",
  };
  for (const [table, condition] of Object.entries(conditions))
    await copy(engine, from, to, table, "{to:String} AS server", condition);
}

/** Takes back a server's records, results and checkpoints. */
export async function retractServer(engine: Engine, server: string): Promise<void> {
  for (const table of ["event_rows", "finding_rows", "coverage_rows", "transaction_rows", "checkpoint_rows"])
    await copy(engine, server, "", table, "true AS retracted", "NOT retracted");
}
