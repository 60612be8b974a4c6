import { setTimeout } from "node:timers/promises";
import type { Partition } from "../../ingest/kafka/options.js";
import { DEFAULT_NAME, type Message } from "../../ingest/kafka/options.js";
import type { Member } from "../../ingest/kafka/subscriber.js";
import { Subscriber } from "../../ingest/kafka/subscriber.js";
import type { SigningEngine } from "../../integrity/keys/store-key.js";
import { trustedKeys } from "../../integrity/verify/verify.js";
import { Alerter } from "../../sinks/alerts/alerter.js";
import { storedServers } from "../../store/tables/checkpoints.js";
import { saveMaintenance } from "../../store/tables/mutes.js";

import { Backoff } from "../../util/backoff.js";
import { messageOf } from "../../util/errors.js";
import { type Logger, SILENT_LOGGER } from "../../util/logger.js";
import { MINUTE, SECOND } from "../../util/time.js";
import { BackgroundJobs } from "../service/background-jobs.js";
import { Monitor, type Status } from "../service/monitor.js";
import { takeOutsideWrites } from "../service/outside-writes.js";
import type { FedServer } from "./fed-server.js";
import { fenced, NotOursError } from "./fenced-engine.js";
import type { WorkerOptions } from "./options.js";
import { type FeedContext, PartitionFeed } from "./partition-feed.js";

const TICK = 100;
const EVALUATIONS_AT_ONCE = 4;

const keyOf = ({ topic, partition }: Partition) => `${topic}/${partition}`;

/** The partitions of one generation of the group. */
interface Assignment {
  feeds: Map<string, PartitionFeed>;
  /** The stored servers of these partitions, and what receivers were told of them, are loaded. */
  isLoaded: boolean;
}

/** A member of the consumer group: it stores what its partitions bring, applies the rules, and alerts. */
export class Worker implements Member {
  private readonly logger: Logger;
  private readonly subscriber: Subscriber;
  private readonly alerter: Alerter;
  private readonly monitor = new Monitor(() => this.status());
  private readonly backoff = new Backoff();
  private readonly cleanUps: (() => unknown)[] = [];
  private assignment: Assignment = { feeds: new Map(), isLoaded: true };
  private trusted: ReadonlySet<string> | undefined;
  private jobs: BackgroundJobs | undefined;
  private storeFault: string | undefined;
  private readonly committed = new WeakMap<PartitionFeed, number>();
  /** Since when each partition has had messages that are not stored. */
  private readonly behindSince = new WeakMap<PartitionFeed, number>();
  private readonly warnedAt = new Map<string, number>();

  constructor(
    private readonly engine: SigningEngine,
    private readonly folder: string,
    private readonly options: WorkerOptions,
  ) {
    this.logger = options.notices ?? SILENT_LOGGER;
    this.subscriber = new Subscriber(options.kafka, this, this.logger);
    this.alerter = new Alerter(engine, options.routes ?? [], options.maxAlertAge, this.logger);
  }

  private get servers(): [PartitionFeed, FedServer][] {
    return [...this.assignment.feeds.values()].flatMap((feed) =>
      [...feed.servers.values()].map((fed): [PartitionFeed, FedServer] => [feed, fed]),
    );
  }

  async start(): Promise<void> {
    const { engine, options, logger } = this;
    for (const window of options.maintenance ?? []) await saveMaintenance(engine, window);
    await this.alerter.loadMutes();
    this.trusted = await trustedKeys(options.publicKeys ?? [], (await engine.signingKey()).id, false);
    if (!this.trusted)
      logger.warn("Shipments are taken from any key. List the shippers' keys under integrity.public_keys.");
    const noteCheck = (server: string) => this.servers.find(([, fed]) => fed.server === server)?.[1].noteCheck();
    // Of several workers, none may drop what another is still reviewing, and the writer's role cannot drop at all.
    this.jobs = new BackgroundJobs(
      engine,
      { ...options, retention: engine.isEmbedded ? options.retention : undefined },
      {
        ...{ trusted: this.trusted, noteCheck },
        servers: async () => this.servers.map(([, { server }]) => server),
        isCaughtUp: () =>
          this.servers.length > 0 && this.status().servers.every(({ lag, results }) => results && lag === 0),
      },
    );
    if (options.listen) this.cleanUps.push(await this.monitor.listen(options.listen, logger));
    this.cleanUps.push(await takeOutsideWrites(engine, this.folder, this.alerter, noteCheck));
  }

