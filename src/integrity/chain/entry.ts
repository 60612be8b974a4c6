import type { ChainEntry, ChainTip, Signed, StoredEntry } from "../../model/chain.js";
import { ENTRY_TYPE } from "../../model/chain.js";
import { sha256 } from "../../util/sha256.js";
import type { SigningKey } from "../keys/signing-key.js";

export function tipOf(entry: Signed): ChainTip {
  const { chain, sequence, key } = JSON.parse(entry.body) as ChainEntry;
  return { chain, sequence, hash: sha256(entry.body), key };
}

export type EntryContent = Pick<ChainEntry, "server" | "log"> &
  Partial<Pick<ChainEntry, "spans" | "interrupted" | "renamedTo" | "dropped">>;

export function nextEntry(tip: ChainTip | undefined, key: SigningKey, content: EntryContent): Signed {
  const time = Date.now();
  const place =
    tip?.key === key.id
      ? { chain: tip.chain, sequence: tip.sequence + 1, previous: tip.hash }
      : { chain: Math.max(time, (tip?.chain ?? 0) + 1), sequence: 1, previous: tip?.hash ?? "" };
  return key.sign<Omit<ChainEntry, "key">>({ type: ENTRY_TYPE, ...place, time, spans: [], ...content });
}

/** A link that was damaged has no place to go on from. Verifying reports it. */
export function tipOfStored(entry: StoredEntry | undefined): ChainTip | undefined {
  try {
    return entry && { ...tipOf(entry), chain: entry.chain, sequence: entry.sequence };
  } catch {
    return entry && { chain: entry.chain, sequence: entry.sequence, hash: "", key: "" };
  }
}
