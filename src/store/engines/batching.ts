import { setImmediate } from "node:timers/promises";
import pLimit, { type LimitFunction } from "p-limit";
import { groupBy } from "../../util/collections.js";
import type { Parameters, Reader } from "./engine.js";

// A query costs ClickHouse about 10 ms before it reads a row. So callers ask about one server or one span, all at the
// same time, and the questions of one kind are answered by one query.

/** It keeps a window's position within a safe integer. */
const MOST_IN_BATCH = 1000;
/** A query holds the values of all its questions, and a long one is slow to plan. */
const LONGEST_BATCH = 100_000;

const turns = new WeakMap<Reader, LimitFunction>();

function turnsOf(reader: Reader): LimitFunction {
  const inTurn = turns.get(reader) ?? pLimit(1);
  turns.set(reader, inTurn);
  return inTurn;
}

/**
 * Makes a function for one question out of one that answers many, in their order. Questions share a batch if `kindOf`
 * gives the same text. `answerAll` must not call another batched function: batches take turns, so that the next ones fill.
 */
export function batched<Question, Answer>(
  answerAll: (reader: Reader, questions: [Question, ...Question[]]) => Promise<Answer[]>,
  kindOf: (question: Question) => string = () => "",
): (reader: Reader, question: Question) => Promise<Answer> {
  type Batch = { questions: Question[]; places: Map<string, number>; length: number; answers: Promise<Answer[]> };
  const waiting = new WeakMap<Reader, Map<string, Batch>>();

  function newBatch(reader: Reader, kind: string, batches: Map<string, Batch>): Batch {
    const questions: Question[] = [];
    const answers = turnsOf(reader)(async () => {
      await setImmediate();
      if (batches.get(kind)?.questions === questions) batches.delete(kind);
      return answerAll(reader, questions as [Question, ...Question[]]);
    });
    return { questions, places: new Map(), length: 0, answers };
  }

  return async (reader, question) => {
    const [batches, kind, text] = [
      waiting.get(reader) ?? new Map<string, Batch>(),
      kindOf(question),
      JSON.stringify(question),
    ];
    let batch = batches.get(kind);
    const length = text.length - kind.length;
    if (!batch || batch.questions.length === MOST_IN_BATCH || batch.length + length > LONGEST_BATCH)
      batch = newBatch(reader, kind, batches);
    batch.length += length;
    waiting.set(reader, batches.set(kind, batch));
    const place = batch.places.get(text) ?? batch.questions.push(question) - 1;
    batch.places.set(text, place);
    return (await batch.answers)[place] as Answer;
  };
}

const slowLanes = new WeakMap<Reader, Reader>();

/** The same store, for questions about many records. Their batches take turns apart, and hold up no quick one. */
export function slowLaneOf(reader: Reader): Reader {
  const lane = slowLanes.get(reader) ?? {
    rows: (sql, parameters) => reader.rows(sql, parameters),
    stream: (sql, parameters) => reader.stream(sql, parameters),
    native: (sql, parameters) => reader.native(sql, parameters),
  };
  slowLanes.set(reader, lane);
  return lane;
}

/** The batches of a lone server gain little by waiting for each other, so two run at a time. */
export function expectServers(reader: Reader, count: number): void {
  for (const lane of [reader, slowLaneOf(reader)]) turnsOf(lane).concurrency = count === 1 ? 2 : 1;
}

export const OF_SERVERS = "server IN {servers:Array(String)}";

const askOfServers = batched<{ sql: string; parameters: Parameters; server: string }, unknown[]>(
  async (reader, questions) => {
    const [[{ sql, parameters }], servers] = [questions, questions.map(({ server }) => server)];
    const rows = groupBy(
      await reader.rows<{ server: string }>(sql, { ...parameters, servers }),
      ({ server }) => server,
    );
    return servers.map((server) => rows.get(server) ?? []);
  },
  ({ sql, parameters }) => JSON.stringify([sql, parameters]),
);

/** One server's rows of a query that has `OF_SERVERS` and the column `server`. Other callers may get the same objects. */
export function rowsOfServer<Row>(reader: Reader, server: string, sql: string, parameters: Parameters = {}) {
  return askOfServers(reader, { sql, parameters, server }) as Promise<readonly (Row & { server: string })[]>;
}