  async run(): Promise<void> {
    const { signal } = this.options;
    const reading = this.subscriber.run(signal);
    let isReading = true;
    void reading
      .catch(() => {})
      .then(() => {
        isReading = false;
      });
    void this.jobs?.run();
    try {
      while (isReading) {
        if (!this.backoff.isWaiting && this.subscriber.isMember) await this.attempt(() => this.tick());
        this.alerter.tick();
        await setTimeout(TICK);
      }
      await reading;
      await this.attempt(async () => {
        for (const [, fed] of this.servers) await this.evaluate(fed, true);
        await this.commitOffsets();
      });
      await Promise.all([this.alerter.drain(), this.jobs?.finish()]);
      this.logger.info("Stopped. What is still in Kafka is left for the next worker.");
    } finally {
      await this.subscriber.close();
      for (const cleanUp of this.cleanUps) await cleanUp();
    }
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
    if (partitions.length > 0) this.logger.info(`Working on ${partitions.map(keyOf).join(", ")}.`);
  }

  async take(messages: Message[], isLast: boolean, signal: AbortSignal): Promise<void> {
    const { assignment } = this;
    const [first] = messages;
    if (!first) return;
    const feed = assignment.feeds.get(keyOf(first));
    if (!feed) throw new NotOursError();
    this.behindSince.set(feed, this.behindSince.get(feed) ?? Date.now());
    const store = feed.prepare(messages);
    for (const backoff = new Backoff(); !(await this.attempt(store)); ) {
      await setTimeout(backoff.fail() * SECOND, undefined, { signal });
      if (this.assignment !== assignment) throw new NotOursError();
    }
    if (isLast) this.behindSince.delete(feed);
  }

  /** A store that fails stops the work, not the process. Returns whether it was done. */
  private async attempt(work: () => Promise<void>): Promise<boolean> {
    try {
      await work();
      return true;
    } catch (error) {
      if (error instanceof NotOursError) return false;
      this.storeFault = messageOf(error);
      if (!this.backoff.isWaiting)
        this.logger.warn(`Storing has stopped: ${this.storeFault} Trying again in ${this.backoff.fail()} s.`);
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
    if (next.length > 0 && this.backoff.succeed()) this.logger.info("Storing again.");
    if (next.length > 0) this.storeFault = undefined;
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
    const labels = this.options.servers?.find(({ name }) => name === fed.server)?.labels ?? {};
    if (this.assignment === assignment) this.alerter.update(fed.server, results, labels);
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
    const { options, monitor, trusted } = this;
    const warn = (kind: string, message: string) => {
      if (Date.now() - (this.warnedAt.get(kind) ?? 0) < 10 * MINUTE) return;
      if (this.warnedAt.size > 1000) this.warnedAt.clear();
      this.warnedAt.set(kind, Date.now());
      this.logger.warn(message);
    };
    return {
      ...{ engine, trusted, server: options.server },
      optionsFor: (server) => ({
        ...options,
        onStored: (log, records, unparsed) => monitor.countRecords(server, log, records, unparsed),
      }),
      firstKept: async (place) => (await this.subscriber.bounds(place)).low,
      onRejected: ({ topic, partition, offset, reason }) => {
        monitor.rejected.inc({ topic });
        warn(reason, `Message ${offset} of ${topic}/${partition} is kept aside in the view rejected: ${reason}.`);
      },
      onForeign: (file) => warn(file, `Skipping lines of ${file}, which are of no audit, error or general log.`),
    };
  }

  private status(): Status {
    return {
      servers: this.servers.map(([feed, { server, fault, isBehind, results }]) => {
        const lag = Date.now() - (this.behindSince.get(feed) ?? Date.now());
        return { server, lag, unreadBytes: 0, fault, isBehind, results };
      }),
      receivers: this.alerter.counts,
      faults: [
        ...[
          this.subscriber.fault ?? (this.subscriber.isMember ? undefined : "Not in the consumer group yet."),
          this.subscriber.rawFault,
          this.storeFault,
        ].flatMap((fault) => fault ?? []),
        ...(this.jobs?.faults ?? []),
      ],
    };
  }
}
