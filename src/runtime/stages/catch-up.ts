import type { SigningEngine } from "../../integrity/keys/store-key.js";
import { signedResultsOf } from "../../integrity/signed-results.js";
import { RULESET_VERSION } from "../../rules/rule-book.js";
import type { ServerCheckpoint } from "../../store/checkpoints.js";
import { DiskFullError, StoreDamagedError } from "../../store/engines/store-errors.js";
import { storedServer, storedServers } from "../../store/tables/checkpoints.js";
import { groupsUpTo } from "../../util/collections.js";
import { allOrFirstFailure } from "../../util/errors.js";
import { ServerPipeline } from "./server-pipeline.js";

// Bringing results up to date for servers that this process is not reading.

/** They share their queries. */
const SERVERS_AT_ONCE = 32;

function hasOlderRules({ settings }: ServerCheckpoint): boolean {
  return settings.edition < RULESET_VERSION;
}

/** One server whose rules fail must not keep anyone from the rest. The store has the cause, and readers give it. */
async function evaluateServer(engine: SigningEngine, server: string, { namedAfter }: ServerCheckpoint): Promise<void> {
  try {
    await (await ServerPipeline.open(engine, server, { namedAfter })).evaluate();
  } catch (error) {
    // The results then stay as they are, and readers say that they are behind.
    if (error instanceof DiskFullError || error instanceof StoreDamagedError) return;
    if ((await storedServer(engine, server))?.failure === undefined) throw error;
  }
}

/** For an embedded store. By default it takes the servers whose last run was cut short, or had older rules. */
export async function finishEvaluations(
  engine: SigningEngine,
  which = (_server: string, isDue: boolean) => isDue,
): Promise<void> {
  const due = [...(await storedServers(engine))].filter(([server, each]) =>
    which(server, each.reviewDue || hasOlderRules(each)),
  );
  for (const group of groupsUpTo(due, SERVERS_AT_ONCE, () => 1))
    await allOrFirstFailure(group.map(([server, checkpoint]) => evaluateServer(engine, server, checkpoint)));
}

/**
 * A ClickHouse server has other writers, with other keys. So this takes only the servers that no one is writing, and
 * whose results `key` signed. The others are reported as behind until their own writer starts.
 */
export async function upgradeResults(engine: SigningEngine, key: () => Promise<string | undefined>): Promise<void> {
  for (const [server, checkpoint] of await storedServers(engine)) {
    if (checkpoint.reviewDue || !hasOlderRules(checkpoint)) continue;
    const { signature } = await signedResultsOf(engine, server);
    // This account may have no right to write.
    if (signature && signature.key === (await key())) await evaluateServer(engine, server, checkpoint).catch(() => {});
  }
}
