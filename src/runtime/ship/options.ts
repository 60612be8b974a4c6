import type { KafkaOptions } from "../../ingest/kafka/options.js";
import type { ParseOptions } from "../../ingest/options.js";
import type { SigningOptions } from "../../integrity/chain/signing-interval.js";
import type { WatchOptions } from "../watch/options.js";

export interface ShipOptions
  extends Omit<ParseOptions, "serverPattern">,
    SigningOptions,
    Pick<WatchOptions, "signal" | "servers" | "listen"> {
  kafka: KafkaOptions;
  /** The folder in which it keeps how far it has come. */
  state: string;
  /** The signing key's file. By default it lies in `state`. */
  key?: string;
  /** Seconds for which records of the audit and general logs are gathered into one shipment. By default, 1. */
  sendEvery?: number;
}
