import type { Message, Partition } from "../../ingest/kafka/options.js";
import { LOG_KINDS, type LogKind } from "../../model/record.js";
import { collectedLineOf } from "../../parsers/wrappers/collected.js";
import { Sorter } from "../../parsers/wrappers/sorter.js";
import { storedServer, storedStreams } from "../../store/tables/checkpoints.js";
import { keepAside, type Rejected } from "../../store/tables/rejected.js";
import { groupBy, sumOf } from "../../util/collections.js";
import { allOrFirstFailure } from "../../util/errors.js";
import { SECOND, secondOf } from "../../util/time.js";
import { sendersTo } from "./dropped.js";
import { FedServer } from "./fed-server.js";
import { type Feed, type FeedContext, followsLoss } from "./feed.js";
import { entryOf, hasWaited, type RawLine } from "./line-order.js";
import { PartitionPosition } from "./partition-position.js";
import { mayComeThrough } from "./raw-lines.js";
import { rejected } from "./rejected.js";

const PERIODIC_WORK_INTERVAL = SECOND / 2;
/** Beyond this, lines no longer wait for those of other partitions. */
const MOST_WAITING_BYTES = 64 * 1024 * 1024;

/** All partitions of a raw topic, since a collector may spread one server's lines over them. */
export class RawFeed implements Feed {
  readonly positions: PartitionPosition[];
  readonly servers = new Map<string, FedServer>();
  unstoredBytes = 0;
  storing: Promise<void> = Promise.resolve();
  /** By partition: the offset after the messages that were taken, and the first of which something is not stored. */
  private readonly offsets = new Map<number, { taken: number; resumeAt?: number }>();
  /** By server, lines from hosts that have sent no line of ours. One may yet come through another partition. */
  private readonly strangers = new Map<string, RawLine[]>();
  /** Servers of which the store had nothing, until their first lines are taken. */
  private readonly newcomers = new Set<FedServer>();
  /** All that Kafka had at this time was taken. */
  private readAsOf = -Infinity;
  /** Where the partitions ended at some time, until they are read that far. */
  private ends: { at: number; highs: Map<number, { high: number }> } | undefined;
  private periodicWorkAt = -Infinity;
  private isInPeriodicWork = false;

  constructor(
    private readonly topic: string,
    places: readonly Partition[],
    private readonly context: FeedContext,
  ) {
    this.positions = places.map(
      (place) => new PartitionPosition(place, context, (offset, end) => this.noteDropped(place, offset, end)),
    );
  }

  resumeAt({ place }: PartitionPosition): number | undefined {
    return this.offsets.get(place.partition)?.resumeAt;
  }

  serverNamed(server: string, { topic, partition }: Partition): FedServer {
    const { context } = this;
    const feed = { topic, partition, shipped: false };
    const fed =
      this.servers.get(server) ?? new FedServer(context.engine, server, { ...context.optionsFor(server), feed });
    this.servers.set(server, fed);
    return fed;
  }

  store(messages: readonly Message[]): Promise<void> {
    const [last, bytes] = [messages.at(-1), sumOf(messages, ({ value }) => value.length)];
    if (!last) return this.storing;
    const { base } = this.positionOf(last);
    const [arrivedAt, partitions] = [performance.now(), this.positions.length];
    this.unstoredBytes += bytes;
    return this.inTurn(async () => {
      const unreadable = messages.flatMap((message) =>
        message.unreadable ? rejected(message, message.unreadable) : [],
      );
      await this.keepAside(unreadable);
      const lines = messages
        .filter(({ unreadable }) => !unreadable)
        .map((message): RawLine => {
          const line = collectedLineOf(message.value, message.time);
          const named = this.context.server ?? (line.server || message.key);
          const number = base + message.offset;
          return { ...line, message, number, arrivedAt, partitions, server: named || this.topic, isUnnamed: !named };
        });
      await this.storeLines(groupBy(lines, ({ server }) => server));
      this.offsets.set(last.partition, { ...this.offsets.get(last.partition), taken: last.offset + 1 });
      this.unstoredBytes -= bytes;
    });
  }

  /** Stores the lines that have waited long enough for others. */
  async doPeriodicWork(): Promise<void> {
    // Evaluations store lines too, so the offsets can have moved.
    if (this.unstoredBytes === 0 && !this.isInPeriodicWork) this.noteResumeOffsets();
    if (this.isInPeriodicWork || performance.now() - this.periodicWorkAt < PERIODIC_WORK_INTERVAL) return;
    if (this.strangers.size === 0 && !this.rawLines.some(({ firstHeld }) => firstHeld.length > 0)) return;
    this.isInPeriodicWork = true;
    try {
      const readAsOf = await this.timeOfEnds();
      await this.inTurn(() => {
        this.readAsOf = readAsOf;
        for (const raw of this.rawLines) raw.readAsOf = readAsOf;
        return this.storeLines(new Map());
      });
    } finally {
      [this.isInPeriodicWork, this.periodicWorkAt] = [false, performance.now()];
    }
  }

