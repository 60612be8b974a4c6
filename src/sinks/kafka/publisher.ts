import kafkajs, { type Producer } from "kafkajs";
import pLimit from "p-limit";
import { causeOf, kafkaClient } from "../../ingest/kafka/connection.js";
import { DEFAULT_NAME, type KafkaOptions } from "../../ingest/kafka/options.js";
import { messageOf } from "../../util/errors.js";

const typeOf = (error: unknown) => (causeOf(error) as { type?: string } | undefined)?.type;

export class TooLargeError extends Error {}

/** Sends one message at a time. kafkajs's idempotence is unreliable, so a message can arrive twice, and workers allow for that. */
export class Publisher {
  private producer: Producer | undefined;
  private readonly inTurn = pLimit(1);

  constructor(private readonly options: KafkaOptions) {}

  /** Resolves when every replica in sync has it. */
  send(key: string, value: Buffer): Promise<void> {
    return this.inTurn(async () => {
      try {
        this.producer ??= kafkaClient(this.options).producer({
          createPartitioner: kafkajs.Partitioners.DefaultPartitioner,
        });
        await this.producer.connect();
        await this.producer.send({ topic: this.options.topic ?? DEFAULT_NAME, acks: -1, messages: [{ key, value }] });
      } catch (error) {
        await this.close();
        const isTooLarge = ["MESSAGE_TOO_LARGE", "RECORD_LIST_TOO_LARGE"].includes(typeOf(error) ?? "");
        throw new (isTooLarge ? TooLargeError : Error)(messageOf(causeOf(error)));
      }
    });
  }

  async close(): Promise<void> {
    const { producer } = this;
    this.producer = undefined;
    await producer?.disconnect().catch(() => {});
  }
}
