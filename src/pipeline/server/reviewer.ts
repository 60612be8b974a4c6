import type { Answers } from "../../model/answers.js";
import type { Observation } from "../../model/probe.js";
import type { LogKind } from "../../model/record.js";
import type { Verification } from "../../model/verification.js";
import { RememberedLookups } from "../../reading/remembered-lookups.js";
import { StoreLookups } from "../../reading/store-lookups.js";
import type { History } from "../../rules/history.js";
import { withRetention } from "../../rules/retention.js";
import { review } from "../../rules/review.js";
import { StreamScanner } from "../../rules/scanning/stream-scanner.js";
import type { Sightings } from "../../rules/signal.js";
import type { ServerCheckpoint, StreamCheckpoint } from "../../sinks/checkpoints.js";
import type { StoredAnswers } from "../../sinks/clickhouse/answer-rows.js";
import { AnswerStore } from "../../sinks/clickhouse/answer-store.js";
import type { Engine } from "../../sinks/clickhouse/engine.js";
import { ProbeStore } from "../../sinks/clickhouse/probe-store.js";
import { droppedOf } from "../../sinks/clickhouse/seal-store.js";
import { StreamStore } from "../../sinks/clickhouse/stream-store.js";
import { verificationsOf } from "../../sinks/clickhouse/verification-store.js";

export const EVERYTHING = Number.NEGATIVE_INFINITY;

/** Works out one server's answers and stores them. Between reviews it remembers what need not be read again. */
export class Reviewer {
  private readonly answers: AnswerStore;
  private readonly lookups: RememberedLookups;
  private readonly sightings = new Map<LogKind, Sightings>();
  private probes: Observation[] | undefined;
  private verifications: Verification[] | undefined;
  private earlier: StoredAnswers | undefined;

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

  /** Tells that the store has a new probe or verification. */
  forgetChecks(): void {
    this.probes = this.verifications = undefined;
  }

  /** No record before `changedFrom` was written since the last review. */
  async review(
    checkpoint: ServerCheckpoint,
    streams: ReadonlyMap<LogKind, StreamCheckpoint>,
    changedFrom: number,
  ): Promise<Answers> {
    const history = await this.historyOf(checkpoint, streams);
    const { answers: earlier, intact } = this.earlier
      ? { answers: this.earlier, intact: true }
      : await this.answers.load();
    const before = intact ? changedFrom : EVERYTHING;
    const settled = before === EVERYTHING ? { findings: [], transactions: [] } : earlier;
    this.lookups.beginReview(before);
    const found = await review(history, this.lookups, checkpoint.settings, { ...settled, before });
    const answers = withRetention(found, earlier, await droppedOf(this.engine, this.server));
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
    this.verifications ??= await verificationsOf(this.engine, server);
    const { probes, verifications } = this;
    const history: History = { server, logs: {}, losses: [], signals: [], transactions: [], probes, verifications };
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
