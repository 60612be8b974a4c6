import { DEFAULT_NAME, type Message, type Partition } from "../../ingest/kafka/options.js";
import { type Member, Subscriber } from "../../ingest/kafka/subscriber.js";
import type { SigningEngine } from "../../integrity/keys/store-key.js";
import type { Alerter } from "../../sinks/alerts/alerter.js";
import { storedServers } from "../../store/tables/checkpoints.js";
import { throttled } from "../../util/logger.js";
import { Retry, sleep } from "../../util/retry.js";
import { SECOND } from "../../util/time.js";
import type { Status } from "../service/monitor.js";
import type { WorkerOptions } from "../service/options.js";
import type { Service, Source } from "../service/service.js";
import type { FedServer } from "./fed-server.js";
import { fenced, NotOursError } from "./fenced-engine.js";
import { type FeedContext, PartitionFeed } from "./partition-feed.js";

const EVALUATIONS_AT_ONCE = 4;

const keyOf = ({ topic, partition }: Partition) => `${topic}/${partition}`;

/** The partitions of one generation of the group. */
interface Assignment {
  feeds: Map<string, PartitionFeed>;
  /** The stored servers of these partitions, and what receivers were told of them, are loaded. */
  isLoaded: boolean;
}

/** The source of `worker`: as a member of the consumer group, it stores what its partitions bring and has the rules evaluated. */
export class KafkaSource implements Source, Member {
  readonly pollInterval = 100;
  private readonly subscriber: Subscriber;
  private readonly retry: Retry;
  private readonly warn: (kind: string, message: string) => void;
  private assignment: Assignment = { feeds: new Map(), isLoaded: true };
  private reading: Promise<void> | undefined;
  /** Why the subscriber gave up for good. */
  private failure: unknown;
  private readonly committed = new WeakMap<PartitionFeed, number>();
  /** Since when each partition has had messages that are not stored. */
  private readonly behindSince = new WeakMap<PartitionFeed, number>();

  /** `trusted` are the shippers' keys that are accepted. Without it, all are. */
  constructor(
    private readonly service: Service,
    private readonly engine: SigningEngine,
    private readonly alerter: Alerter,
    private readonly trusted: ReadonlySet<string> | undefined,
    private readonly options: WorkerOptions,
  ) {
    this.subscriber = new Subscriber(options.kafka, this, service.logger);
    this.retry = new Retry({ failing: "Storing has stopped", recovered: "Storing again" }, service.logger);
    this.warn = throttled(service.logger);
    service.onClose(() => this.subscriber.close());
  }

  get servers(): [PartitionFeed, FedServer][] {
    return [...this.assignment.feeds.values()].flatMap((feed) =>
      [...feed.servers.values()].map((fed): [PartitionFeed, FedServer] => [feed, fed]),
    );
  }

  async poll(): Promise<void> {
    this.reading ??= this.subscriber.run(this.service.stopping).catch((error: unknown) => {
      this.failure = error;
    });
    if (this.failure) throw this.failure;
    if (!this.retry.isWaiting && this.subscriber.isMember) await this.attempt(() => this.tick());
  }

  async finish(): Promise<void> {
    await this.reading;
    await this.attempt(async () => {
      for (const [, fed] of this.servers) await this.evaluate(fed, true);
      await this.commitOffsets();
    });
  }

  status(): Pick<Status, "servers" | "faults"> {
    const { subscriber } = this;
    const notReading = subscriber.retry.fault ?? (subscriber.isMember ? undefined : "Not in the consumer group yet.");
    return {
      servers: this.servers.map(([feed, { server, fault, isBehind, results }]) => {
        const lag = Date.now() - (this.behindSince.get(feed) ?? Date.now());
        return { server, lag, unreadBytes: 0, fault, isBehind, results };
      }),
      faults: [notReading, subscriber.rawFault, this.retry.fault].filter((fault) => fault !== undefined),
    };
  }

  assign(partitions: Partition[]): void {
    for (const [, { server }] of this.servers) this.alerter.forget(server);
    const assignment: Assignment = { feeds: new Map(), isLoaded: false };
    const context = this.contextFor(
      fenced(this.engine, () => this.assignment === assignment && this.subscriber.isMember),
    );
    const shipped = this.options.kafka.topic ?? DEFAULT_NAME;
    for (const place of partitions)
      assignment.feeds.set(keyOf(place), new PartitionFeed(place, place.topic === shipped, context));
    this.assignment = assignment;
    if (partitions.length > 0) this.service.logger.info(`Working on ${partitions.map(keyOf).join(", ")}.`);
  }

