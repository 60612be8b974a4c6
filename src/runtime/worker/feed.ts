import type { Message, Partition } from "../../ingest/kafka/options.js";
import type { SigningEngine } from "../../integrity/keys/store-key.js";
import type { Rejected } from "../../store/tables/rejected.js";
import { MINUTE } from "../../util/time.js";
import type { FedServer, ServerOptions } from "./fed-server.js";
import type { PartitionPosition, PositionContext } from "./partition-position.js";

/** A server that is first heard this soon after some lost messages is taken to have been sending before. */
const SOON_AFTER = 5 * MINUTE;

export interface FeedContext extends PositionContext {
  engine: SigningEngine;
  /** The shippers' keys that are accepted. Without it, all are. */
  trusted: ReadonlySet<string> | undefined;
  /** The name of every raw line's server, if the user has given one. */
  server: string | undefined;
  timestampFormat: string | undefined;
  optionsFor(server: string): Omit<ServerOptions, "feed">;
  /** Whether all of a partition's messages before an offset were given to its feed. */
  hasFetched(place: Partition, end: number): boolean;
  /** Tries some work until it succeeds. It throws only when the partition is no longer ours, or the worker stops. */
  untilDone<Result>(work: () => Promise<Result>): Promise<Result>;
  /** When routine records that have come by now are stored, on the clock of `performance.now`. It is 0 for at once. */
  nextStoring(): number;
  /** Waits a moment. It throws as `untilDone` does. */
  pause(): Promise<void>;
  onRejected(message: Rejected): void;
  /** Told of a collected file that holds no log of ours. */
  onForeign(description: string): void;
}

/** Some partitions that this worker has, and the servers whose messages are in them. */
export interface Feed {
  readonly positions: readonly PartitionPosition[];
  readonly servers: Map<string, FedServer>;
  /** The size of the messages that are still being stored. */
  readonly unstoredBytes: number;
  /** It ends when all the messages that were given are stored. */
  readonly storing: Promise<void>;
  /** `place` is the partition that the store names for the server. */
  serverNamed(server: string, place: Partition): FedServer;
  /** Stores messages of one partition after those before. */
  store(messages: readonly Message[]): Promise<void>;
  /** Stores what was given without waiting for more. */
  hurry?(): void;
  /** The first offset of which something is not stored, once any message was given. */
  resumeAt(position: PartitionPosition): number | undefined;
  /** The work that no message starts. Call it often. */
  doPeriodicWork?(): Promise<void>;
}

/** For a server that is new to the store: whether some of the messages that Kafka lost were probably its own. */
export function followsLoss({ time }: Message, { lostUntil }: PartitionPosition): boolean {
  return time <= lostUntil + SOON_AFTER;
}
