import { createHash } from "node:crypto";
import type { Span } from "../../util/time.js";
import type { Signed, SigningKey } from "../keys/signing-key.js";

// Links are stored as signed JSON, so no field may ever change its meaning.

/** The rows that a span gave on one day in UTC. `start` and `end` are their times, `first` and `last` their offsets. */
export interface SealedRows extends Span {
  count: number;
  first: number;
  last: number;
  sha256: string;
}

/** Some bytes of a file, and the rows that they gave. */
export interface SealedSpan {
  fileId: number;
  file: string;
  from: number;
  to: number;
  sha256: string;
  /** Earlier spans of the file from this offset on are replaced, as a half-written last record is by the whole. */
  firstRecord: number;
  rows: SealedRows[];
}

/** What retention dropped of one log of one server. */
export interface Dropped {
  server: string;
  log: string;
  before: number;
  records: number;
}

/** One write to one log of one server. With no spans it says that there was nothing to write. */
export interface Link {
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
  spans: SealedSpan[];
  /** The rows of all earlier links now belong to this server. */
  renamedTo?: string;
  dropped?: Dropped[];
  key: string;
}

export const LINK_TYPE: Link["type"] = "link 1";

/** The chain that records what retention dropped. */
export const RETENTION_CHAIN = { server: "", log: "retention" };

export interface Head {
  chain: number;
  sequence: number;
  hash: string;
  key: string;
}

export function sha256(data: string | Uint8Array): string {
  return createHash("sha256").update(data).digest("hex");
}

export function headOf(link: Signed): Head {
  const { chain, sequence, key } = JSON.parse(link.body) as Link;
  return { chain, sequence, hash: sha256(link.body), key };
}

export function isAfter(a: Pick<Head, "chain" | "sequence">, b: Pick<Head, "chain" | "sequence"> | undefined): boolean {
  return !b || (a.chain - b.chain || a.sequence - b.sequence) > 0;
}

export type LinkContent = Pick<Link, "server" | "log"> &
  Partial<Pick<Link, "spans" | "interrupted" | "renamedTo" | "dropped">>;

export function nextLink(head: Head | undefined, key: SigningKey, content: LinkContent): Signed {
  const time = Date.now();
  const place =
    head?.key === key.id
      ? { chain: head.chain, sequence: head.sequence + 1, previous: head.hash }
      : { chain: Math.max(time, (head?.chain ?? 0) + 1), sequence: 1, previous: head?.hash ?? "" };
  return key.sign<Omit<Link, "key">>({ type: LINK_TYPE, ...place, time, spans: [], ...content });
}
