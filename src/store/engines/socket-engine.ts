import { once } from "node:events";
import { createServer, type IncomingMessage, request, type ServerResponse } from "node:http";
import { createInterface } from "node:readline";
import { json } from "node:stream/consumers";
import { pipeline } from "node:stream/promises";
import { setTimeout } from "node:timers/promises";
import pLimit from "p-limit";
import { messageOf, UserError } from "../../util/errors.js";
import { listenIn, withAddress } from "../../util/folder-socket.js";
import { damagedParts } from "../folder/parts.js";
import { MUTE_TABLES } from "../tables/mutes.js";
import { PROBE_TABLE } from "../tables/probes.js";
import { READ_TABLE } from "../tables/reads.js";
import { COUNTER_TABLE } from "../tables/reconciliation.js";
import type { DamagedPart, Parameters, ResultPart, SharedEngine } from "./engine.js";
import { EngineError, StoreDamagedError } from "./store-errors.js";

// Embedded ClickHouse admits one process, so while `watch` runs the other commands go through it. They use a Unix
// socket that only the store's owner can reach, and never TCP: SQL in chdb can read and write the machine's files.

/** Queries run on the threads that also read the logs, of which Node has four. */
const MOST_QUERIES = 2;

type Call =
  | { rows: string; parameters: Parameters }
  | { stream: string; parameters: Parameters }
  | { native: string; parameters: Parameters }
  | { insert: string; values: object[] };
type Reply = { value: unknown } | { error: string; isForUser: boolean; damage?: string } | { done: true };

async function* respond(engine: SharedEngine, call: Call, onInsert: () => Promise<void>): AsyncGenerator<Reply> {
  try {
    if ("rows" in call) yield { value: await engine.rows(call.rows, call.parameters) };
    else if ("stream" in call) for await (const value of engine.stream(call.stream, call.parameters)) yield { value };
    else if ("native" in call)
      for await (const bytes of engine.native(call.native, call.parameters)) yield { value: bytes.toString("base64") };
    else if (call.insert === READ_TABLE || call.insert === COUNTER_TABLE)
      await engine.insertRows(call.insert, call.values);
    else if ([...MUTE_TABLES, PROBE_TABLE, "seal_rows"].includes(call.insert))
      await engine.insertRows(call.insert, call.values).then(onInsert);
    else throw new Error(`${call.insert} cannot be written while the store is watched.`);
    yield { done: true };
  } catch (error) {
    const damage = error instanceof StoreDamagedError ? error.fault : undefined;
    yield { error: messageOf(error), isForUser: error instanceof UserError, damage };
  }
}

/** Serves the store to other commands, and returns the function that ends that. Call it with the engine open. */
export async function serveStore(
  folder: string,
  engine: SharedEngine,
  onInsert: () => Promise<void>,
): Promise<() => Promise<void>> {
  const inTurn = pLimit(MOST_QUERIES);
  const serve = async (incoming: IncomingMessage, response: ServerResponse) => {
    const replies = respond(engine, (await json(incoming)) as Call, onInsert);
    // A reader that is slow to take a part holds up no other meanwhile.
    const next = () => inTurn(() => replies.next());
    const lines = async function* () {
      for (let reply = await next(); !reply.done; reply = await next()) yield `${JSON.stringify(reply.value)}\n`;
    };
    await pipeline(lines, response).finally(() => replies.return(undefined));
  };
  const server = createServer((incoming, response) => void serve(incoming, response).catch(() => response.destroy()));
  const release = await listenIn(folder, server);
  return async () => {
    server.closeAllConnections();
    await release();
    while (inTurn.activeCount > 0) await setTimeout(10);
  };
}

function errorOf({ error, isForUser, damage }: Extract<Reply, { error: string }>): Error {
  if (damage !== undefined) return new StoreDamagedError(damage);
  return isForUser ? new UserError(error) : new EngineError(error);
}

/** The store of a running `watch`, or of another process that serves it. */
export class SocketEngine implements SharedEngine {
  constructor(
    private readonly folder: string,
    private readonly socketFolder = folder,
  ) {}

  async rows<Row>(sql: string, parameters: Parameters = {}): Promise<Row[]> {
    let rows: Row[] = [];
    for await (const value of this.call({ rows: sql, parameters })) rows = value as Row[];
    return rows;
  }

  stream(sql: string, parameters: Parameters = {}): AsyncIterable<ResultPart> {
    return this.call({ stream: sql, parameters }) as AsyncIterable<ResultPart>;
  }

  async *native(sql: string, parameters: Parameters = {}): AsyncGenerator<Buffer> {
    for await (const text of this.call({ native: sql, parameters })) yield Buffer.from(String(text), "base64");
  }

  async damagedParts(): Promise<DamagedPart[]> {
    return damagedParts(this.folder);
  }

  async insertRows(table: string, rows: readonly object[]): Promise<void> {
    await this.call({ insert: table, values: [...rows] }).next();
  }

  private async *call(call: Call): AsyncGenerator<unknown> {
    const ended = new UserError(
      `The process that had the store ${this.folder} open ended before it had answered. Run this again.`,
    );
    const send = async (socketPath: string) => {
      const outgoing = request({ socketPath, method: "POST", agent: false }).end(JSON.stringify(call));
      return (await once(outgoing, "response"))[0] as IncomingMessage;
    };
    const response = await withAddress(this.socketFolder, send).catch(() => Promise.reject(ended));
    try {
      for await (const line of createInterface({ input: response })) {
        const reply = JSON.parse(line) as Reply;
        if ("error" in reply) throw errorOf(reply);
        if ("done" in reply) return;
        yield reply.value;
      }
    } catch (error) {
      if (error instanceof EngineError || error instanceof UserError) throw error;
    } finally {
      response.destroy();
    }
    throw ended;
  }
}
