import { hostname } from "node:os";
import type { SigningEngine } from "../../integrity/keys/store-key.js";
import { type SignedState, signedStateOf } from "../../integrity/signed-state.js";
import type { ChainEntry } from "../../model/chain.js";
import type { Engine, SharedEngine } from "../../store/engines/engine.js";
import { storedServer } from "../../store/tables/checkpoints.js";
import { maxOf } from "../../util/collections.js";
import { UserError } from "../../util/errors.js";
import { parsedOrNothing } from "../../util/json.js";
import { describeProcess, isLocal, isRunning } from "../../util/process-identity.js";
import { HOUR, SECOND } from "../../util/time.js";

// An embedded store has a lock. A ClickHouse server has none, so each writer names itself in its server's checkpoint.

export const CLAIM_INTERVAL = 30 * SECOND;

function activeWriter({ checkpoint, entries }: SignedState) {
  const writer = checkpoint?.writer;
  // A container that is started again has the same name and the same process number.
  if (!writer || (writer.host === hostname() && writer.pid === process.pid)) return undefined;
  const lastWrite = maxOf(entries, ({ body }) => parsedOrNothing<ChainEntry>(body)?.time ?? 0);
  const isRecent = Date.now() - Math.max(writer.seen, lastWrite) < 3 * CLAIM_INTERVAL;
  return isRecent && (!isLocal(writer) || isRunning(writer.pid)) ? writer : undefined;
}

function refuseSecondWriter(server: string, state: SignedState): void {
  const { reviewDue, feed, writer } = state.checkpoint ?? {};
  if (!reviewDue) return;
  if (feed && Date.now() - feed.heard < HOUR)
    throw new UserError(
      `A worker is writing ${server}${writer ? `: ${describeProcess(writer)}` : ""}. A server has one writer. ` +
        "Give these logs to its shipper, or use another --server.",
    );
  const active = activeWriter(state);
  if (active)
    throw new UserError(
      `${describeProcess(active)} is writing ${server}, and a server has one writer. Stop it first, or use another --server.`,
    );
}

/** Makes this process a server's writer, and gives the state to go on from. Kafka gives each server to one worker. */
export async function claimServer(engine: Engine, server: string, isWorker = false): Promise<SignedState> {
  if (!engine.isEmbedded && !isWorker) refuseSecondWriter(server, await signedStateOf(engine, server));
  await engine.claim?.(server);
  return signedStateOf(engine, server);
}

/**
 * The engine, if this process may write a server's results. Otherwise a watch or a worker writes them, and it will see
 * what we have added.
 */
export async function engineToEvaluate(
  engine: SigningEngine | SharedEngine,
  server: string,
): Promise<SigningEngine | undefined> {
  if (!("execute" in engine)) return undefined;
  return engine.isEmbedded || !(await storedServer(engine, server))?.reviewDue ? engine : undefined;
}
