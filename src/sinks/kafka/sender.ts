import { setTimeout } from "node:timers/promises";
import type { KafkaOptions } from "../../ingest/kafka/options.js";
import { Backoff } from "../../util/backoff.js";
import { messageOf } from "../../util/errors.js";
import type { Logger } from "../../util/logger.js";
import { SECOND } from "../../util/time.js";
import { chunksOf } from "./chunks.js";
import { Publisher, TooLargeError } from "./publisher.js";

/** Under the broker's default limit of a megabyte, with room for its own framing. */
const DEFAULT_MESSAGE_BYTES = 900_000;
const LEAST_MESSAGE_BYTES = 2048;

/** Gets shipments to Kafka, however long that takes. */
export class Sender {
  /** Why the last try failed, until one succeeds. */
  fault: string | undefined;
  private readonly publisher: Publisher;
  private longest: number;

  /** `signal` ends the retries. */
  constructor(
    options: KafkaOptions,
    private readonly logger: Logger,
    private readonly signal: AbortSignal,
  ) {
    this.publisher = new Publisher(options);
    this.longest = options.maxMessageBytes ?? DEFAULT_MESSAGE_BYTES;
  }

  /** Resolves when the broker has acknowledged all of it. */
  async send(server: string, envelope: Buffer): Promise<void> {
    for (const backoff = new Backoff(); ; ) {
      try {
        for (const chunk of chunksOf(envelope, this.longest)) await this.publisher.send(server, chunk);
        if (this.fault !== undefined) this.logger.info("Sending to Kafka again.");
        this.fault = undefined;
        return;
      } catch (error) {
        if (error instanceof TooLargeError && this.longest > LEAST_MESSAGE_BYTES) {
          this.longest = Math.floor(Math.min(this.longest, envelope.length) / 2);
          continue;
        }
        const wait = backoff.fail();
        this.fault = `Cannot send to Kafka: ${messageOf(error)}`;
        this.logger.warn(`${this.fault}. Reading waits; trying again in ${wait} s.`);
        await setTimeout(wait * SECOND, undefined, { signal: this.signal });
      }
    }
  }

  close(): Promise<void> {
    return this.publisher.close();
  }
}
