import type { Span } from "../util/time.js";
import type { LogKind } from "./record.js";

/** A part of a log that was gone, or may have been, before it was read. Its span lies between two records that we have. */
export interface Loss extends Span {
  cause: "rotated" | "missing" | "skipped" | "truncated" | "rewritten" | "undelivered" | "refused" | "damaged";
  log: LogKind;
  /** The file that was being read, and how far. */
  fileId: number;
  path: string;
  offset: number;
  /** The chain of the shipper that reported it. */
  chain?: number;
}
