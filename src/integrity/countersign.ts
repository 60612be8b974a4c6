import { randomInt } from "node:crypto";
import { type ChainEntry, COUNTERSIGNED, type Countersignature, type StoredEntry } from "../model/chain.js";
import type { Observation } from "../model/probe.js";
import { lastEntries, storeEntries } from "../store/tables/chain.js";
import {
  COUNTERSIGNED_TABLES,
  type Difference,
  differencesOf,
  rowsIn,
  serversWithChecks,
  upgradedAt,
} from "../store/tables/countersigned.js";
import { groupsUpTo } from "../util/collections.js";
import { allOrFirstFailure } from "../util/errors.js";
import { parsedOrNothing } from "../util/json.js";
import { sha256 } from "../util/sha256.js";
import { DAY, floorTo } from "../util/time.js";
import type { SigningEngine } from "./keys/store-key.js";

// Mutes and probes are written without the key. The next process that has the key signs the hash of each such row.
// Several processes may do that at once, so these entries are no single chain: each has its own place, and names the
// last entry that it saw.

const ROWS_PER_ENTRY = 2000;

/** How many probes a row stands for, and a hash of all that a further probe leaves as it is. */
function growthOf({ probe }: Difference): Pick<Countersignature, "size" | "gist"> {
  const observation = parsedOrNothing<Observation>(probe);
  if (!observation) return {};
  const { first, auditing, started, settings, filters, writesFailed, transactions, checks, probes } = observation;
  const results = Array.isArray(checks) ? checks.map((each) => [each?.check, each?.result]) : [];
  const gist = JSON.stringify([first, auditing, started, settings, filters, writesFailed, transactions, results]);
  return { size: probes, gist: sha256(gist) };
}

export function natureOf(difference: Difference): "new" | "grown" | "changed" | "deleted" {
  const { signed, isLatest, sha256: hash } = difference;
  if (signed.id === "") return "new";
  if (hash === "") return "deleted";
  const { size = 0, gist } = growthOf(difference);
  return isLatest && gist === signed.gist && size > signed.size ? "grown" : "changed";
}

function countersignatureOf(difference: Difference): Countersignature {
  const { kind, id, sha256: hash, signed } = difference;
  return { kind, id, sha256: hash, revision: signed.revision || undefined, ...growthOf(difference) };
}

async function append(
  engine: SigningEngine,
  server: string,
  after: StoredEntry | undefined,
  all: readonly Countersignature[],
): Promise<void> {
  const key = await engine.signingKey();
  let [chain, previous] = [after?.chain ?? 0, after ? sha256(after.body) : ""];
  const entries = groupsUpTo(all, ROWS_PER_ENTRY, () => 1).map((countersigned) => {
    const time = Date.now();
    chain = Math.max(time, chain + 1);
    const place = { server, log: COUNTERSIGNED, chain, sequence: randomInt(1, 2 ** 32), previous };
    const entry = key.sign<Omit<ChainEntry, "key">>({ type: "link 2", ...place, time, spans: [], countersigned });
    previous = sha256(entry.body);
    return entry;
  });
  await storeEntries(engine, entries);
}

async function lastEntryOf(engine: SigningEngine, server: string): Promise<StoredEntry | undefined> {
  return (await lastEntries(engine, server)).find(({ log }) => log === COUNTERSIGNED);
}

/** A probe is stamped before it opens the store, so its time tells nothing. Release 0.1.0 gave it no version. */
function isFromBefore(upgrade: number, { kind, time, probe }: Difference): boolean {
  if (kind === "probe") return parsedOrNothing<{ version?: number }>(probe)?.version === undefined;
  return kind !== "counter" && time < upgrade;
}

async function countersignServer(engine: SigningEngine, server: string, routineInterval: number): Promise<void> {
  const last = await lastEntryOf(engine, server);
  // A whole day, so that many servers share one query.
  const since = last && server !== "" ? floorTo(last.chain - DAY, DAY) : 0;
  const due = (await differencesOf(engine, server, since)).filter((each) => ["new", "grown"].includes(natureOf(each)));
  const isRoutine = due.every((each) => each.kind === "counter" || natureOf(each) === "grown");
  if (due.length === 0 || (isRoutine && last && Date.now() - last.chain < routineInterval)) return;
  const upgrade = last ? undefined : await upgradedAt(engine);
  const all = due.map((each) => ({
    ...countersignatureOf(each),
    adopted: (upgrade !== undefined && isFromBefore(upgrade, each)) || undefined,
  }));
  await append(engine, server, last, all);
}

/**
 * Signs the mutes, and the probes and verifications of some servers or of all, that are not signed yet. What only
 * repeats a probe waits until `routineInterval` has passed, so that a quiet year stays small.
 */
export async function countersign(engine: SigningEngine, servers?: readonly string[], routineInterval = 0) {
  if ((await rowsIn(engine, COUNTERSIGNED_TABLES)) === 0) return;
  const owners = ["", ...(servers ?? (await serversWithChecks(engine)))];
  await allOrFirstFailure(owners.map((server) => countersignServer(engine, server, routineInterval)));
}

/** For `repair`: signs rows that were changed or deleted as they now are. */
export async function acceptChanges(engine: SigningEngine, server: string, changes: readonly Difference[]) {
  const all = changes.map((each) => ({
    ...countersignatureOf(each),
    revision: each.signed.revision + 1,
  }));
  await append(engine, server, await lastEntryOf(engine, server), all);
}
