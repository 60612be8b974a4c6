import {
  type ChainEntry,
  type ChainTip,
  COUNTERSIGNED,
  isAfter,
  type Signed,
  type StoredEntry,
} from "../../model/chain.js";
import type { LogKind } from "../../model/record.js";
import type { SharedEngine } from "../../store/engines/engine.js";
import { lastEntries, storeEntries } from "../../store/tables/chain.js";
import { storedStreams } from "../../store/tables/checkpoints.js";
import { sha256 } from "../../util/sha256.js";
import type { SigningKey } from "../keys/signing-key.js";
import type { SigningEngine } from "../keys/store-key.js";

export function tipOf(entry: Signed): ChainTip {
  const { chain, sequence, key } = JSON.parse(entry.body) as ChainEntry;
  return { chain, sequence, hash: sha256(entry.body), key };
}

export type EntryContent = Pick<ChainEntry, "server" | "log"> &
  Partial<Pick<ChainEntry, "spans" | "interrupted" | "renamedTo" | "dropped" | "amendment">>;

export function nextEntry(tip: ChainTip | undefined, key: SigningKey, content: EntryContent): Signed {
  const time = Date.now();
  const place =
    tip?.key === key.id
      ? { chain: tip.chain, sequence: tip.sequence + 1, previous: tip.hash }
      : { chain: Math.max(time, (tip?.chain ?? 0) + 1), sequence: 1, previous: tip?.hash ?? "" };
  const type = content.amendment || content.spans?.some(({ hidden }) => hidden) ? "link 2" : "link 1";
  return key.sign<Omit<ChainEntry, "key">>({ type, ...place, time, spans: [], ...content });
}

/** A chain entry that was damaged has no place to go on from. Verifying reports it. */
export function tipOfStored(entry: StoredEntry | undefined): ChainTip | undefined {
  try {
    return entry && { ...tipOf(entry), chain: entry.chain, sequence: entry.sequence };
  } catch {
    return entry && { chain: entry.chain, sequence: entry.sequence, hash: "", key: "" };
  }
}

/** Adds an entry to a chain that no one else is writing. */
export async function appendEntry(engine: SharedEngine, key: SigningKey, content: EntryContent): Promise<void> {
  const last = (await lastEntries(engine, content.server)).find(({ log }) => log === content.log);
  await storeEntries(engine, [nextEntry(tipOfStored(last), key, content)]);
}

/** Signs that a server's records now belong to another. Call it before they are copied. */
export async function signRename(engine: SigningEngine, from: string, to: string): Promise<void> {
  const streams = await storedStreams(engine, from);
  for (const entry of await lastEntries(engine, from)) {
    if (entry.log === COUNTERSIGNED) continue;
    const interrupted = isAfter(entry, streams.get(entry.log as LogKind)?.sealed) || undefined;
    if ((JSON.parse(entry.body) as ChainEntry).renamedTo === undefined)
      await appendEntry(engine, await engine.signingKey(), {
        server: from,
        log: entry.log,
        renamedTo: to,
        interrupted,
      });
  }
}
