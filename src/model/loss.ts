import type { Span } from "../util/time.js";
import type { LogKind } from "./record.js";

/** A part of a log that was gone, or may have been, before it was read. Its span lies between two records that we have. */
export interface Loss extends Span {
  /** With `unordered`, lines from a raw topic came in no known order, so nothing shows whether some are missing. */
  cause:
    | "unordered"
    | "rotated"
    | "missing"
    | "skipped"
    | "truncated"
    | "rewritten"
    | "undelivered"
    | "refused"
    | "damaged";
  log: LogKind;
  /** The file that was being read, and how far. */
  fileId: number;
  path: string;
  offset: number;
  /** The chain of the shipper that reported it. */
  chain?: number;
  /** Kafka dropped messages that may have been of this log. The number of its next chain entry will tell. */
  untilNextEntry?: boolean;
  /** It lasts as far as the log goes. */
  isOpen?: boolean;
}
