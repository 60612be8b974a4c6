import type { Assigned } from "../../ingest/following/followed-files.js";
import { finishedFiles, hasChanged, unreadBytes } from "../../ingest/following/server-logs.js";
import type { SigningOptions } from "../../integrity/chain/chain-writer.js";
import type { SigningEngine } from "../../integrity/keys/store-key.js";
import type { QuietTimes } from "../../model/record.js";
import type { Results } from "../../model/results.js";
import type { Alerter } from "../../sinks/alerts/alerter.js";
import { taggedRecord } from "../../store/records/stored-records.js";
import { addProbe } from "../../store/tables/probes.js";
import { sumOf } from "../../util/collections.js";
import { isNewPeriod, MINUTE, SECOND } from "../../util/time.js";
import { describeUnparsed } from "../ingest.js";
import { readLogTable, recordProbe, type WithPipeline } from "../probe/probe.js";
import type { ProbeSink } from "../probe/prober.js";
import type { ServerStatus } from "../service/monitor.js";
import type { Service } from "../service/service.js";
import { FollowedServer, type Round } from "../stages/followed-server.js";
import type { PipelineOptions } from "../stages/open-server.js";
import { ServerPipeline } from "../stages/server-pipeline.js";
import type { Backlogs } from "./backlogs.js";

/** Ordinary records wait this long for their commit, so that ClickHouse gets few parts. A state event does not wait. */
const COMMIT_INTERVAL = SECOND;
const EVALUATION_INTERVAL = SECOND;
/** Stored records wait for the rules for half of this at most. After all of it, the results are out of date. */
const MAX_EVALUATION_LAG = MINUTE;
/** Evaluations that nothing urgent asks for get at most this share of the time. */
const EVALUATION_SHARE = 0.1;
/** How often the length of a transaction that stays open on an idle server is brought up to date. */
const OPEN_TRANSACTION_INTERVAL = MINUTE;
/** Less than a poll. The lines of one event are written a moment apart, so an alert waits for the next poll. */
const CONFIRMATION_TIME = 100;
const LARGE_BACKLOG = 8 * 1024 * 1024;

/** What all the servers of a watch share. */
export interface WatchParts {
  engine: SigningEngine;
  service: Service;
  alerter: Alerter;
  backlogs: Backlogs;
  warn(kind: string, message: string): void;
}

/** Follows one server into the store, and decides when to commit, to evaluate the rules and to alert. */
export class ServerWatch extends FollowedServer {
  private pipeline: ServerPipeline | undefined;
  private results: Results | undefined;
  private isUrgent = false;
  private hasBacklog = false;
  private isRetired = false;
  private committedAt = 0;
  private evaluatedAt = 0;
  private evaluateAfter = 0;
  /** The poll that gave results which the alerter does not have yet. */
  private unconfirmedSince: number | undefined;

  constructor(
    server: string,
    readonly options: PipelineOptions & SigningOptions,
    private readonly parts: WatchParts,
  ) {
    super(server, parts.service, "Reading");
    parts.service.logger.info(`Watching ${server}.`);
  }

  protected advance(round: Round): Promise<void> {
    const changed = round.files.filter(hasChanged);
    this.hasBacklog = sumOf(changed, (file) => unreadBytes(file)) >= LARGE_BACKLOG;
    const work = () => this.takeIn(round, changed);
    return this.hasBacklog ? work() : this.parts.backlogs.withPriority(work);
  }

