import { DEFAULT_NAME, keyOf, type Message, type Partition } from "../../ingest/kafka/options.js";
import { type Member, Subscriber } from "../../ingest/kafka/subscriber.js";
import type { SigningEngine } from "../../integrity/keys/store-key.js";
import type { Alerter } from "../../sinks/alerts/alerter.js";
import { storedServers } from "../../store/tables/checkpoints.js";
import { groupBy, groupsUpTo, sumOf } from "../../util/collections.js";
import { allOrFirstFailure, isAbort, messageOf } from "../../util/errors.js";
import { throttled } from "../../util/logger.js";
import { Retry, sleep, waitFor } from "../../util/retry.js";
import { floorTo, SECOND } from "../../util/time.js";
import { guarded } from "../service/guarded-engine.js";
import type { Status } from "../service/monitor.js";
import type { WorkerOptions } from "../service/options.js";
import type { Service, Source } from "../service/service.js";
import type { FedServer } from "./fed-server.js";
import type { Feed, FeedContext } from "./feed.js";
import { PartitionFeed } from "./partition-feed.js";
import type { PartitionPosition } from "./partition-position.js";
import { RawFeed } from "./raw-feed.js";

/** Evaluations that run together share their queries. Routine ones leave room for urgent ones. */
const EVALUATIONS_AT_ONCE = { routine: 250, urgent: 300 };
/** A partition is read on while it has less than this to store, so that one slow server holds up no other. */
const MOST_UNSTORED_BYTES = 2 * 1024 * 1024;

/** An insert costs the same for one server as for all. So a worker with many stores their routine records together, this often. */
const GATHERING = { fromServers: 20, interval: 2 * SECOND };

class NotOursError extends Error {}

/** The partitions of one generation of the group. */
interface Assignment {
  feeds: Feed[];
  partitions: Map<string, { feed: Feed; position: PartitionPosition }>;
  /** The stored servers of these partitions, and what receivers were told of them, are loaded. */
  isLoaded: boolean;
}

/** The source of `worker`: as a member of the consumer group, it stores what its partitions bring and has the rules evaluated. */
export class KafkaSource implements Source, Member {
  readonly pollInterval = 100;
  private readonly subscriber: Subscriber;
  private readonly retry: Retry;
  private readonly warn: (kind: string, message: string) => void;
  private assignment: Assignment = { feeds: [], partitions: new Map(), isLoaded: true };
  private reading: Promise<void> | undefined;
  private readonly evaluations = new Map<FedServer, Promise<void>>();
  private readonly committed = new WeakMap<PartitionPosition, number>();
  /** Since when each feed has had messages that are not stored. */
  private readonly behindSince = new WeakMap<Feed, number>();

