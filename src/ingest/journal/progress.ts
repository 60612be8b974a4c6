import type { EarlierLines } from "../../parsers/wrappers/unwrapped.js";
import type { Horizon } from "./horizon.js";
import type { Position } from "./position.js";

/** A place between two entries, with all that one log needs to go on from there. */
export interface Progress extends Position {
  /** The lowest offset that the next record can have. */
  nextOffset: number;
  /** The records in this many bytes of the next entry are written already. */
  within: number;
  lines: EarlierLines;
}

/** How far one log has a journal. It is saved in one write with the records, like the read position of a file. */
export interface JournalCheckpoint {
  unit: string;
  /** Before the tail, and after it. */
  settled: Progress;
  end: Progress;
  horizon: Horizon;
  /** Files have brought records up to this time, and the journal may have the same. */
  overlapsUntil?: number;
}
