import type { Message, Partition } from "../../ingest/kafka/options.js";
import { ChunkAssembler } from "../../sinks/kafka/chunks.js";
import { type Envelope, signerOf, unpack } from "../../sinks/kafka/envelope.js";
import { checkedContent } from "../../sinks/kafka/envelope-schema.js";
import { storedServer } from "../../store/tables/checkpoints.js";
import { keepAside, type Rejected } from "../../store/tables/rejected.js";
import { groupBy, sumOf } from "../../util/collections.js";
import { allOrFirstFailure, messageOf } from "../../util/errors.js";
import { secondOf } from "../../util/time.js";
import { sendersTo } from "./dropped.js";
import { EnvelopeQueue, type Gather } from "./envelope-queue.js";
import { FedServer } from "./fed-server.js";
import { type Feed, type FeedContext, followsLoss } from "./feed.js";
import { untilFormerIsStored } from "./moved-server.js";
import { PartitionPosition } from "./partition-position.js";
import { rejected } from "./rejected.js";

/** A whole envelope whose signature holds. */
interface Signed {
  message: Message;
  bytes: Buffer;
  key: string;
  reject(message: Rejected): void;
}

/** One partition of the shipped topic. */
export class PartitionFeed implements Feed {
  readonly positions: [PartitionPosition];
  readonly servers = new Map<string, FedServer>();
  unstoredBytes = 0;
  storing: Promise<void> = Promise.resolve();
  /** The offset after the last message that was taken. */
  private next: number | undefined;
  /** Servers of which the store had nothing, until their first envelopes are stored. */
  private readonly newcomers = new Set<string>();
  private readonly queues = new Map<string, EnvelopeQueue<Signed>>();
  /** The first chunk before `next` of an envelope that was not whole by then. */
  private firstChunkHeld = Infinity;
  private readonly chunks = new ChunkAssembler();

  constructor(
    private readonly place: Partition,
    private readonly context: FeedContext,
  ) {
    this.positions = [new PartitionPosition(place, context, (offset, end) => this.noteDropped(offset, end))];
  }

  resumeAt(): number | undefined {
    return this.next === undefined ? undefined : Math.min(this.next, this.firstChunkHeld);
  }

  serverNamed(server: string): FedServer {
    const { place, context } = this;
    const fed =
      this.servers.get(server) ??
      new FedServer(context.engine, server, { ...context.optionsFor(server), feed: { ...place, shipped: true } });
    this.servers.set(server, fed);
    return fed;
  }

  /** A server's envelopes wait for no other server's, and share their inserts. */
  store(messages: readonly Message[]): Promise<void> {
    const { engine, untilDone, onRejected } = this.context;
    const aside = new Map<number, Rejected>();
    const reject = (message: Rejected) => void aside.set(message.offset, message);
    const [before, bytes] = [this.storing, sumOf(messages, ({ value }) => value.length)];
    this.unstoredBytes += bytes;
    this.storing = (async () => {
      const byServer = groupBy(this.signedOf(messages, reject), ({ message }) => message.key);
      // It is read before any wait, since the next messages change it.
      const { firstHeld } = this.chunks;
      await allOrFirstFailure([before, ...[...byServer].map(([server, own]) => this.queueOf(server).add(own))]);
      await untilDone(() => keepAside(engine, [...aside.values()]));
      for (const message of aside.values()) onRejected(message);
      [this.next, this.firstChunkHeld] = [(messages.at(-1)?.offset ?? -1) + 1, firstHeld];
      this.unstoredBytes -= bytes;
    })();
    return this.storing;
  }

  hurry(): void {
    for (const queue of this.queues.values()) queue.hurry();
  }

  private queueOf(server: string): EnvelopeQueue<Signed> {
    const queue =
      this.queues.get(server) ??
      new EnvelopeQueue<Signed>((first, gather) =>
        this.context.untilDone(() => this.storeRound(server, first, gather)),
      );
    this.queues.set(server, queue);
    return queue;
  }

  private signedOf(messages: readonly Message[], reject: Signed["reject"]): Signed[] {
    return messages.flatMap((message) => {
      let bytes: Buffer | undefined;
      try {
        bytes = this.chunks.add(message);
        const key = bytes && signerOf(bytes);
        if (key && this.context.trusted?.has(key) === false)
          throw new Error(`${key} is not among integrity.public_keys`);
        if (key && !message.key) throw new Error("it names no server");
        return bytes && key ? [{ message, bytes, key, reject }] : [];
      } catch (error) {
        reject(rejected(message, messageOf(error), {}, bytes));
        return [];
      }
    });
  }

  /** It may be run again after a failure. */
  private async storeRound(server: string, signed: Signed, gather: Gather<Signed>): Promise<void> {
    const [{ context }, [position], first] = [this, this.positions, signed.message];
    if (!this.servers.has(server)) await this.takeOnServer(server, first);
    const [fed, due] = [this.serverNamed(server), context.nextStoring()];
    let [current, hasRecords] = [signed, false];
    const refuse = (reason: string, whose = {}) =>
      current.reject(rejected(current.message, reason, whose, current.bytes));
    // One at a time, since each is many times its size once unpacked.
    async function* envelopes(): AsyncGenerator<Envelope> {
      for await (current of gather(() => (fed.isUrgent ? 0 : due))) {
        const envelope = await unpack(current.bytes, current.key, checkedContent).catch(messageOf);
        hasRecords ||= typeof envelope !== "string" && envelope.kind === "records";
        if (typeof envelope !== "string" && envelope.server === server) yield envelope;
        else refuse(typeof envelope === "string" ? envelope : "its key is not its server");
      }
      // The store may have been restored while we waited. The pause then ends the round.
      while (due > 0 && (await position.isStoreReplaced())) await context.pause();
    }
    await fed.takeEnvelopes(envelopes(), (reason, log) => {
      refuse(reason, { server, log });
      fed.noteCheck();
    });
    // An envelope with records has a number, and so shows by itself whether earlier ones are missing.
    if (this.newcomers.has(server) && fed.isOpen && !hasRecords && followsLoss(first, position))
      await fed.noteDropped(first.offset, secondOf(first.time));
    this.newcomers.delete(server);
    if (!fed.isOpen && !fed.results) this.servers.delete(server);
  }

  /** For a server that this partition has not had before. */
  private async takeOnServer(server: string, first: Message): Promise<void> {
    const { place, context } = this;
    const feed = (await storedServer(context.engine, server))?.feed;
    if (!feed) return void this.newcomers.add(server);
    if (feed.topic === place.topic && feed.partition !== place.partition)
      await untilFormerIsStored(feed, first, context);
  }

  private async noteDropped(offset: number, end: number): Promise<void> {
    this.hurry();
    await this.storing;
    const { topic, partition } = this.place;
    const own = (await sendersTo(topic, this.context.engine)).filter(({ feed }) => feed.partition === partition);
    const tell = own.map(({ server }) => this.serverNamed(server).noteDropped(offset, secondOf(end)));
    await allOrFirstFailure(tell);
  }
}
