import { setTimeout } from "node:timers/promises";
import { DamagedFileError } from "../../ingest/files/file-errors.js";
import type { Assigned } from "../../ingest/following/followed-files.js";
import { finishedFiles, hasChanged, ServerLogs, unreadBytes } from "../../ingest/following/server-logs.js";
import { type SigningOptions, signingInterval } from "../../integrity/chain/signing-interval.js";
import type { SigningEngine } from "../../integrity/keys/store-key.js";
import type { Results } from "../../model/results.js";
import { Backoff } from "../../util/backoff.js";
import { messageOf } from "../../util/errors.js";
import type { Logger } from "../../util/logger.js";
import { MINUTE, SECOND } from "../../util/time.js";
import type { WithPipeline } from "../probe/probe.js";
import { type PipelineOptions, ServerPipeline } from "../stages/server-pipeline.js";

/** Ordinary records wait this long for their commit, so that ClickHouse gets few parts. A state event does not wait. */
const COMMIT_INTERVAL = SECOND;
const EVALUATION_INTERVAL = SECOND;
/** Stored records wait for the rules for half of this at most. After all of it, the results are out of date. */
const PATIENCE = MINUTE;
/** Reviews that nothing urgent asks for get at most this share of the time. */
const EVALUATION_SHARE = 0.1;
/** How often the length of a transaction that stays open on an idle server is brought up to date. */
const OPEN_TRANSACTION_INTERVAL = MINUTE;
/** Less than a poll. The lines of one event are written a moment apart, and the next poll must confirm an answer. */
const CONFIRMATION_TIME = 100;

export interface ServerHooks {
  logger: Logger;
  /** Answers that a later look at the logs has confirmed. */
  onResults(results: Results): void;
  /** Tells that a file has been read to its end and stored, and has no name any more. */
  release(file: Assigned): Promise<void>;
  /** Runs work that may need large batches, one server at a time. */
  inTurn(work: () => Promise<void>): Promise<void>;
}

const LARGE_BACKLOG = 8 * 1024 * 1024;

/** Follows one server: reads what its files have gained, and decides when to store, review and alert. */
export class ServerWatch {
  /** Why the last round failed, until one succeeds. */
  fault: string | undefined;
  /** When the logs were last seen to hold nothing that is not stored. */
  caughtUpAt = Date.now();
  results: Results | undefined;
  private pipeline: ServerPipeline | undefined;
  private readonly backoff = new Backoff();
  private readonly logs: ServerLogs;
  hasAuditLog = false;
  private isChecked = false;
  private isEnding = false;
  private readonly waiting: { run(pipeline: ServerPipeline): Promise<void>; reject(error: unknown): void }[] = [];
  private committedAt = 0;
  private signedAt = performance.now();
  private evaluateAfter = 0;
  private evaluatedAt = 0;
  private evaluatedLong = new Set<string>();
  /** When the answers that wait for confirmation were first unconfirmed. */
  private unconfirmedSince: number | undefined;

  constructor(
    private readonly engine: SigningEngine,
    readonly server: string,
    readonly options: PipelineOptions & SigningOptions & { signal: AbortSignal },
    private readonly hooks: ServerHooks,
  ) {
    this.logs = new ServerLogs(server, hooks.logger);
  }

  /** `polledAt` is when `files` were last looked at. A failure stops this server's reading for a while, and nothing else. */
  async round(files: readonly Assigned[], polledAt: number, isLast = false): Promise<void> {
    this.hasAuditLog = files.some(({ source }) => source.format.log === "audit");
    if (this.backoff.isWaiting && !isLast) return;
    try {
      await this.advance(files, polledAt, isLast);
      if (this.backoff.succeed()) this.hooks.logger.info(`Reading the logs of ${this.server} again.`);
      this.fault = undefined;
    } catch (error) {
      // What was read and not stored is simply read again.
      await this.abandon();
      for (const file of files) file.readVersion = "";
      if (error instanceof DamagedFileError) return;
      this.fault = messageOf(error);
      if (!this.options.signal.aborted)
        this.hooks.logger.warn(
          `Reading the logs of ${this.server} has stopped: ${this.fault} Trying again in ${this.backoff.fail()} s.`,
        );
    }
  }

