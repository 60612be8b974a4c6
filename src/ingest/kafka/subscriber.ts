import type { Admin, Consumer, EachBatchPayload } from "kafkajs";
import kafkajs from "kafkajs";
import { messageOf, UserError } from "../../util/errors.js";
import type { Logger } from "../../util/logger.js";
import { Retry } from "../../util/retry.js";
import { SECOND } from "../../util/time.js";
import { causeOf, kafkaClient } from "./connection.js";
import { DEFAULT_NAME, type KafkaOptions, type Message, type Partition } from "./options.js";

/** What a member of the group is told. */
export interface Member {
  /** The partitions are these from now on. Whatever was known of earlier ones may be out of date. */
  assign(partitions: Partition[]): void;
  /** Takes over some messages of one partition. It resolves once it can take more, or `signal` has come. */
  take(messages: Message[], reachesEnd: boolean, signal: AbortSignal): Promise<void>;
}

const FETCH_BYTES = 8 * 1024 * 1024;
/** Unless there is a backlog, the broker gathers messages for this long. All servers' records then share their inserts. */
const GATHERING_TIME = SECOND / 2;

/** A member of the consumer group. It commits only the offsets that it is told to. */
export class Subscriber {
  readonly retry: Retry;
  /** Why the raw topics were given up. */
  rawFault: string | undefined;
  private consumer: Consumer | undefined;
  private admin: Admin | undefined;
  private heartbeatAt = -Infinity;
  private readonly sessionTimeout: number;
  private topics: string[];

  constructor(
    private readonly options: KafkaOptions,
    private readonly member: Member,
    private readonly logger: Logger,
  ) {
    this.retry = new Retry({ failing: "Cannot read from Kafka", recovered: "Reading from Kafka again" }, logger);
    this.sessionTimeout = (options.sessionTimeout ?? 30) * SECOND;
    this.topics = [options.topic ?? DEFAULT_NAME, ...(options.rawTopics ?? [])];
  }

  /** Whether the group cannot yet have given our partitions to another. */
  get isMember(): boolean {
    return performance.now() - this.heartbeatAt < 0.8 * this.sessionTimeout;
  }

  /** Reads until `signal` says to stop, through any outage. It stays in the group until `close`. */
  async run(signal: AbortSignal): Promise<void> {
    while (!signal.aborted) {
      const error = causeOf(await this.consume(signal).catch((failure: unknown) => failure));
      if (signal.aborted) break;
      this.member.assign([]);
      await this.close();
      if (error instanceof kafkajs.KafkaJSNotImplemented) {
        this.giveUpRawTopics(`${messageOf(error)}. Have the producers use gzip, or no compression`);
        continue;
      }
      this.retry.fail(error);
      await this.retry.pause(signal);
    }
  }

  /** `next` is the first offset that is not stored. A commit that fails only has messages delivered again. */
  async commit(places: readonly (Partition & { next: number })[]): Promise<void> {
    const offsets = places.map(({ topic, partition, next }) => ({ topic, partition, offset: String(next) }));
    await this.consumer?.commitOffsets(offsets).catch(() => {});
  }

  /** How many messages a partition has beyond the offset `next`, or else beyond the group's. */
  async unread({ topic, partition }: Partition, next: number | undefined): Promise<number> {
    const { group: groupId = DEFAULT_NAME } = this.options;
    const { high, low } = await this.bounds({ topic, partition });
    const stored = async () => (await this.admin?.fetchOffsets({ groupId, topics: [topic] }))?.[0]?.partitions;
    const from = next ?? (await stored())?.find((each) => each.partition === partition)?.offset;
    return high - Math.max(Number(from ?? 0), low);
  }

  /** The first offset that Kafka still has, and the one after its last. */
  async bounds({ topic, partition }: Partition): Promise<{ low: number; high: number }> {
    this.admin ??= kafkaClient(this.options).admin();
    await this.admin.connect();
    const own = (await this.admin.fetchTopicOffsets(topic)).find((each) => each.partition === partition);
    return { low: Number(own?.low ?? 0), high: Number(own?.high ?? 0) };
  }

