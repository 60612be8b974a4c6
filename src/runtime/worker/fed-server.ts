import pLimit from "p-limit";
import { signingInterval } from "../../integrity/chain/chain-writer.js";
import type { SigningEngine } from "../../integrity/keys/store-key.js";
import type { LogKind, QuietTimes } from "../../model/record.js";
import type { Results } from "../../model/results.js";
import { shipperSilent } from "../../rules/book/shipper-silent.js";
import { optionsOf } from "../../rules/rule.js";
import type { Envelope, Heartbeat } from "../../sinks/kafka/envelope.js";
import { type Feed, isSamePartition } from "../../store/checkpoints.js";
import { storedServer } from "../../store/tables/checkpoints.js";
import { SILENT_LOGGER } from "../../util/logger.js";
import { Retry } from "../../util/retry.js";
import { isNewPeriod, MINUTE, SECOND, secondOf } from "../../util/time.js";
import type { WorkerOptions } from "../service/options.js";
import type { PipelineOptions } from "../stages/open-server.js";
import { ServerPipeline } from "../stages/server-pipeline.js";
import { applyEnvelope } from "./apply-envelope.js";
import { noteDropped } from "./dropped.js";
import { HeartbeatWatch } from "./heartbeats.js";
import type { RawLine } from "./line-order.js";
import { RawLines } from "./raw-lines.js";
import { storeShippedProbe } from "./shipped-probes.js";

/** A shipper sends its logs one after another. The rules wait this long for the other logs' lines of the same event. */
const CONFIRMATION_TIME = 300;
/** How often we store the last heartbeat, and lengthen an open transaction or a span of missed heartbeats. */
const REFRESH_INTERVAL = MINUTE;
/** How late an evaluation may be before the results count as out of date. */
const EVALUATION_GRACE = MINUTE;
/** Two heartbeats. */
const RECENTLY = 10 * SECOND;

export type ServerOptions = Omit<WorkerOptions, "signal"> & Required<Pick<PipelineOptions, "feed" | "onStored">>;

/** One server whose records come through a partition that this worker has. All that it knows is in the store, so it can be dropped at any time. */
export class FedServer {
  results: Results | undefined;
  readonly raw: RawLines | undefined;
  private pipeline: ServerPipeline | undefined;
  private quietUntil: QuietTimes | undefined;
  /** The worker logs the failures, since a store that is away fails all its servers. */
  private readonly retry = new Retry({ failing: "", recovered: "" }, SILENT_LOGGER);
  private readonly lock = pLimit(1);
  private readonly heartbeats = new HeartbeatWatch();
  private heardAt = performance.now();
  private fedAt = -Infinity;
  private shipperFault: string | undefined;
  private urgentSince: number | undefined = performance.now();
  evaluatedAt = performance.now();

  private savedAt = performance.now();
  private signedAt = performance.now();

  constructor(
    private readonly engine: SigningEngine,
    readonly server: string,
    private readonly options: ServerOptions,
  ) {
    const { shipped, topic, partition } = options.feed;
    this.raw = shipped ? undefined : new RawLines(`kafka:${topic}/${partition}`);
  }

  /** Why the rules last failed, until they succeed. */
  get fault(): string | undefined {
    return this.retry.cause && `the rules failed: ${this.retry.cause}`;
  }

  get isOpen(): boolean {
    return this.pipeline !== undefined;
  }

  get isUrgent(): boolean {
    return this.urgentSince !== undefined;
  }

  private get evaluationInterval(): number {
    return (this.options.reviewEvery ?? 10) * SECOND;
  }

  get isBehind(): boolean {
    return this.fault !== undefined || (this.pipeline?.evaluationLag ?? 0) > this.evaluationInterval + EVALUATION_GRACE;
  }