  /** Has work done on the pipeline in the next round. */
  readonly withPipeline: WithPipeline = (work) =>
    new Promise((resolve, reject) => {
      if (this.isEnding) return reject(new Error("The watch is ending."));
      this.waiting.push({ reject, run: async (pipeline) => resolve(await work(pipeline)) });
    });

  /** Refuses the work that waits, since no round may follow. */
  end(): void {
    this.isEnding = true;
    for (const { reject } of this.waiting.splice(0)) reject(new Error("The watch is ending."));
  }

  async storedUpTo(time: number, signal: AbortSignal): Promise<void> {
    while (this.caughtUpAt < time) await setTimeout(CONFIRMATION_TIME, undefined, { signal });
  }

  get isBehind(): boolean {
    return this.fault !== undefined || (this.pipeline?.evaluationLag ?? 0) > PATIENCE;
  }

  noteCheck(): void {
    this.isChecked = true;
  }

  /** Drops what was read and not stored. */
  async abandon(): Promise<void> {
    await this.pipeline?.abandon();
    this.pipeline = undefined;
  }

  private async advance(files: readonly Assigned[], polledAt: number, isLast: boolean): Promise<void> {
    const isFirst = !this.pipeline;
    this.pipeline ??= await ServerPipeline.open(this.engine, this.server, { ...this.options, patience: PATIENCE });
    const { pipeline } = this;
    const changed = files.filter(hasChanged);
    const isLarge = changed.reduce((sum, file) => sum + unreadBytes(file), 0) >= LARGE_BACKLOG;
    if (isLarge) await this.hooks.inTurn(() => this.logs.read(pipeline, changed).then(() => pipeline.flush()));
    else await this.logs.read(pipeline, changed);

    for (let next = this.waiting.shift(); next; next = this.waiting.shift()) {
      const { run, reject } = next;
      await run(pipeline).catch((error: unknown) => {
        reject(error);
        throw error;
      });
    }

    const now = performance.now();
    if (files.length > 0 && now - this.signedAt >= signingInterval(this.options)) {
      pipeline.noteQuiet();
      this.signedAt = now;
    }
    const { isChecked } = this;
    if (isChecked) pipeline.noteCheck();
    this.isChecked = false;
    const urgent = isChecked || isFirst || isLast || isLarge || pipeline.hasNews;
    if (urgent || now - this.committedAt >= COMMIT_INTERVAL || !pipeline.hasUnstored) {
      if (pipeline.hasUnstored) this.committedAt = now;
      await pipeline.flush();
      this.caughtUpAt = polledAt;
      for (const file of finishedFiles(pipeline, files)) await this.hooks.release(file);
    }
    const quiet = this.logs.quietTimes(polledAt);
    const crossed = pipeline.longOpenTransactions(quiet);
    const becameLong = crossed.some((key) => !this.evaluatedLong.has(key));
    const refresh = crossed.length > 0 && now - this.evaluatedAt >= OPEN_TRANSACTION_INTERVAL;
    const wasUnconfirmed = this.unconfirmedSince;
    if (
      urgent ||
      becameLong ||
      refresh ||
      (pipeline.isEvaluationDue && (now >= this.evaluateAfter || pipeline.evaluationLag > PATIENCE / 2))
    ) {
      this.results = await pipeline.evaluate(quiet);
      await pipeline.save(isLast);
      this.evaluatedLong = new Set(crossed);
      this.evaluatedAt = performance.now();
      this.evaluateAfter = now + Math.max(EVALUATION_INTERVAL, (this.evaluatedAt - now) / EVALUATION_SHARE);
      this.unconfirmedSince ??= polledAt;
    }
    if (this.results && (isLast || (wasUnconfirmed !== undefined && polledAt - wasUnconfirmed >= CONFIRMATION_TIME))) {
      this.hooks.onResults(this.results);
      this.unconfirmedSince = undefined;
    }
  }
}