  /** When each feed was last given the end of its partition, counted once that is stored. */
  private readonly completeUntil = new WeakMap<Feed, number>();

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
    service.onClose(() => this.settled().then(() => this.subscriber.close()));
  }

  get servers(): [Feed, FedServer][] {
    return this.assignment.feeds.flatMap((feed) =>
      [...feed.servers.values()].map((fed): [Feed, FedServer] => [feed, fed]),
    );
  }

  async poll(): Promise<void> {
    this.reading ??= this.subscriber.run(this.service.stopping);
    if (!this.retry.isWaiting && this.subscriber.isMember) await this.attempt(() => this.tick());
  }

  async finish(): Promise<void> {
    await this.reading;
    await this.settled();
    await this.attempt(() => this.commitOffsets());
    for (const group of groupsUpTo(this.servers, EVALUATIONS_AT_ONCE.urgent, () => 1))
      await Promise.all(group.map(([, fed]) => this.evaluate(fed, true)));
    // Those evaluations have stored the raw lines that were held back.
    for (const feed of this.assignment.feeds) await this.attempt(async () => feed.doPeriodicWork?.());
    await this.attempt(() => this.commitOffsets());
  }

  private async settled(): Promise<void> {
    const { feeds } = this.assignment;
    for (const feed of feeds) feed.hurry?.();
    await Promise.allSettled([...feeds.map(({ storing }) => storing), ...this.evaluations.values()]);
  }

  status(): Pick<Status, "servers" | "faults"> {
    const { subscriber } = this;
    const notReading = subscriber.retry.fault ?? (subscriber.isMember ? undefined : "Not in the consumer group yet.");
    return {
      servers: this.servers.map(([feed, { server, fault, isBehind, results }]) => {
        const lag = Date.now() - (this.behindSince.get(feed) ?? Date.now());
        return { server, lag, unreadBytes: 0, fault, isBehind, results };
      }),
      faults: [...subscriber.topicFaults, notReading, this.retry.fault].filter((fault) => fault !== undefined),
    };
  }

  assign(partitions: Partition[]): void {
    for (const [, { server }] of this.servers) this.alerter.forget(server);
    const assignment: Assignment = { feeds: [], partitions: new Map(), isLoaded: false };
    const context = this.contextFor(assignment);
    const shipped = this.options.kafka.topic ?? DEFAULT_NAME;
    assignment.feeds = [...groupBy(partitions, ({ topic }) => topic)].flatMap(([topic, own]): Feed[] =>
      topic === shipped ? own.map((place) => new PartitionFeed(place, context)) : [new RawFeed(topic, own, context)],
    );
    for (const feed of assignment.feeds)
      for (const position of feed.positions) assignment.partitions.set(keyOf(position.place), { feed, position });
    this.assignment = assignment;
    if (partitions.length > 0) this.service.logger.info(`Working on ${partitions.map(keyOf).join(", ")}.`);
  }

  async take(batch: Message[], reachesEnd: boolean, signal: AbortSignal): Promise<void> {
    const [{ assignment }, [first]] = [this, batch];
    if (!first) return;
    const { feed, position } = assignment.partitions.get(keyOf(first)) ?? {};
    if (!feed || !position?.isStarted) throw new NotOursError();
    const messages = await this.untilDone(assignment, () => position.admit(batch), signal);
    if (messages.length === 0) return;
    this.behindSince.set(feed, this.behindSince.get(feed) ?? Date.now());
    const takenAt = performance.now();
    const storing = feed.store(messages).then(
      () => {
        if (!reachesEnd) return;
        this.completeUntil.set(feed, takenAt);
        if (feed.unstoredBytes === 0) this.behindSince.delete(feed);
        else this.behindSince.set(feed, Date.now());
      },
      // It was given up, and the next worker starts from the stored offset.
      () => {},
    );
    if (feed.unstoredBytes <= MOST_UNSTORED_BYTES) return;
    feed.hurry?.();
    await waitFor(storing, signal);
  }

  /** A store that fails stops the work, not the process. */
  private async attempt(work: () => Promise<void>): Promise<void> {
    await work().catch((error: unknown) => this.noteFailure(error));
  }

  private noteFailure(error: unknown): void {
    if (!(error instanceof NotOursError || isAbort(error) || this.retry.isWaiting)) this.retry.fail(error);
  }

  private async untilDone<Result>(assignment: Assignment, work: () => Promise<Result>, signal?: AbortSignal) {
    for (;;) {
      try {
        return await work();
      } catch (error) {
        this.noteFailure(error);
      }
      await this.pause(assignment, signal);
    }
  }

  private async pause(assignment: Assignment, signal = this.service.stopping): Promise<void> {
    // A write that is fenced off fails at once and counts as no fault, so there is a least wait.
    const goesOn = (await sleep(SECOND / 2, signal)) && (await this.retry.pause(signal));
    if (!goesOn || this.assignment !== assignment) throw new NotOursError();
  }

  private async tick(): Promise<void> {
    const { assignment } = this;
    if (!assignment.isLoaded) await this.load(assignment);
    for (const feed of assignment.feeds) void this.attempt(async () => feed.doPeriodicWork?.());
    await this.commitOffsets();
    await this.checkHeartbeats();
    const free = this.servers.flatMap(([, fed]) => (this.evaluations.has(fed) ? [] : [fed]));
    const byNeed = groupBy(
      free.sort((a, b) => a.evaluatedAt - b.evaluatedAt),
      ({ need }) => need,
    );
    for (const need of ["urgent", "routine"] as const) {
      const room = Math.max(0, EVALUATIONS_AT_ONCE[need] - this.evaluations.size);
      for (const fed of byNeed.get(need)?.slice(0, room) ?? [])
        this.evaluations.set(
          fed,
          this.evaluate(fed, false).finally(() => void this.evaluations.delete(fed)),
        );
    }
    // A server that is busy storing must not hold up the next tick.
    for (const fed of byNeed.get("none") ?? []) void this.attempt(() => fed.doPeriodicWork());
  }

  /** A shipper that is silent sends nothing by which we could learn that its server is ours. */
  private async load(assignment: Assignment): Promise<void> {
    for (const [server, { feed }] of await storedServers(this.engine)) {
      if (!feed) continue;
      // A raw topic that was made again may have fewer partitions.
      const own = assignment.partitions.get(keyOf(feed.shipped ? feed : { ...feed, partition: 0 }));
      own?.feed.serverNamed(server, feed);
    }
    await this.alerter.load();
    const waiting = [...assignment.partitions.values()].filter(({ position }) => !position.isStarted);
    await allOrFirstFailure(waiting.map(({ position }) => position.start()));
    assignment.isLoaded = true;
    this.retry.succeed();
  }

  /** A server whose rules fail is tried again later, and holds up no other. */
  private async evaluate(fed: FedServer, isLast: boolean): Promise<void> {
    const { assignment } = this;
    try {
      const results = await fed.evaluate(isLast);
      if (!results) return this.drop(fed);
      if (this.assignment === assignment) this.alerter.update(fed.server, results);
      this.retry.succeed();
    } catch (error) {
      if (error instanceof NotOursError || isAbort(error)) return;
      this.warn("evaluation", `Evaluating ${fed.server} failed, and is tried again: ${messageOf(error)}`);
    }
  }

  private drop(fed: FedServer): void {
    for (const [feed, each] of this.servers) if (each === fed) feed.servers.delete(fed.server);
    if (!this.servers.some(([, { server }]) => server === fed.server)) this.alerter.forget(fed.server);
  }

  private async commitOffsets(): Promise<void> {
    const moved = [...this.assignment.partitions.values()].flatMap(({ feed, position }) => {
      const next = feed.resumeAt(position);
      return next === undefined || next === this.committed.get(position) ? [] : [{ position, next }];
    });
    if (moved.length === 0) return;
    await allOrFirstFailure(moved.map(({ position, next }) => position.save(next)));
    await this.subscriber.commit(moved.map(({ position, next }) => ({ ...position.place, next })));
    for (const { position, next } of moved) this.committed.set(position, next);
  }

  /** A shipper is silent only if we would have heard it: Kafka answers, and its partition is read to the end. */
  private async checkHeartbeats(): Promise<void> {
    for (const [feed, fed] of this.servers.filter(([, each]) => each.seemsSilent())) {
      const [position] = feed.positions as [PartitionPosition];
      const bounds = await this.subscriber.topics.bounds(position.place).catch(() => undefined);
      const isAtEnd = bounds !== undefined && position.taken >= bounds.high && feed.unstoredBytes === 0;
      // Other servers' messages keep coming, so it is enough that the end was reached after the threshold.
      const isCaughtUp = isAtEnd || fed.seemsSilent(this.completeUntil.get(feed) ?? -Infinity);
      if (await fed.hasMoved()) this.drop(fed);
      else if (bounds === undefined) fed.restartSilenceTimer();
      else if (isCaughtUp) fed.declareSilent();
    }
  }

  private contextFor(assignment: Assignment): FeedContext {
    const { options, service, subscriber, trusted, warn } = this;
    const engine = guarded(this.engine, {
      // A worker that has lost a partition, or stalled for so long that it may have, must not write over its successor.
      beforeWrite: () => {
        if (this.assignment !== assignment || !this.subscriber.isMember)
          throw new NotOursError("The partition may have gone to another worker.");
      },
    });
    return {
      ...{ engine, trusted, server: options.server, timestampFormat: options.timestampFormat },
      topics: subscriber.topics,
      untilDone: (work) => this.untilDone(assignment, work),
      nextStoring: () => {
        const { fromServers, interval } = GATHERING;
        const isLarge = sumOf(assignment.feeds, ({ servers }) => servers.size) >= fromServers;
        return isLarge ? floorTo(performance.now(), interval) + interval : 0;
      },
      pause: () => this.pause(assignment),
      optionsFor: (server) => ({
        ...options,
        onStored: (log, records, unparsed) => service.monitor?.countRecords(server, log, records, unparsed),
      }),
      readFrom: (place, offset) => {
        if (this.assignment === assignment) subscriber.readFrom(place, offset);
      },
      hasFetched: (place, end) => subscriber.hasFetched(place, end),
      rejoin: () => subscriber.rejoin(),
      onRejected: ({ topic, partition, offset, reason }) => {
        service.monitor?.rejected.inc({ topic });
        warn(reason, `Message ${offset} of ${topic}/${partition} is kept aside in the view rejected: ${reason}.`);
      },
      onForeign: (file) => warn(file, `Skipping lines of ${file}, which are of no audit, error or general log.`),
    };
  }
}
