import kafkajs, { type Producer } from "kafkajs";
import pLimit from "p-limit";
import { causeOf, kafkaClient } from "../../ingest/kafka/connection.js";
import { DEFAULT_NAME, type KafkaOptions } from "../../ingest/kafka/options.js";
import type { Logger } from "../../util/logger.js";
import { Retry } from "../../util/retry.js";
import { chunksOf } from "./chunks.js";

/** Under the broker's default limit of a megabyte, with room for its own framing. */
const DEFAULT_MESSAGE_BYTES = 900_000;
const LEAST_MESSAGE_BYTES = 2048;

function isTooLarge(error: unknown): boolean {
  const { type } = (error ?? {}) as { type?: string };
  return type === "MESSAGE_TOO_LARGE" || type === "RECORD_LIST_TOO_LARGE";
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
        for (const chunk of chunksOf(envelope, this.messageBytes)) await this.inTurn(() => this.produce(server, chunk));
        return this.retry.succeed();
      } catch (error) {
        if (isTooLarge(error) && this.messageBytes > LEAST_MESSAGE_BYTES) {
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

  private async produce(key: string, value: Buffer): Promise<void> {
    try {
      this.producer ??= kafkaClient(this.options).producer({
        createPartitioner: kafkajs.Partitioners.DefaultPartitioner,
      });
      await this.producer.connect();
      await this.producer.send({ topic: this.options.topic ?? DEFAULT_NAME, acks: -1, messages: [{ key, value }] });
    } catch (error) {
      await this.close();
      throw causeOf(error);
    }
  }
}
