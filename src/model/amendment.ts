import type { Span } from "../util/time.js";
import type { ChainKey, EntryPlace, SignedRows } from "./chain.js";

// An amendment is part of a chain entry, so no field may ever change its meaning.

/** The chain that records each `repair` and `forget`. */
export const AMENDMENTS_CHAIN = { server: "", log: "amendments" };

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
  action: "repair" | "forget";
  by: string;
  note: string;
  lines: AmendmentLine[];
  chains: ChainAmendment[];
  /** The damaged parts that it has dealt with, as `table/part`. */
  parts?: string[];
}

export function isForgotten({ forgotten }: ChainAmendment, fileId: number): boolean {
  return forgotten === "all" || (forgotten?.includes(fileId) ?? false);
}

/** What is still lost after some amendments of one chain, oldest first. */
export function stillLost(amendments: readonly ChainAmendment[]): LostRows[] {
  return amendments.reduce<LostRows[]>(
    (lost, each) => each.lost ?? lost.filter(({ fileId }) => !isForgotten(each, fileId)),
    [],
  );
}