  async take(messages: Message[], isLast: boolean, signal: AbortSignal): Promise<void> {
    const { assignment } = this;
    const [first] = messages;
    if (!first) return;
    const feed = assignment.feeds.get(keyOf(first));
    if (!feed) throw new NotOursError();
    this.behindSince.set(feed, this.behindSince.get(feed) ?? Date.now());
    const store = feed.prepare(messages);
    while (!(await this.attempt(store))) {
      // A write that is fenced off fails at once and counts as no fault, so there is a least wait.
      const goesOn = (await sleep(SECOND / 2, signal)) && (await this.retry.pause(signal));
      if (!goesOn || this.assignment !== assignment) throw new NotOursError();
    }
    if (isLast) this.behindSince.delete(feed);
  }

  /** A store that fails stops the work, not the process. Returns whether it was done. */
  private async attempt(work: () => Promise<void>): Promise<boolean> {
    try {
      await work();
      return true;
    } catch (error) {
      if (!(error instanceof NotOursError || this.retry.isWaiting)) this.retry.fail(error);
      return false;
    }
  }

  private async tick(): Promise<void> {
    const { assignment } = this;
    if (!assignment.isLoaded) await this.load(assignment);
    await this.commitOffsets();
    await this.checkHeartbeats();
    const due = this.servers.map(([, fed]) => ({ fed, need: fed.need })).filter(({ need }) => need > 0);
    const next = due
      .sort((a, b) => b.need - a.need || a.fed.evaluatedAt - b.fed.evaluatedAt)
      .slice(0, EVALUATIONS_AT_ONCE);
    const outcomes = await Promise.allSettled([
      ...next.map(({ fed }) => this.evaluate(fed, false)),
      ...this.servers.map(([, fed]) => fed.tend()),
    ]);
    for (const outcome of outcomes) if (outcome.status === "rejected") throw outcome.reason;
    if (next.length > 0) this.retry.succeed();
  }

  /** A shipper that is silent sends nothing by which we could learn that its server is ours. */
  private async load(assignment: Assignment): Promise<void> {
    for (const [server, { feed }] of await storedServers(this.engine))
      if (feed) assignment.feeds.get(keyOf(feed))?.serverNamed(server);
    await this.alerter.load();
    assignment.isLoaded = true;
  }

  private async evaluate(fed: FedServer, isLast: boolean): Promise<void> {
    const { assignment } = this;
    if (await fed.hasMoved()) return this.drop(fed);
    const results = await fed.evaluate(isLast);

    if (this.assignment === assignment) this.alerter.update(fed.server, results);
  }

  private drop(fed: FedServer): void {
    for (const [feed, each] of this.servers) if (each === fed) feed.servers.delete(fed.server);
    if (!this.servers.some(([, { server }]) => server === fed.server)) this.alerter.forget(fed.server);
  }

  private async commitOffsets(): Promise<void> {
    for (const feed of this.assignment.feeds.values()) {
      const { resumeAt } = feed;
      if (resumeAt === undefined || resumeAt === this.committed.get(feed)) continue;
      await feed.position?.save(resumeAt);
      await this.subscriber.commit(feed.place, resumeAt);
      this.committed.set(feed, resumeAt);
    }
  }

  /** A shipper is silent only if we would have heard it: Kafka answers, and its partition is read to the end. */
  private async checkHeartbeats(): Promise<void> {
    for (const [feed, fed] of this.servers.filter(([, each]) => each.seemsSilent)) {
      const unread = await this.subscriber.unread(feed.place, feed.next).catch(() => undefined);
      // Other servers' messages keep coming, so the end is reached if no backlog has lasted.
      const isCaughtUp = unread === 0 || (feed.next !== undefined && !this.behindSince.has(feed));
      if (await fed.hasMoved()) this.drop(fed);
      else if (unread === undefined) fed.forgive();
      else if (isCaughtUp) fed.declareSilent();
    }
  }

  private contextFor(engine: SigningEngine): FeedContext {
    const { options, service, trusted, warn } = this;
    return {
      ...{ engine, trusted, server: options.server },
      optionsFor: (server) => ({
        ...options,
        onStored: (log, records, unparsed) => service.monitor?.countRecords(server, log, records, unparsed),
      }),
      firstKept: async (place) => (await this.subscriber.bounds(place)).low,
      onRejected: ({ topic, partition, offset, reason }) => {
        service.monitor?.rejected.inc({ topic });
        warn(reason, `Message ${offset} of ${topic}/${partition} is kept aside in the view rejected: ${reason}.`);
      },
      onForeign: (file) => warn(file, `Skipping lines of ${file}, which are of no audit, error or general log.`),
    };
  }
}