  private get rawLines() {
    return [...this.servers.values()].flatMap(({ raw }) => raw ?? []);
  }

  private positionOf({ partition }: Partition): PartitionPosition {
    return this.positions.find(({ place }) => place.partition === partition) as PartitionPosition;
  }

  /** The latest time of which all messages were given to us. */
  private async timeOfEnds(): Promise<number> {
    const { topic, context } = this;
    const at = performance.now();
    // The subscriber reports a broker that is away.
    this.ends ??= await context.topics.allBounds(topic).then(
      (highs) => ({ at, highs }),
      () => undefined,
    );
    const { ends } = this;
    if (!ends || ![...ends.highs].every(([partition, { high }]) => context.hasFetched({ topic, partition }, high)))
      return this.readAsOf;
    this.ends = undefined;
    return ends.at;
  }

  private inTurn(work: () => Promise<void>): Promise<void> {
    this.storing = this.storing.then(work).then(() => this.noteResumeOffsets());
    return this.storing;
  }

  private noteResumeOffsets(): void {
    const held = [
      ...this.rawLines.flatMap((raw) => raw.firstHeld),
      ...[...this.strangers.values()].flat().map(({ message }) => message),
    ];
    for (const [partition, offsets] of this.offsets) {
      const own = held.filter((message) => message.partition === partition);
      offsets.resumeAt = own.reduce((first, { offset }) => Math.min(first, offset), offsets.taken);
    }
  }

  private async storeLines(byServer: Map<string, RawLine[]>): Promise<void> {
    const { untilDone } = this.context;
    const strangers = [...this.strangers.values()].flat();
    const waiting = sumOf(this.rawLines, (raw) => raw.waitingBytes) + sumOf(strangers, ({ text }) => text.length);
    const isFull = waiting > MOST_WAITING_BYTES;
    for (const [server, { raw }] of this.servers) {
      if (isFull) raw?.stopWaiting();
      if (raw?.hasDueLines && !byServer.has(server)) byServer.set(server, []);
    }
    for (const [server, lines] of this.strangers) byServer.set(server, lines.concat(byServer.get(server) ?? []));
    this.strangers.clear();
    const tasks = [...byServer].map(([server, own]) => untilDone(() => this.storeOwn(server, own, isFull)));
    await this.keepAside((await allOrFirstFailure(tasks)).flat());
  }

  private async keepAside(aside: readonly Rejected[]): Promise<void> {
    const { engine, untilDone, onRejected } = this.context;
    await untilDone(() => keepAside(engine, aside));
    for (const message of aside) onRejected(message);
  }

  /** Stores one server's lines, and returns those that must be kept aside. */
  private async storeOwn(server: string, lines: RawLine[], isFull: boolean): Promise<Rejected[]> {
    const [first] = lines;
    if (first && !this.servers.has(server)) {
      const feed = (await storedServer(this.context.engine, server))?.feed;
      if (feed && feed.topic !== this.topic) {
        const reason = `${server} comes through the topic ${feed.topic}. Send all its logs to one topic`;
        return lines.map((line) => rejected(line.message, reason, { server, log: this.logOf(line) }));
      }
      // A host that runs no database must not become a server.
      if (!feed && !lines.some((line) => this.logOf(line))) {
        const waits = (line: RawLine) => !isFull && !hasWaited(line, this.readAsOf);
        if (lines.some(waits)) this.strangers.set(server, lines.filter(waits));
        return this.passOver(lines.filter((line) => !waits(line)));
      }
      const fed = this.serverNamed(server, feed ?? first.message);
      if (!feed) this.newcomers.add(fed);
    }
    const fed = this.servers.get(server);
    if (!fed) return [];
    if (first && this.newcomers.has(fed)) {
      const end = secondOf(first.message.time);
      if (this.positions.some((each) => followsLoss(first.message, each)))
        await fed.noteDropped(first.message.offset, end);
      this.newcomers.delete(fed);
    }
    const strays = await fed.takeLines(lines);
    while (fed.raw?.hasDueLines) await fed.takeLines([]);
    return this.passOver(strays.splice(0));
  }

  private logOf(line: RawLine): LogKind | undefined {
    return new Sorter(this.context, LOG_KINDS).sort(entryOf(line))?.log;
  }

  private passOver(lines: readonly RawLine[]): Rejected[] {
    for (const { file, server } of lines) if (file !== undefined) this.context.onForeign(`${file} of ${server}`);
    return lines
      .filter(({ file }) => file === undefined)
      .map(({ message }) => rejected(message, "it is no line of an audit, error or general log"));
  }

  private async noteDropped({ topic, partition }: Partition, offset: number, end: number): Promise<void> {
    const { engine } = this.context;
    await this.storing;
    const tell = (await sendersTo(topic, engine)).map(async ({ server, feed }) => {
      if (feed.partition === partition || mayComeThrough(partition, await storedStreams(engine, server)))
        await this.serverNamed(server, feed).noteDropped(offset, secondOf(end));
    });
    await allOrFirstFailure(tell);
  }
}
