import type { ByteRange } from "../util/byte-ranges.js";
import type { Span } from "../util/time.js";

// Chain entries are stored as signed JSON, so no field may ever change its meaning.

/** JSON that names its `type` and its `key`, and the Ed25519 signature of that very text in base64. */
export interface Signed {
  body: string;
  signature: string;
}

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
  /** Of all its bytes but the `hidden` ones, which may hold a secret. Those have the `hmac`. Both are of version 2. */
  sha256: string;
  hidden?: ByteRange[];
  hmac?: string;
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

/** The hash of a row that can be written without the key. */
export interface Countersignature {
  kind: "acknowledgement" | "maintenance" | "probe" | "counter" | "verification";
  id: string;
  /** Empty if a repair has accepted that the row is gone. */
  sha256: string;
  /** It was stored before the upgrade that began countersigning, and may have been edited until then. */
  adopted?: true;
  /** How many repairs have accepted a change of it. */
  revision?: number;
  /** A probe's row grows with each probe that agrees. These are their number, and a hash of what they agree on. */
  size?: number;
  gist?: string;
}

/** The log under which a server's countersignatures are kept. Those of mutes have an empty server. */
export const COUNTERSIGNED = "countersigned";

/** One write to one log of one server. With no spans it says that there was nothing to write. */
export interface ChainEntry {
  /** Version 2 is for the entries that have a field which version 1 lacks. */
  type: "link 1" | "link 2";
  server: string;
  log: string;
  /** When its chain began. A log gets a new chain with a new key, or with a shipper that has lost its state. */
  chain: number;
  /** From 1. */
  sequence: number;
  /** The SHA-256 of the body of the entry before. */
  previous: string;
  time: number;
  /** The entry before was stored, but its rows may not have been. */
  interrupted?: true;
  spans: SignedSpan[];
  /** The rows of all earlier chain entries now belong to this server. */
  renamedTo?: string;
  dropped?: Dropped[];
  countersigned?: Countersignature[];
  amendment?: Amendment;
  key: string;
}

export const ENTRY_TYPES: readonly ChainEntry["type"][] = ["link 1", "link 2"];

/** The chain that records what retention dropped. */
export const RETENTION_CHAIN = { server: "", log: "retention" };

export interface ChainTip {
  chain: number;
  sequence: number;
  hash: string;
  key: string;
}

export function isAfter(
  a: Pick<ChainTip, "chain" | "sequence">,
  b: Pick<ChainTip, "chain" | "sequence"> | undefined,
): boolean {
  return !b || (a.chain - b.chain || a.sequence - b.sequence) > 0;
}

/** Whose chain entries they are. */
export type ChainKey = Pick<ChainEntry, "server" | "log">;

export interface StoredEntry extends Signed, ChainKey, Pick<ChainEntry, "chain" | "sequence"> {}

export type EntryPlace = Pick<ChainTip, "chain" | "sequence">;

/** The records of a file from one offset to another, both included. */
export interface FileRange {
  fileId: number;
  file: string;
  first: number;
  last: number;
}

/** Records that were read again, where their hash is not the one first signed, or that is gone. */
export interface Restated extends FileRange {
  rows: SignedRows[];
}

/** Records that could not be brought back. Without a chain entry, their number is not known. */
export interface LostRows extends FileRange, Span {
  count?: number;
}

/** What an amendment changes about the entries of one chain. */
export interface ChainAmendment extends ChainKey {
  /** The last of those entries. */
  until: EntryPlace;
  /** Files whose records are gone on purpose. */
  forgotten?: number[] | "all";
  restated?: Restated[];
  /** All that is lost now. It replaces the list of an earlier repair. */
  lost?: LostRows[];
  /** The chain has holes. They are accepted while it has exactly this many sound entries up to `until`. */
  soundEntries?: number;
}

/** What was done to one server, for people. An empty `server` is the store as a whole. */
export interface AmendmentLine {
  server: string;
  detail: string;
  /** How many records were restored or forgotten, and how many are lost. */
  records: number;
  lost: number;
}

export interface Amendment {
  action: "repair" | "forget" | "retire";
  by: string;
  note: string;
  lines: AmendmentLine[];
  chains: ChainAmendment[];
  /** The damaged parts that it has dealt with, as `table/part`. */
  parts?: string[];
}
