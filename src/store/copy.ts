import { COUNTERSIGNED } from "../model/chain.js";
import { UserError } from "../util/errors.js";
import type { Engine, Reader } from "./engines/engine.js";
import { lastEntries, storedBody } from "./tables/chain.js";

const INSERT_BYTES = 32 * 1024 * 1024;

/** Chain entries before their rows and checkpoints last, as in any write. A copy that was cut short can then be run again. */
const TABLES = `SELECT table, groupArray(name) AS columns FROM (
    SELECT table, name FROM system.columns WHERE database = currentDatabase() AND endsWith(table, '_rows') ORDER BY table, position)
  GROUP BY table ORDER BY table != 'seal_rows', table = 'checkpoint_rows', table`;

/** The target may hold an earlier copy of a server, but no other history of it. */
async function refuseOtherHistories(source: Reader, target: Reader): Promise<void> {
  const servers = new Set((await lastEntries(source)).map(({ server }) => server));
  for (const { server, log, chain, sequence, body } of await lastEntries(target)) {
    if (!servers.has(server) || server === "" || log === COUNTERSIGNED) continue;
    if ((await storedBody(source, { server, log, chain, sequence })) !== body)
      throw new UserError(
        `The server already has other records of ${server}. Copy into another database, or copy before anything else writes them.`,
      );
  }
}

/** Copies every table of an embedded store as it stands, so that its signatures still hold. */
export async function copyStore(source: Engine, target: Engine): Promise<void> {
  await refuseOtherHistories(source, target);
  for (const { table, columns } of await source.rows<{ table: string; columns: string[] }>(TABLES)) {
    // The embedded engine gives whole blocks, so any run of its chunks is an insert.
    let [blocks, size]: [Buffer[], number] = [[], 0];
    for await (const block of source.native(`SELECT * FROM ${table} FINAL`)) {
      blocks.push(block);
      size += block.length;
      if (size < INSERT_BYTES) continue;
      await target.insertNative(table, columns, blocks);
      [blocks, size] = [[], 0];
    }
    if (size > 0) await target.insertNative(table, columns, blocks);
  }
}
