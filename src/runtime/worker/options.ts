import type { KafkaOptions } from "../../ingest/kafka/options.js";
import type { WatchOptions } from "../watch/options.js";

export interface WorkerOptions extends Omit<WatchOptions, "probes" | "serverPattern"> {
  kafka: KafkaOptions;
  /** Seconds between reviews of a server for which nothing urgent has come. By default, 10. */
  reviewEvery?: number;
}
