import type { CounterReading } from "../../model/counters.js";
import type { Block } from "../../rules/reconciling/reconcile.js";
import { sha256 } from "../../util/sha256.js";
import type { Span } from "../../util/time.js";
import { OF_SERVERS, rowsOfServer } from "../engines/batching.js";
import type { Engine, Reader, SharedEngine } from "../engines/engine.js";
import { decodeState, encodeState } from "../saved-state.js";

export const COUNTER_TABLE = "counter_rows";
const OF_SERVER = `SELECT time, query_id, data FROM ${COUNTER_TABLE} FINAL WHERE server = {server:String}`;

export function addCounterReading(engine: SharedEngine, server: string, reading: CounterReading): Promise<void> {
  const { time, idAfter } = reading;
  return engine.insertRows(COUNTER_TABLE, [{ server, time, query_id: idAfter, data: encodeState(reading) }]);
}

/** The readings of a span and the two before it, in order. */
export async function counterReadings(reader: Reader, server: string, span: Span): Promise<CounterReading[]> {
  const sql = `SELECT data FROM (
      (${OF_SERVER} AND time < {start:Int64} ORDER BY time DESC, query_id DESC LIMIT 2)
      UNION ALL (${OF_SERVER} AND time BETWEEN {start:Int64} AND {end:Int64})) ORDER BY time, query_id`;
  const rows = await reader.rows<{ data: string }>(sql, { server, start: span.start, end: span.end });
  return rows.map(({ data }) => decodeState(data));
}

const keyOf = ({ witness, start }: Block) => `${witness} ${start}`;

/** Keeps one server's blocks of reconciled time. It must be their only writer, since it remembers them. */
export class BlockStore {
  private blocks: Block[] | undefined;

  constructor(
    private readonly engine: Engine,
    private readonly server: string,
  ) {}

  async load(): Promise<Block[]> {
    const sql = `SELECT server, data FROM block_rows FINAL WHERE ${OF_SERVERS} AND NOT retracted ORDER BY start`;
    this.blocks ??= (await rowsOfServer<{ data: string }>(this.engine, this.server, sql)).map(({ data }) =>
      decodeState(data),
    );
    return this.blocks;
  }

  /** The server's signed checkpoint keeps it, so that an edit of a block shows. */
  async hash(): Promise<string> {
    return sha256(
      (await this.load())
        .map((block) => JSON.stringify(block))
        .sort()
        .join(),
    );
  }

  /** Writes only those that changed. */
  async replace(blocks: Block[]): Promise<void> {
    const gone = new Map((await this.load()).map((block) => [keyOf(block), block]));
    const changed = blocks.filter((block) => {
      const stored = gone.get(keyOf(block));
      gone.delete(keyOf(block));
      return stored !== block && JSON.stringify(stored) !== JSON.stringify(block);
    });
    const rows = (own: Block[], retracted: boolean) =>
      own.map((block) => ({
        server: this.server,
        witness: block.witness,
        start: block.start,
        data: encodeState(block),
        retracted,
      }));
    await this.engine.insertRows("block_rows", [...rows(changed, false), ...rows([...gone.values()], true)]);
    this.blocks = blocks;
  }
}