  async close(): Promise<void> {
    const { consumer, admin } = this;
    [this.consumer, this.admin, this.heartbeatAt] = [undefined, undefined, -Infinity];
    await Promise.allSettled([consumer?.disconnect(), admin?.disconnect()]);
  }

  /** kafkajs does not say which topic it cannot unpack. Others' producers must not stop the shippers' records. */
  private giveUpRawTopics(reason: string): void {
    if (this.topics.length === 1) throw new UserError(`Cannot read the topic ${this.topics[0]}: ${reason}.`);
    this.rawFault = `No raw topic is read until the next start: ${reason}.`;
    this.topics = this.topics.slice(0, 1);
    this.logger.warn(this.rawFault);
  }

  /** Resolves with the error that stopped the consumer, which kafkajs only tells as an event. */
  private async consume(signal: AbortSignal): Promise<unknown> {
    const { sessionTimeout, topics, member } = this;
    const consumer = kafkaClient(this.options).consumer({
      ...{ groupId: this.options.group ?? DEFAULT_NAME, sessionTimeout, heartbeatInterval: sessionTimeout / 10 },
      maxWaitTimeInMs: Math.min(GATHERING_TIME, sessionTimeout / 10),
      minBytes: FETCH_BYTES / 8,
      maxBytesPerPartition: FETCH_BYTES,
      maxBytes: 4 * FETCH_BYTES,
      retry: { retries: 2, restartOnFailure: async () => false },
    });
    this.consumer = consumer;
    const { CRASH, GROUP_JOIN, HEARTBEAT, REBALANCING } = consumer.events;
    consumer.on(HEARTBEAT, () => {
      this.heartbeatAt = performance.now();
    });
    consumer.on(REBALANCING, () => member.assign([]));
    consumer.on(GROUP_JOIN, ({ payload }) => {
      this.retry.succeed();
      this.heartbeatAt = performance.now();
      member.assign(
        Object.entries(payload.memberAssignment).flatMap(([topic, own]) =>
          own.map((partition) => ({ topic, partition })),
        ),
      );
    });
    let stop = (_error: unknown) => {};
    const stopped = new Promise<unknown>((resolve) => {
      stop = resolve;
    });
    consumer.on(CRASH, ({ payload }) => stop(payload.error));
    signal.addEventListener("abort", stop, { once: true });
    try {
      await consumer.connect();
      await consumer.subscribe({ topics, fromBeginning: true });
      const eachBatch = (payload: EachBatchPayload) => this.take(payload, signal);
      const running = consumer.run({
        autoCommit: false,
        eachBatchAutoResolve: false,
        partitionsConsumedConcurrently: 4,
        eachBatch,
      });
      return await Promise.race([stopped, running.then(() => stopped)]);
    } finally {
      signal.removeEventListener("abort", stop);
    }
  }

  /** kafkajs sends no heartbeat while a batch is being handled, and a write or its retries can take long. */
  private async take({ batch, heartbeat, resolveOffset, pause }: EachBatchPayload, stop: AbortSignal): Promise<void> {
    const { topic, partition } = batch;
    if (stop.aborted) return void pause();
    const lost = new AbortController();
    const abort = (reason?: unknown) => lost.abort(reason);
    const timer = setInterval(() => heartbeat().catch(abort), this.sessionTimeout / 10);
    stop.addEventListener("abort", abort);
    const messages = batch.messages.map(({ offset, timestamp, key, value }) => ({
      ...{ topic, partition, offset: Number(offset), key: key?.toString() ?? "", value: value ?? Buffer.alloc(0) },
      time: Number(timestamp) > 0 ? Number(timestamp) : Date.now(),
    }));
    try {
      await this.member.take(messages, Number(batch.offsetLag()) <= 0, lost.signal);
      resolveOffset(batch.lastOffset());
    } catch {
      // Unresolved messages come again.
    } finally {
      clearInterval(timer);
      stop.removeEventListener("abort", abort);
    }
    // Its error is how kafkajs learns that it must join the group again.
    if (lost.signal.aborted && !stop.aborted) throw lost.signal.reason;
  }
}
