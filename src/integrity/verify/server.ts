import { setTimeout } from "node:timers/promises";
import { brokenResults, type Problem } from "../../model/verification.js";
import type { Reader } from "../../store/engines/engine.js";
import { storedServer } from "../../store/tables/checkpoints.js";
import { storedScanResult } from "../../store/tables/scan-results.js";
import { amendmentsOf } from "../amendments.js";
import { signedResultsOf } from "../signed-results.js";
import { EDITED_STATE_EVENTS, signedStateOf } from "../signed-state.js";
import type { StreamOptions } from "./stream.js";

// The checks of what is signed for a server as a whole: its results, and the state that they are worked out from.

const TRIES = 8;
const RETRY_PAUSE = 300;

interface Checked {
  keys: string[];
  problems: Problem[];
}

/** A running writer signs a moment after it has changed something, so a difference must last. */
async function untilSettled(check: () => Promise<Checked & { isSettled: boolean }>): Promise<Checked> {
  for (let tries = 1; ; tries++) {
    const { isSettled, ...checked } = await check();
    if (isSettled || tries === TRIES) return checked;
    await setTimeout(RETRY_PAUSE);
  }
}

function untrusted(server: string, what: string, keys: readonly string[], { trusted }: StreamOptions): Problem[] {
  return [...new Set(keys)]
    .filter((key) => trusted?.has(key) === false)
    .map((key) => ({ kind: "key", server, log: "", detail: `${what} signed with ${key}, which is not a trusted key` }));
}

export function checkResults(reader: Reader, server: string, options: StreamOptions): Promise<Checked> {
  return untilSettled(async () => {
    const { results, signature, changed } = await signedResultsOf(reader, server);
    if (signature && changed.length === 0) {
      const keys = [signature.key, ...(signature.earlierKeys ?? [])];
      const { brokenAt } = signature;
      const isOnRecord =
        brokenAt === undefined ||
        (await amendmentsOf(reader, server)).some(({ action, time }) => action === "repair" && time >= brokenAt);
      const lasting = isOnRecord ? [] : [brokenResults(server)];
      return { keys, problems: [...untrusted(server, "results are", keys, options), ...lasting], isSettled: true };
    }
    const isEmpty = Object.values(results).every((rows) => rows.length === 0);
    if (!signature && isEmpty && (await storedServer(reader, server))?.reviewDue)
      return { keys: [], problems: [], isSettled: true };
    const rows = changed.filter((view) => signature || results[view].length > 0);
    const detail =
      rows.length > 0 ? `the stored ${rows.join(" and ")} are not as they were signed` : "it has no signed results";
    return { keys: [], problems: [{ kind: "answers", server, log: "", detail }], isSettled: false };
  });
}

export function checkState(reader: Reader, server: string, options: StreamOptions): Promise<Checked> {
  return untilSettled(async () => {
    const { streams, faults, keys } = await signedStateOf(reader, server);
    for (const [log, stream] of streams) {
      // Those of a stream that is to be scanned again in full are never used.
      const isUnused = stream.rescanDue && !stream.bookmarks?.length;
      if (!isUnused && !(await storedScanResult(reader, { server, log }, stream)))
        faults.push({ log, detail: EDITED_STATE_EVENTS });
    }
    const problems = faults.map((fault): Problem => ({ kind: "state", server, ...fault }));
    return {
      keys,
      problems: [...problems, ...untrusted(server, "the saved state is", keys, options)],
      isSettled: faults.length === 0,
    };
  });
}