  /** Stores envelopes. `onRefused` is told if the one that was taken last must be kept aside. */
  takeEnvelopes(envelopes: AsyncIterable<Envelope>, onRefused: (reason: string, log: LogKind) => void): Promise<void> {
    return this.inTurn(async () => {
      for await (const envelope of envelopes) {
        const pipeline = await this.open(envelope.zone);
        const outcome = envelope.kind === "records" ? await applyEnvelope(this.engine, pipeline, envelope) : "taken";
        this.fedAt = performance.now();
        if (envelope.kind === "heartbeat") await this.takeHeartbeat(pipeline, envelope);
        else if (typeof outcome === "object") onRefused(outcome.refused, envelope.log);
        // A shipper that keeps failing sends its last envelope again at each try.
        if (this.shipperFault === undefined && outcome !== "repeated")
          this.noteHeard(pipeline.feed as Feed, envelope.time);
        else this.explainSilence(pipeline.feed as Feed);
        if (pipeline.hasNews) this.noteUrgent();
      }
      await this.pipeline?.flush();
    });
  }

  private async takeHeartbeat(pipeline: ServerPipeline, heartbeat: Heartbeat & { key: string }): Promise<void> {
    const { quietUntil, fault, shipper, key, time: sent, probe } = heartbeat;
    const feed = pipeline.feed as Feed;
    [this.quietUntil, this.shipperFault] = [quietUntil, fault];
    feed.faults ??= [];
    const name = `${shipper ?? "a shipper"} with the key ${key}`;
    if (this.heartbeats.take({ shipper: name, sent, received: Date.now() }, feed.faults)) {
      await pipeline.save(false);
      this.noteUrgent();
    }
    if (probe && (await storeShippedProbe(this.engine, this.server, probe))) this.noteCheck();
  }

  /** Stores lines, and returns those that belong to no log. */
  takeLines(lines: readonly RawLine[]): Promise<RawLine[]> {
    return this.inTurn(async () => {
      const pipeline = await this.open();
      this.fedAt = performance.now();
      const strays = this.raw?.add(pipeline, lines, this.options.timestampFormat) ?? [];
      this.noteHeard(pipeline.feed as Feed, Date.now());
      if (await this.raw?.store(pipeline, false)) this.noteUrgent();
      return strays;
    });
  }

  /** Tells that Kafka no longer has some messages before a time. */
  noteDropped(offset: number, end: number): Promise<void> {
    return this.inTurn(async () => {
      const pipeline = await this.open();
      await this.raw?.breakOff(pipeline);
      await noteDropped(pipeline, offset, end);
      this.noteUrgent();
    });
  }

  /** Whether its messages now go to another partition, as they may once partitions are added. It must then write no more. */
  async hasMoved(): Promise<boolean> {
    if (performance.now() - this.fedAt < RECENTLY) return false;
    const stored = (await storedServer(this.engine, this.server))?.feed;
    return stored !== undefined && !isSamePartition(stored, this.options.feed);
  }

  /** Asks for an evaluation soon, because the store has a new probe or verification. */
  noteCheck(): void {
    this.pipeline?.noteCheck();
    this.noteUrgent();
  }

  /** Whether nothing was heard for the rule's threshold before a time, and that is not yet a finding. */
  seemsSilent(at = performance.now()): boolean {
    const { pipeline } = this;
    if (this.raw || !pipeline || pipeline.isRetired || pipeline.feed?.silences.at(-1)?.open) return false;
    return at - this.heardAt >= optionsOf(shipperSilent, pipeline.settings).threshold;
  }

  /** Counts missed heartbeats only from now on. Call it when we could not have received any. */
  restartSilenceTimer(): void {
    this.heardAt = performance.now();
  }

  declareSilent(): void {
    const feed = this.pipeline?.feed;
    if (!feed || !this.seemsSilent()) return;
    feed.silences.push({
      start: secondOf(feed.heard),
      end: secondOf(Date.now()),
      open: true,
      fault: this.shipperFault,
    });
    this.noteUrgent();
  }