  private async takeIn(round: Round, changed: readonly Assigned[]): Promise<void> {
    const { files, polledAt, isLast } = round;
    const [pipeline, { hasBacklog }] = [await this.open(), this];
    if (hasBacklog)
      await this.parts.backlogs.inTurn(() => this.logs.read(pipeline, changed, isLast).then(() => pipeline.flush()));
    else await this.logs.read(pipeline, changed, isLast);
    if ((files.length > 0 || this.logs.journal) && this.isSigningDue(this.options)) pipeline.noteQuiet();

    const now = performance.now();
    if (this.isUrgent) pipeline.noteCheck();
    const isUrgent = this.isUrgent || isLast || hasBacklog || pipeline.hasNews;
    this.isUrgent = false;
    if (!isUrgent) this.alertIfConfirmed(round);
    if (isUrgent || isNewPeriod(this.committedAt, now, COMMIT_INTERVAL) || !pipeline.hasUnstored) {
      if (pipeline.hasUnstored) this.committedAt = now;
      if (pipeline.hasUnstored || changed.length > 0) await pipeline.flush();
      this.caughtUpAt = this.logs.readUpTo(polledAt);
      for (const file of finishedFiles(pipeline, files)) await round.release(file);
    }

    const quietUntil = this.logs.quietTimes(polledAt);
    if (isUrgent || this.isEvaluationDue(pipeline, quietUntil, now)) {
      this.results = await pipeline.evaluate({ quietUntil, isLast });
      this.evaluatedAt = performance.now();
      this.evaluateAfter = now + Math.max(EVALUATION_INTERVAL, (this.evaluatedAt - now) / EVALUATION_SHARE);
      this.unconfirmedSince ??= polledAt;
    }
    this.alertIfConfirmed(round);
    if (!isLast) await pipeline.keepClaim();
  }

  private alertIfConfirmed({ polledAt, isLast }: Round): void {
    const { results, unconfirmedSince } = this;
    if (!results || unconfirmedSince === undefined) return;
    if (!isLast && polledAt - unconfirmedSince < CONFIRMATION_TIME) return;
    this.parts.alerter.update(this.server, results);
    this.unconfirmedSince = undefined;
  }

  protected async abandon(): Promise<void> {
    await this.pipeline?.abandon();
    this.pipeline = undefined;
  }

  override status(): ServerStatus {
    const status = super.status();
    const isBehind = status.fault !== undefined || (this.pipeline?.evaluationLag ?? 0) > MAX_EVALUATION_LAG;
    return { ...status, isBehind, results: this.results };
  }

  /** Ends its work and withdraws its alerts, because its logs turn out to be another server's. */
  async retire(): Promise<void> {
    this.isRetired = true;
    await this.inTurn(() => this.abandon());
    this.parts.alerter.update(this.server, { findings: [], coverage: [] });
  }

  get probeSink(): ProbeSink {
    const [{ server, options }, { engine }] = [this, this.parts];
    return {
      ...{ destination: "the store", hasAuditLog: this.hasAuditLog, storedUpTo: (time) => this.writtenUpTo(time) },
      timeOfTag: async (tag, span) => (await taggedRecord(engine, server, tag, span))?.time,
      readLogTable: (live, snapshot) => readLogTable(live, snapshot, this.withPipeline),
      record: (snapshot, more, policy) =>
        recordProbe(engine, server, snapshot, more, { ...options, policy }).finally(() => this.noteCheck()),
      recordUnreachable: (observation) => addProbe(engine, server, observation),
    };
  }

  private readonly withPipeline: WithPipeline = (work) =>
    this.inTurn(async () => {
      if (this.isRetired || this.service.stopping.aborted) throw new Error("The watch is ending.");
      try {
        return await work(await this.open());
      } catch (error) {
        await this.reset();
        throw error;
      }
    });

  noteCheck(): void {
    this.isUrgent = true;
  }

  private isEvaluationDue(pipeline: ServerPipeline, quietUntil: QuietTimes, now: number): boolean {
    const long = pipeline.longTransactions(quietUntil);
    if (long === "new" || (long === "known" && now - this.evaluatedAt >= OPEN_TRANSACTION_INTERVAL)) return true;
    return pipeline.isEvaluationDue && (now >= this.evaluateAfter || pipeline.evaluationLag > MAX_EVALUATION_LAG / 2);
  }

  private async open(): Promise<ServerPipeline> {
    if (this.pipeline) return this.pipeline;
    const { server, service, parts } = this;
    this.isUrgent = true;
    this.pipeline = await ServerPipeline.open(parts.engine, server, {
      ...this.options,
      maxEvaluationLag: MAX_EVALUATION_LAG,
      onChunk: async () => {
        if (this.hasBacklog) await parts.backlogs.giveWay();
        service.deadline.throwIfAborted();
      },
      onStored(log, records, unparsed) {
        service.monitor?.countRecords(server, log, records, unparsed);
        if (unparsed > 0) parts.warn(server, describeUnparsed(unparsed, server));
      },
    });
    return this.pipeline;
  }
}
