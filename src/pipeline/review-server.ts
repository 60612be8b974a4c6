import type { Answers } from "../model/answers.js";
import { StoreLookups } from "../reading/store-lookups.js";
import type { History } from "../rules/history.js";
import { review } from "../rules/review.js";
import { StreamScanner } from "../rules/scanning/stream-scanner.js";
import { floorOf } from "../rules/settings.js";
import type { ServerCheckpoint } from "../sinks/checkpoints.js";
import { AnswerStore } from "../sinks/clickhouse/answer-store.js";
import type { Engine } from "../sinks/clickhouse/engine.js";
import { StreamStore } from "../sinks/clickhouse/stream-store.js";
import { rescan } from "./rescan.js";

export const EVERYTHING = Number.NEGATIVE_INFINITY;

async function historyOf(engine: Engine, server: string, floor: number): Promise<History> {
  const store = new StreamStore(engine);
  const history: History = { server, logs: {}, signals: [], transactions: [] };
  for (let [log, stream] of await store.streams(server)) {
    const key = { server, log };
    if (stream.rescanDue || stream.transactionFloor > floor) {
      const files = (await store.files(Number.MAX_SAFE_INTEGER)).filter(
        (file) => file.server === server && file.log === log,
      );
      stream = await rescan(
        engine,
        key,
        floor,
        files.map(({ checkpoint }) => checkpoint),
      );
    }
    const stored = await store.sightings(key, stream.generation);
    const state = stream.tail?.scanner ?? stream.scanner;
    if (state.span) history.logs[log] = state.span;
    const open = new StreamScanner(log, floor, state).openTransactions();
    history.signals = history.signals.concat(stored.signals, stream.tail?.sightings.signals ?? []);
    history.transactions = history.transactions.concat(
      stored.transactions,
      stream.tail?.sightings.transactions ?? [],
      open,
    );
  }
  return history;
}

/** Works out a server's answers and stores them. No record before `changedFrom` was written since the last review. */
export async function reviewServer(
  engine: Engine,
  server: string,
  checkpoint: ServerCheckpoint,
  changedFrom: number,
): Promise<Answers> {
  const { settings } = checkpoint;
  const store = new AnswerStore(engine);
  const history = await historyOf(engine, server, floorOf(settings));
  const transactions = changedFrom === EVERYTHING ? [] : await store.transactions(server);
  const answers = await review(history, new StoreLookups(engine, server), settings, {
    transactions,
    before: changedFrom,
  });
  await store.replace(server, answers);
  await new StreamStore(engine).saveServer(server, { ...checkpoint, reviewDue: false });
  return answers;
}

/** Catches up on the answers of servers whose last ingest was cut short, so that no reader sees stale ones. */
export async function finishReviews(engine: Engine): Promise<void> {
  for (const [server, checkpoint] of await new StreamStore(engine).servers()) {
    if (checkpoint.reviewDue) await reviewServer(engine, server, checkpoint, EVERYTHING);
  }
}
