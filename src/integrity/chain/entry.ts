import { createHash } from "node:crypto";
import type { Span } from "../../util/time.js";
import type { Signed, SigningKey } from "../keys/signing-key.js";

// Links are stored as signed JSON, so no field may ever change its meaning.

/** The rows that a span gave on one day in UTC. `start` and `end` are their times, `first` and `last` their offsets. */
export interface SignedRows extends Span {
  count: number;
  first: number;
  last: number;
  sha256: string;
}

/** Some bytes of a file, and the rows that they gave. */
export interface SignedSpan {
  fileId: number;
  file: string;
  from: number;
  to: number;
  sha256: string;
  /** Earlier spans of the file from this offset on are replaced, as a half-written last record is by the whole. */
  firstRecord: number;
  rows: SignedRows[];
}

/** What retention dropped of one log of one server. */
export interface Dropped {
  server: string;
  log: string;
  before: number;
  records: number;
}

/** One write to one log of one server. With no spans it says that there was nothing to write. */
export interface ChainEntry {
  type: "link 1";
  server: string;
  log: string;
  /** When its chain began. A log gets a new chain with a new key, or with a shipper that has lost its state. */
  chain: number;
  /** From 1. */
  sequence: number;
  /** The SHA-256 of the body of the link before. */
  previous: string;
  time: number;
  /** The link before was stored, but its rows may not have been. */
  interrupted?: true;
  spans: SignedSpan[];
  /** The rows of all earlier links now belong to this server. */
  renamedTo?: string;
  dropped?: Dropped[];
  key: string;
}

export const ENTRY_TYPE: ChainEntry["type"] = "link 1";

/** The chain that records what retention dropped. */
export const RETENTION_CHAIN = { server: "", log: "retention" };

export interface ChainTip {
  chain: number;
  sequence: number;
  hash: string;
  key: string;
}

export function sha256(data: string | Uint8Array): string {
  return createHash("sha256").update(data).digest("hex");
}

export function tipOf(entry: Signed): ChainTip {
  const { chain, sequence, key } = JSON.parse(entry.body) as ChainEntry;
  return { chain, sequence, hash: sha256(entry.body), key };
}

export function isAfter(
  a: Pick<ChainTip, "chain" | "sequence">,
  b: Pick<ChainTip, "chain" | "sequence"> | undefined,
): boolean {
  return !b || (a.chain - b.chain || a.sequence - b.sequence) > 0;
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
