import type { Answers } from "../../model/answers.js";
import type { Observation } from "../../model/probe.js";
import type { LogKind } from "../../model/record.js";
import { RememberedLookups } from "../../reading/remembered-lookups.js";
import { StoreLookups } from "../../reading/store-lookups.js";
import type { History } from "../../rules/history.js";
import { review } from "../../rules/review.js";
import { StreamScanner } from "../../rules/scanning/stream-scanner.js";
import type { Sightings } from "../../rules/signal.js";
import type { ServerCheckpoint, StreamCheckpoint } from "../../sinks/checkpoints.js";
import { AnswerStore } from "../../sinks/clickhouse/answer-store.js";
import type { Engine } from "../../sinks/clickhouse/engine.js";
import { ProbeStore } from "../../sinks/clickhouse/probe-store.js";
import { StreamStore } from "../../sinks/clickhouse/stream-store.js";

export const EVERYTHING = Number.NEGATIVE_INFINITY;

/** Works out one server's answers and stores them. Between reviews it remembers what need not be read again. */
export class Reviewer {
  private readonly answers: AnswerStore;
  private readonly lookups: RememberedLookups;
  private readonly sightings = new Map<LogKind, Sightings>();
  private probes: Observation[] | undefined;
  private earlier: Pick<Answers, "findings" | "transactions"> | undefined;

  constructor(
    private readonly engine: Engine,
    private readonly server: string,
  ) {
    this.answers = new AnswerStore(engine, server);
    this.lookups = new RememberedLookups(new StoreLookups(engine, server));
  }

  /** Tells that a log's stored signals have changed. */
  forgetSightings(log: LogKind): void {
    this.sightings.delete(log);
  }

  forgetProbes(): void {
    this.probes = undefined;
  }

  /** No record before `changedFrom` was written since the last review. */
  async review(
    checkpoint: ServerCheckpoint,
    streams: ReadonlyMap<LogKind, StreamCheckpoint>,
    changedFrom: number,
  ): Promise<Answers> {
    const history = await this.historyOf(checkpoint, streams);
    if (changedFrom === EVERYTHING) this.earlier = { findings: [], transactions: [] };
    this.earlier ??= { findings: await this.answers.findings(), transactions: await this.answers.transactions() };
    this.lookups.beginReview(changedFrom);
    const answers = await review(history, this.lookups, checkpoint.settings, { ...this.earlier, before: changedFrom });
    await this.answers.replace(answers);
    this.earlier = answers;
    return answers;
  }

  private async historyOf(
    { quietUntil }: ServerCheckpoint,
    streams: ReadonlyMap<LogKind, StreamCheckpoint>,
  ): Promise<History> {
    const { server } = this;
    this.probes ??= await new ProbeStore(this.engine).all(server);
    const history: History = { server, logs: {}, losses: [], signals: [], transactions: [], probes: this.probes };
    for (const [log, { generation, transactionFloor, scanner, tail, losses }] of streams) {
      const stored =
        this.sightings.get(log) ?? (await new StreamStore(this.engine).sightings({ server, log }, generation));
      this.sightings.set(log, stored);
      const state = tail?.scanner ?? scanner;
      if (state.span) history.logs[log] = state.span;
      const open = new StreamScanner(log, transactionFloor, state).openTransactions(quietUntil?.[log]);
      history.losses = history.losses.concat(losses);
      history.signals = history.signals.concat(stored.signals, tail?.sightings.signals ?? []);
      history.transactions = history.transactions.concat(stored.transactions, tail?.sightings.transactions ?? [], open);
    }
    return history;
  }
}
