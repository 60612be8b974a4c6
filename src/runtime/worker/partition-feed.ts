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
import { FedServer } from "./fed-server.js";
import { type Feed, type FeedContext, followsLoss, rejected } from "./feed.js";
import { untilFormerIsStored } from "./moved-server.js";
import { PartitionPosition } from "./partition-position.js";

/** The work of storing one server's messages. It may be run again after a failure. */
interface Task {
  server: string;
  run(): Promise<void>;
}

function tasksOf<Item>(byServer: Map<string, Item[]>, store: (server: string, own: Item[]) => Promise<void>): Task[] {
  return [...byServer].map(([server, own]) => ({ server, run: () => store(server, own) }));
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
  private readonly lastTasks = new Map<string, Promise<void>>();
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
      const tasks = this.envelopeTasks(messages, reject);
      // It is read before any wait, since the next messages change it.
      const { firstHeld } = this.chunks;
      await allOrFirstFailure([before, ...tasks.map((task) => this.inOrder(task))]);
      await untilDone(() => keepAside(engine, [...aside.values()]));
      for (const message of aside.values()) onRejected(message);
      [this.next, this.firstChunkHeld] = [(messages.at(-1)?.offset ?? -1) + 1, firstHeld];
      this.unstoredBytes -= bytes;
    })();
    return this.storing;
  }

  /** Once a task is given up, so are all later ones of its server. */
  private inOrder({ server, run }: Task): Promise<void> {
    const done = (this.lastTasks.get(server) ?? Promise.resolve()).then(() => this.context.untilDone(run));
    this.lastTasks.set(server, done);
    return done;
  }

  private envelopeTasks(messages: readonly Message[], reject: (message: Rejected) => void) {
    const signed = messages.flatMap((message) => {
      let bytes: Buffer | undefined;
      try {
        bytes = this.chunks.add(message);
        const key = bytes && signerOf(bytes);
        if (key && this.context.trusted?.has(key) === false)
          throw new Error(`${key} is not among integrity.public_keys`);
        if (key && !message.key) throw new Error("it names no server");
        return bytes && key ? [{ message, bytes, key }] : [];
      } catch (error) {
        reject(rejected(message, messageOf(error), {}, bytes));
        return [];
      }
    });
    return tasksOf(
      groupBy(signed, ({ message }) => message.key),
      async (server, own) => {
        let [current] = own as [(typeof own)[number]];
        const first = current.message;
        let hasRecords = false;
        const refuse = (reason: string, whose = {}) => reject(rejected(current.message, reason, whose, current.bytes));
        // One at a time, since each is many times its size once unpacked.
        async function* envelopes(): AsyncGenerator<Envelope> {
          for (current of own) {
            const envelope = await unpack(current.bytes, current.key, checkedContent).catch(messageOf);
            hasRecords ||= typeof envelope !== "string" && envelope.kind === "records";
            if (typeof envelope !== "string" && envelope.server === server) yield envelope;
            else refuse(typeof envelope === "string" ? envelope : "its key is not its server");
          }
        }
        if (!this.servers.has(server)) await this.meet(server, first);
        const fed = this.serverNamed(server);
        await fed.takeEnvelopes(envelopes(), (reason, log) => {
          refuse(reason, { server, log });
          fed.noteCheck();
        });
        // An envelope with records has a number, and so shows by itself whether earlier ones are missing.
        if (this.newcomers.has(server) && fed.isOpen && !hasRecords && followsLoss(first, this.positions[0]))
          await fed.noteDropped(first.offset, secondOf(first.time));
        this.newcomers.delete(server);
        if (!fed.isOpen && !fed.results) this.servers.delete(server);
      },
    );
  }

  /** For a server that this partition has not had before. */
  private async meet(server: string, first: Message): Promise<void> {
    const { place, context } = this;
    const feed = (await storedServer(context.engine, server))?.feed;
    if (!feed) return void this.newcomers.add(server);
    if (feed.topic === place.topic && feed.partition !== place.partition)
      await untilFormerIsStored(feed, first, context);
  }

  private async noteDropped(offset: number, end: number): Promise<void> {
    await this.storing;
    const { topic, partition } = this.place;
    const own = (await sendersTo(topic, this.context.engine)).filter(({ feed }) => feed.partition === partition);
    const tell = own.map(({ server }) => this.serverNamed(server).noteDropped(offset, secondOf(end)));
    await allOrFirstFailure(tell);
  }
}
