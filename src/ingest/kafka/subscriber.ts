import type { Consumer, EachBatchPayload, KafkaMessage } from "kafkajs";
import type { Logger } from "../../util/logger.js";
import { Retry, sleep } from "../../util/retry.js";
import { SECOND } from "../../util/time.js";
import { assignersFor } from "./assigner.js";
import { installCodecs, UNREADABLE } from "./codecs/install.js";
import { causeOf, describeMissing, kafkaClient } from "./connection.js";
import { DEFAULT_NAME, type KafkaOptions, keyOf, type Message, type Partition } from "./options.js";
import { Topics } from "./topics.js";

/** What a member of the group is told. */
export interface Member {
  /** The partitions are these from now on. Whatever was known of earlier ones may be out of date. None is read until `readFrom`. */
  assign(partitions: Partition[]): void;
  /** Takes over some messages of one partition. It resolves once it can take more, or `signal` has come. */
  take(messages: Message[], reachesEnd: boolean, signal: AbortSignal): Promise<void>;
}

const FETCH_BYTES = 8 * 1024 * 1024;
/** Unless there is a backlog, the broker gathers messages for this long. All servers' records then share their inserts. */
const GATHERING_TIME = SECOND / 2;
/** How soon new partitions, and topics that were missing, are found. */
const METADATA_AGE = 5 * SECOND;

function messageFrom(place: Partition, { offset, timestamp, key, value, headers }: KafkaMessage): Message {
  const isUndated = !(Number(timestamp) > 0);
  return {
    ...{ ...place, offset: Number(offset), time: isUndated ? Date.now() : Number(timestamp), isUndated },
    ...{ key: key?.toString() ?? "", value: value ?? Buffer.alloc(0), unreadable: headers?.[UNREADABLE]?.toString() },
  };
}

/** A member of the consumer group. It reads from the offsets that it is told, and not from the group's. */
export class Subscriber {
  readonly retry: Retry;
  readonly topics: Topics;
  /** What to do about each topic that is missing. The others are read meanwhile. */
  topicFaults: string[] = [];
  private consumer: Consumer | undefined;
  private heartbeatAt = -Infinity;
  private readonly sessionTimeout: number;
  private readonly shipped: string;
  /** For each partition, the offset after all that was handed over. It counts the markers of transactions too. */
  private readonly fetched = new Map<string, number>();
  private endConsuming = (_error?: unknown) => {};

