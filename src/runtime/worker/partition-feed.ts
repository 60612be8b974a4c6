import type { Message, Partition } from "../../ingest/kafka/options.js";
import type { SigningEngine } from "../../integrity/keys/store-key.js";
import type { LogKind } from "../../model/record.js";
import { kindOfLine } from "../../parsers/line-kind.js";
import { redactProse } from "../../parsers/redaction/secrets.js";
import { collectedLineOf } from "../../parsers/wrappers/collected.js";
import { ChunkAssembler, isChunk } from "../../sinks/kafka/chunks.js";
import { type Envelope, signerOf, unpack } from "../../sinks/kafka/envelope.js";
import { checkedContent } from "../../sinks/kafka/envelope-schema.js";
import { isSamePartition } from "../../store/checkpoints.js";
import { storedServer, storedServers } from "../../store/tables/checkpoints.js";
import { keepAside, type Rejected } from "../../store/tables/rejected.js";
import { groupBy, sumOf } from "../../util/collections.js";
import { allOrFirstFailure, messageOf } from "../../util/errors.js";
import { secondOf } from "../../util/time.js";
import { FedServer, type ServerOptions } from "./fed-server.js";
import type { RawLine } from "./raw-lines.js";
import { RawPosition } from "./raw-position.js";

const LONGEST_TEXT = 64 * 1024;

export interface FeedContext {
  engine: SigningEngine;
  /** The shippers' keys that are accepted. Without it, all are. */
  trusted: ReadonlySet<string> | undefined;
  /** The name of every raw line's server, if the user has given one. */
  server: string | undefined;
  optionsFor(server: string): Omit<ServerOptions, "feed">;
  /** The first offset that Kafka still has. */
  firstKept(place: Partition): Promise<number>;
  /** Tries some work until it succeeds. It throws only when the partition is no longer ours, or the worker stops. */
  untilDone<Result>(work: () => Promise<Result>): Promise<Result>;
  onRejected(message: Rejected): void;
  /** Told of a collected file that holds no log of ours. */
  onForeign(description: string): void;
}

/** The work of storing one server's messages. It may be run again after a failure. */
interface Task {
  server: string;
  run(): Promise<void>;
}

function tasksOf<Item>(byServer: Map<string, Item[]>, store: (server: string, own: Item[]) => Promise<void>): Task[] {
  return [...byServer].map(([server, own]) => ({ server, run: () => store(server, own) }));
}

/** Whatever is not from a shipper may hold a secret. */
function rejected(
  message: Message,
  reason: string,
  whose: Pick<Rejected, "server" | "log"> = {},
  bytes?: Buffer,
): Rejected {
  const { topic, partition, offset, time, value } = message;
  const text = () => redactProse(Buffer.from(collectedLineOf(value).text.slice(0, LONGEST_TEXT), "latin1").toString());
  const content = bytes || isChunk(value) ? (bytes ?? value).toString("base64") : text();
  return { topic, partition, offset, time, reason, content, ...whose };
}

/** One partition that this worker has, and the servers whose messages are in it. */
export class PartitionFeed {
  readonly servers = new Map<string, FedServer>();
  /** The offset after the last message that was taken. */
  next: number | undefined;
  /** The size of the messages that are still being stored. */
  unstoredBytes = 0;
  /** It ends when all the messages that were given are stored. */
  storing: Promise<void> = Promise.resolve();
  private readonly lastTasks = new Map<string, Promise<void>>();
  /** The first chunk before `next` of an envelope that was not whole by then. */
  private firstChunkHeld = Infinity;
  private readonly chunks = new ChunkAssembler();
  readonly position: RawPosition | undefined;

  constructor(
    readonly place: Partition,
    private readonly shipped: boolean,
    private readonly context: FeedContext,
  ) {
    this.position = shipped ? undefined : new RawPosition(context.engine, place, () => context.firstKept(place));
  }

