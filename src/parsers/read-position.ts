import type { EarlierLines } from "./wrappers/unwrapped.js";

/** Where reading a file goes on. */
export interface ReadPosition extends EarlierLines {
  /** The first byte to read. */
  offset: number;
  /** The first offset whose record is wanted. It is past `offset` where one wrapped line holds several records. */
  firstRecord: number;
  /** Ranges of offsets, ends included, whose records another file has brought already. */
  repeated?: [first: number, last: number][];
  /** The line at `offset` is the rest of a record that was cut. */
  inCutLine?: boolean;
}