  constructor(
    private readonly options: KafkaOptions,
    private readonly member: Member,
    private readonly logger: Logger,
  ) {
    installCodecs();
    this.retry = new Retry({ failing: "Cannot read from Kafka", recovered: "Reading from Kafka again" }, logger);
    this.topics = new Topics(options);
    this.sessionTimeout = (options.sessionTimeout ?? 30) * SECOND;
    this.shipped = options.topic ?? DEFAULT_NAME;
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
      if (error === undefined) continue;
      this.retry.fail(error);
      await this.retry.pause(signal);
    }
  }

  readFrom({ topic, partition }: Partition, offset: number): void {
    this.fetched.set(keyOf({ topic, partition }), offset);
    this.consumer?.seek({ topic, partition, offset: String(offset) });
    this.consumer?.resume([{ topic, partitions: [partition] }]);
  }

  /** Whether the member was given all of a partition's messages before an offset. */
  hasFetched(place: Partition, end: number): boolean {
    return (this.fetched.get(keyOf(place)) ?? -1) >= end;
  }

  /** Leaves the group and joins it again, so that the member starts anew with all its partitions. */
  rejoin(): void {
    this.endConsuming();
  }

  /** `next` is the first offset that is not stored. The group's offsets show the lag in Kafka's own tools. */
  async commit(places: readonly (Partition & { next: number })[]): Promise<void> {
    const offsets = places.map(({ topic, partition, next }) => ({ topic, partition, offset: String(next) }));
    await this.consumer?.commitOffsets(offsets).catch(() => {});
  }

  async close(): Promise<void> {
    const { consumer } = this;
    [this.consumer, this.heartbeatAt] = [undefined, -Infinity];
    await Promise.allSettled([consumer?.disconnect(), this.topics.close()]);
  }

  private get wanted(): string[] {
    return [...new Set([this.shipped, ...(this.options.rawTopics ?? [])])];
  }

  /** The topics that we want and Kafka has. */
  private async findTopics(): Promise<string[]> {
    const { wanted, shipped } = this;
    const names = await this.topics.names();
    // A fleet that has only collectors needs no topic for shippers.
    const isNeeded = (topic: string) => topic !== shipped || wanted.length === 1 || this.options.topic !== undefined;
    const faults = wanted
      .filter((topic) => !names.includes(topic) && isNeeded(topic))
      .map((topic) => `${describeMissing(topic, topic === shipped ? "--topic" : "--raw-topic")}.`);
    for (const fault of faults) if (!this.topicFaults.includes(fault)) this.logger.warn(fault);
    this.topicFaults = faults;
    return wanted.filter((topic) => names.includes(topic));
  }

  /** Resolves once Kafka has other topics of ours than these, or `signal` has come. */
  private async untilTopicsChange(topics: readonly string[], signal: AbortSignal): Promise<void> {
    // A topic that is deleted stops the consumer, so only missing ones must be looked for.
    const isComplete = topics.length === this.wanted.length;
    while (await sleep(topics.length > 0 ? METADATA_AGE : SECOND, signal))
      if (!isComplete && String(await this.findTopics()) !== String(topics)) return;
  }

  /** Resolves with the error that stopped the consumer, which kafkajs only tells as an event, or with none to start anew. */
  private async consume(signal: AbortSignal): Promise<unknown> {
    const topics = await this.findTopics();
    if (topics.length === 0 || signal.aborted) {
      this.retry.succeed();
      return this.untilTopicsChange(topics, signal);
    }
    const { sessionTimeout, member } = this;
    const consumer = kafkaClient(this.options).consumer({
      ...{ groupId: this.options.group ?? DEFAULT_NAME, sessionTimeout, heartbeatInterval: sessionTimeout / 10 },
      partitionAssigners: assignersFor(this.shipped, this.wanted.length > 1),
      metadataMaxAge: METADATA_AGE,
      // A name with a typing error would become an empty topic, and all would seem well.
      allowAutoTopicCreation: false,
      maxWaitTimeInMs: Math.min(GATHERING_TIME, sessionTimeout / 10),
      minBytes: FETCH_BYTES / 8,
      maxBytesPerPartition: FETCH_BYTES,
      maxBytes: 4 * FETCH_BYTES,
      retry: { retries: 2, restartOnFailure: async () => false },
    });
    this.consumer = consumer;
    const { CRASH, END_BATCH_PROCESS, GROUP_JOIN, HEARTBEAT, REBALANCING } = consumer.events;
    consumer.on(END_BATCH_PROCESS, ({ payload }) => this.fetched.set(keyOf(payload), Number(payload.lastOffset) + 1));
    consumer.on(HEARTBEAT, () => {
      this.heartbeatAt = performance.now();
    });
    consumer.on(REBALANCING, () => member.assign([]));
    consumer.on(GROUP_JOIN, ({ payload }) => {
      // One that is being closed can still finish joining.
      if (this.consumer !== consumer) return;
      this.retry.succeed();
      this.heartbeatAt = performance.now();
      const own = Object.entries(payload.memberAssignment).map(([topic, partitions]) => ({ topic, partitions }));
      consumer.pause(own);
      this.fetched.clear();
      member.assign(own.flatMap(({ topic, partitions }) => partitions.map((partition) => ({ topic, partition }))));
    });
    const stopped = new Promise<unknown>((resolve) => {
      this.endConsuming = resolve;
    });
    const [stop, ended] = [this.endConsuming, new AbortController()];
    consumer.on(CRASH, ({ payload }) => stop(payload.error));
    signal.addEventListener("abort", stop, { once: true });
    this.untilTopicsChange(topics, ended.signal).then(stop, stop);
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
      ended.abort();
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
    const messages = batch.messages.map((message) => messageFrom({ topic, partition }, message));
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