  /** The first offset of which something is not stored. */
  get resumeAt(): number | undefined {
    const held = [...this.servers.values()].flatMap(({ raw }) => raw?.firstHeld ?? []);
    const base = this.position?.base ?? 0;
    return this.next === undefined
      ? undefined
      : Math.min(this.next, this.firstChunkHeld, ...held.map((line) => line - base));
  }

  serverNamed(server: string): FedServer {
    const { place, shipped, context } = this;
    const fed =
      this.servers.get(server) ??
      new FedServer(context.engine, server, { ...context.optionsFor(server), feed: { ...place, shipped } });
    this.servers.set(server, fed);
    return fed;
  }

  /** Stores messages after those before. A server's envelopes wait for no other server's, and share their inserts. */
  store(messages: readonly Message[]): Promise<void> {
    const { engine, untilDone, onRejected } = this.context;
    const aside = new Map<number, Rejected>();
    const reject = (message: Rejected) => void aside.set(message.offset, message);
    const [before, bytes] = [this.storing, sumOf(messages, ({ value }) => value.length)];
    this.unstoredBytes += bytes;
    this.storing = (async () => {
      const tasks = this.shipped
        ? this.envelopeTasks(messages, reject)
        : await before.then(() => untilDone(() => this.lineTasks(messages, reject)));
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
        const refuse = (reason: string, whose = {}) => reject(rejected(current.message, reason, whose, current.bytes));
        // One at a time, since each is many times its size once unpacked.
        async function* envelopes(): AsyncGenerator<Envelope> {
          for (current of own) {
            const envelope = await unpack(current.bytes, current.key, checkedContent).catch(messageOf);
            if (typeof envelope !== "string" && envelope.server === server) yield envelope;
            else refuse(typeof envelope === "string" ? envelope : "its key is not its server");
          }
        }
        const fed = this.serverNamed(server);
        await fed.takeEnvelopes(envelopes(), (reason, log) => {
          refuse(reason, { server, log });
          fed.noteCheck();
        });
        if (!fed.isOpen && !fed.results) this.servers.delete(server);
      },
    );
  }

  private async noteDropped({ offset, time }: Message): Promise<void> {
    for (const [server, { feed }] of await storedServers(this.context.engine))
      if (feed && isSamePartition(feed, this.place)) await this.serverNamed(server).noteDropped(offset, secondOf(time));
    this.next = undefined;
  }

  private async lineTasks(messages: readonly Message[], reject: (message: Rejected) => void) {
    const { context, place, position } = this;
    await position?.check(messages, this.next, () => this.noteDropped(messages[0] as Message));
    const base = position?.base ?? 0;
    const lines = messages.map(
      (message): RawLine => ({ ...collectedLineOf(message.value), message, number: base + message.offset }),
    );
    const logOf = ({ text }: RawLine): LogKind | undefined => kindOfLine(text)?.log;
    const passOver = ({ server, file, message }: RawLine) =>
      file === undefined
        ? reject(rejected(message, "it is no line of an audit, error or general log"))
        : context.onForeign(`${file} of ${server}`);
    const byServer = groupBy(lines, (line) => context.server ?? (line.server || line.message.key));
    return tasksOf(byServer, async (server, own) => {
      if (!server)
        return own.forEach(
          ({ message }) => void reject(rejected(message, "it names no server. Key it by host, or give --server")),
        );
      if (!this.servers.has(server)) {
        const feed = (await storedServer(context.engine, server))?.feed;
        // A host that runs no database must not become a server.
        if (!feed && !own.some(logOf)) return own.forEach(passOver);
        if (feed && !isSamePartition(feed, place)) {
          const reason = `${server} comes through ${feed.topic}/${feed.partition}. Key its lines by host, so that they stay in order`;
          return own.forEach((line) => void reject(rejected(line.message, reason, { server, log: logOf(line) })));
        }
      }
      (await this.serverNamed(server).takeLines(own)).forEach(passOver);
    });
  }
}
