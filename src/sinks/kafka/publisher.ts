import kafkajs, { type Message, type Producer } from "kafkajs";
import pLimit from "p-limit";
import { causeOf, describeMissing, kafkaClient } from "../../ingest/kafka/connection.js";
import { DEFAULT_NAME, type KafkaOptions } from "../../ingest/kafka/options.js";
import type { Logger } from "../../util/logger.js";
import { Retry } from "../../util/retry.js";
import { SECOND } from "../../util/time.js";
import { chunksOf } from "./chunks.js";

/** Under the broker's default limit of a megabyte, with room for its own framing. */
const DEFAULT_MESSAGE_BYTES = 900_000;
const LEAST_MESSAGE_BYTES = 2048;
/** How soon new partitions are used. Workers look for them twice as often. */
const METADATA_AGE = 10 * SECOND;

const TOO_LARGE = ["MESSAGE_TOO_LARGE", "RECORD_LIST_TOO_LARGE"];
const NO_TOPIC = ["UNKNOWN_TOPIC_OR_PARTITION", "TOPIC_AUTHORIZATION_FAILED"];

function isOneOf(types: readonly string[], error: unknown): boolean {
  return types.includes((error as { type?: string } | undefined)?.type ?? "");
}

/** Gets envelopes to Kafka, however long that takes. kafkajs can deliver a message twice, and workers allow for that. */
export class Publisher {
  private readonly retry: Retry;
  private readonly inTurn = pLimit(1);
  private producer: Producer | undefined;
  private messageBytes: number;

  /** `giveUp` ends the retries. */
  constructor(
    private readonly options: KafkaOptions,
    logger: Logger,
    giveUp: AbortSignal,
  ) {
    this.retry = new Retry({ failing: "Cannot send to Kafka", recovered: "Sending to Kafka again" }, logger, giveUp);
    this.messageBytes = options.maxMessageBytes ?? DEFAULT_MESSAGE_BYTES;
  }

  get fault(): string | undefined {
    return this.retry.fault;
  }

  /** Resolves when every replica in sync has all of the envelope. */
  async send(server: string, envelope: Buffer): Promise<void> {
    for (;;) {
      try {
        // All chunks go where the first went, even if partitions are added meanwhile.
        let partition: number | undefined;
        for (const value of chunksOf(envelope, this.messageBytes))
          partition = await this.inTurn(() => this.produce({ key: server, value, partition }));
        return this.retry.succeed();
      } catch (error) {
        if (isOneOf(TOO_LARGE, error) && this.messageBytes > LEAST_MESSAGE_BYTES) {
          this.messageBytes = Math.floor(Math.min(this.messageBytes, envelope.length) / 2);
          continue;
        }
        if (!this.retry.isWaiting) this.retry.fail(error);
        if (!(await this.retry.pause())) throw error;
      }
    }
  }

  async close(): Promise<void> {
    const { producer } = this;
    this.producer = undefined;
    await producer?.disconnect().catch(() => {});
  }

  /** Returns the partition that took the message. */
  private async produce(message: Message): Promise<number | undefined> {
    const { topic = DEFAULT_NAME } = this.options;
    try {
      this.producer ??= kafkaClient(this.options).producer({
        createPartitioner: kafkajs.Partitioners.DefaultPartitioner,
        metadataMaxAge: METADATA_AGE,
      });
      await this.producer.connect();
      return (await this.producer.send({ topic, acks: -1, messages: [message] }))[0]?.partition;
    } catch (error) {
      await this.close();
      const cause = causeOf(error);
      throw isOneOf(NO_TOPIC, cause) ? new Error(describeMissing(topic, "--topic")) : cause;
    }
  }
}