  /** How much it needs an evaluation now. */
  get need(): "urgent" | "routine" | "none" {
    const { pipeline, urgentSince } = this;
    const now = performance.now();
    if (this.retry.isWaiting) return "none";
    if (urgentSince !== undefined) return now - urgentSince >= CONFIRMATION_TIME ? "urgent" : "none";
    const long = pipeline?.longTransactions(this.quietUntil);
    if (this.raw?.hasSettled || long === "new") return "urgent";
    const isOngoing = !pipeline?.isRetired && (long === "known" || pipeline?.feed?.silences.at(-1)?.open);
    const isChanged = !pipeline || pipeline.isEvaluationDue;
    const interval = isChanged ? this.evaluationInterval : REFRESH_INTERVAL;
    return (isChanged || isOngoing) && isNewPeriod(this.evaluatedAt, now, interval) ? "routine" : "none";
  }

  /** Undefined if the server has moved to another partition. */
  async evaluate(isLast = false): Promise<Results | undefined> {
    try {
      if (await this.hasMoved()) return undefined;
      this.results = await this.inTurn(() => this.runRules(isLast));
      this.retry.succeed();
      this.evaluatedAt = this.savedAt = performance.now();
      return this.results;
    } catch (error) {
      this.retry.fail(error);
      throw error;
    }
  }

  private async runRules(isLast: boolean): Promise<Results> {
    const pipeline = await this.open();
    if (this.raw?.hasSettled) await this.raw.store(pipeline, true);
    const missed = pipeline.feed?.silences.at(-1);
    if (missed?.open) missed.end = secondOf(Date.now());
    this.urgentSince = undefined;
    // Missed heartbeats are stored first. Otherwise the next worker would withdraw their finding.
    if (missed) await pipeline.save(false);
    return pipeline.evaluate({ quietUntil: this.quietUntil, isLast });
  }

  /** The small writes that an idle server still needs now and then. */
  async doPeriodicWork(): Promise<void> {
    const now = performance.now();
    if (!isNewPeriod(this.savedAt, now, Math.min(REFRESH_INTERVAL, signingInterval(this.options)))) return;
    this.savedAt = now;
    await this.inTurn(async () => {
      if (this.fedAt > now - REFRESH_INTERVAL && !(await this.hasMoved())) await this.pipeline?.save(false);
      // The former partition's worker may have written results at the same time, so they are read and worked out anew.
      if (this.pipeline?.wasFedElsewhere) [this.pipeline, this.urgentSince] = [undefined, now];
      if (!this.raw || !isNewPeriod(this.signedAt, now, signingInterval(this.options))) return;
      this.signedAt = now;
      this.pipeline?.noteQuiet();
      await this.pipeline?.flush();
    });
  }

  private noteUrgent(): void {
    this.urgentSince ??= performance.now();
  }

  /** A failing shipper's heartbeats are far apart, so its fault may come after its silence was declared. */
  private explainSilence({ silences }: Feed): void {
    const missed = silences.at(-1);
    if (!missed?.open || missed.fault !== undefined || this.shipperFault === undefined) return;
    missed.fault = this.shipperFault;
    this.noteUrgent();
  }

  private noteHeard(feed: Feed, time: number): void {
    const missed = feed.silences.at(-1);
    // A message that is delivered again is no sign of life.
    if (missed?.open && time <= feed.heard) return;
    [feed.heard, this.heardAt] = [Math.min(time, Date.now()), performance.now()];
    if (!missed?.open) return;
    Object.assign(missed, { open: false, end: Math.max(missed.start, secondOf(feed.heard)) });
    this.noteUrgent();
  }

  private async open(zone?: string): Promise<ServerPipeline> {
    const { engine, server, options } = this;
    this.pipeline ??= await ServerPipeline.open(engine, server, {
      ...options,
      maxEvaluationLag: this.evaluationInterval + EVALUATION_GRACE,
      tz: this.raw ? options.tz : zone,
    });
    return this.pipeline;
  }

  /** After a failure the pipeline is dropped. The next one goes on from what is in the store. */
  private inTurn<Result>(work: () => Promise<Result>): Promise<Result> {
    return this.lock(async () => {
      try {
        return await work();
      } catch (error) {
        await this.pipeline?.abandon();
        this.pipeline = undefined;
        this.noteUrgent();
        throw error;
      }
    });
  }
}
