import type { KnownFiles } from "../../ingest/streams/known-files.js";
import { StreamReader } from "../../ingest/streams/stream-reader.js";
import { ChainWriter, type RelayedEntries } from "../../integrity/chain/chain-writer.js";
import type { SigningEngine } from "../../integrity/keys/store-key.js";
import { EDITED_STATE_EVENTS } from "../../integrity/signed-state.js";
import type { LogKind, QuietTimes } from "../../model/record.js";
import type { Results } from "../../model/results.js";
import { WallClock, zoneNamed } from "../../parsers/wall-clock.js";
import { datedSpan } from "../../rules/scanning/stream-scanner.js";
import { floorOf, type RuleSettings } from "../../rules/settings.js";
import { StoreWriter } from "../../sinks/store-writer.js";
import {
  type Feed,
  isSamePartition,
  newStream,
  type ServerCheckpoint,
  type StreamCheckpoint,
  withFullRescan,
} from "../../store/checkpoints.js";
import { StoreDamagedError } from "../../store/engines/store-errors.js";
import { storedStream } from "../../store/records/stored-records.js";
import { saveServer, saveStream, storedJournals } from "../../store/tables/checkpoints.js";
import { allOrFirstFailure, briefCauseOf, isAbort } from "../../util/errors.js";
import { SILENT_LOGGER } from "../../util/logger.js";
import { thisProcess } from "../../util/process-identity.js";
import { isNewPeriod, type Span } from "../../util/time.js";
import { EVERYTHING, Evaluator } from "./evaluator.js";
import { CLAIM_INTERVAL } from "./one-writer.js";
import { openServer, type PipelineOptions, withTampering } from "./open-server.js";
import { rescan } from "./rescan.js";

interface EvaluateOptions {
  quietUntil?: QuietTimes;
  isLast?: boolean;
  checks?: string;
}

/**
 * Reads one server's logs into the store, and evaluates the rules on them. After a failure, drop it and open another.
 * The new one starts from the stored checkpoints, as after a crash.
 */
export class ServerPipeline {
  private readonly evaluator: Evaluator;
  private readonly readers = new Map<LogKind, StreamReader<StoreWriter>>();

  private changedFrom: number;
  private unevaluatedRecords = 0;
  private savedAt = 0;
  private evaluatedLong = new Set<string>();
  /** When something was first stored that the rules have not seen. */
  private unevaluatedSince: number | undefined;

  private constructor(
    private readonly engine: SigningEngine,
    private readonly server: string,
    private readonly options: PipelineOptions,
    private checkpoint: ServerCheckpoint,
    private readonly before: ServerCheckpoint | undefined,
    private readonly streams: Map<LogKind, StreamCheckpoint>,
    readonly chains: Record<LogKind, ChainWriter | RelayedEntries>,
  ) {
    this.evaluator = new Evaluator(engine, server);
    this.changedFrom = checkpoint.reviewed && !before?.reviewDue ? Infinity : this.unevaluatedFrom();
  }

  static async open(engine: SigningEngine, server: string, options: PipelineOptions): Promise<ServerPipeline> {
    const { checkpoint, before, streams, chains } = await openServer(engine, server, options);
    const pipeline = new ServerPipeline(engine, server, options, checkpoint, before, streams, chains);
    await pipeline.save(false);
    return pipeline;
  }

  /** Changes to it are stored by the next `save`. */
  get feed(): Feed | undefined {
    return this.checkpoint.feed;
  }

  /** Whether its records came through another partition before. */
  get wasFedElsewhere(): boolean {
    const [{ feed }, earlier] = [this, this.before?.feed];
    return feed !== undefined && earlier !== undefined && !isSamePartition(feed, earlier);
  }

  get settings(): RuleSettings {
    return this.checkpoint.settings;
  }

  get isRetired(): boolean {
    return this.evaluator.isRetired;
  }

  get zone(): string {
    return this.checkpoint.zone;
  }

  private get writers(): [LogKind, StoreWriter][] {
    return [...this.readers].map(([log, { writer }]) => [log, writer]);
  }

  get hasUnstored(): boolean {
    return this.writers.some(([, writer]) => writer.hasChanges);
  }

  /** Whether what was read, and not yet stored, is likely to open or close a finding. */
  get hasNews(): boolean {
    return this.writers.some(([, writer]) => writer.hasNews(this.checkpoint.settings.longTransaction));
  }

  /** Whether a log shows a transaction open past the threshold, and whether the last evaluation saw it so. */
  longTransactions(quietUntil: QuietTimes | undefined): "new" | "known" | "none" {
    const keys = this.longTransactionKeys(quietUntil);
    if (keys.length === 0) return "none";
    return keys.every((key) => this.evaluatedLong.has(key)) ? "known" : "new";
  }

  private longTransactionKeys(quietUntil: QuietTimes | undefined): string[] {
    return this.writers.flatMap(([log, writer]) =>
      writer
        .openTransactions(quietUntil?.[log])
        .filter(({ time, end }) => end - time >= this.checkpoint.settings.longTransaction)
        .map(({ connectionId, time }) => `${log} ${connectionId} ${time}`),
    );
  }

  /** Whether anything was stored that the last evaluation did not see. */
  get isEvaluationDue(): boolean {
    return this.changedFrom !== Infinity;
  }

  /** For how long stored records have been waiting for the rules. */
  get evaluationLag(): number {
    return Date.now() - (this.unevaluatedSince ?? Date.now());
  }

  private noteChange(): number {
    this.unevaluatedSince ??= Date.now();
    return this.unevaluatedSince + (this.options.maxEvaluationLag ?? 0);
  }

  reader(log: LogKind, known?: KnownFiles): StreamReader<StoreWriter> {
    const { engine, options, checkpoint } = this;
    let reader = this.readers.get(log);
    if (!reader) {
      const key = { server: this.server, log };
      const { notices: logger = SILENT_LOGGER, onChunk = () => {}, maskLiterals = false } = options;
      const [stream, chain] = [this.streams.get(log) ?? newStream(floorOf(checkpoint.settings)), this.chains[log]];
      const interrupted = this.before?.reviewDue || (chain instanceof ChainWriter && chain.interrupted);
      const writer = new StoreWriter(engine, key, stream, chain, maskLiterals, interrupted, () => this.noteChange());
      const clock = new WallClock(zoneNamed(checkpoint.zone));
      reader = new StreamReader(
        { key, clock, stored: storedStream(engine, key), logger, onChunk, maskLiterals },
        writer,
        known,
      );
      this.readers.set(log, reader);
    }
    return reader;
  }

  storedJournals(): ReturnType<typeof storedJournals> {
    return storedJournals(this.engine, this.server);
  }

  /** Tells that the store has a new probe or verification of this server. */
  noteCheck(): void {
    this.evaluator.forgetChecks();
  }

  /** For a change of the stored records from outside. Call it before any reading. All is evaluated again, also after a crash. */
  async amendStreams(amend: (stream: StreamCheckpoint, log: LogKind) => StreamCheckpoint): Promise<void> {
    [this.checkpoint, this.changedFrom] = [{ ...this.checkpoint, reviewed: undefined }, EVERYTHING];
    await this.save(false);
    for (const [log, stream] of this.streams) {
      const amended = amend(stream, log);
      this.streams.set(log, amended);
      if (amended !== stream) await saveStream(this.engine, { server: this.server, log }, amended);
    }
  }

  noteQuiet(): void {
    for (const log of this.streams.keys()) this.reader(log).writer.noteQuiet();
  }

  /** Stores all that was read. */
  async flush(): Promise<void> {
    await allOrFirstFailure(this.writers.map(([, writer]) => writer.flush()));
    for (const [log, writer] of this.writers) {
      const { records, unparsed, earliest, scanResult } = writer.takeCounts();
      this.streams.set(log, writer.checkpoint);
      this.reader(log).known.trim(writer.checkpoint.currentFile);
      this.changedFrom = Math.min(this.changedFrom, earliest);
      this.unevaluatedRecords += records;
      if (scanResult > 0) this.evaluator.forgetScanResult(log);
      this.options.onStored?.(log, records, unparsed);
    }
  }

  /** Like `evaluate` at the end of a run, but it spares the rules if nothing that they go by has changed. */
  async finish(): Promise<void> {
    await this.flush();
    const checks = await this.evaluator.hashOfChecks();
    const isUnchanged =
      !this.isEvaluationDue && this.streamsToRescan.length === 0 && checks === this.checkpoint.evaluated?.checks;
    if (isUnchanged && (await this.evaluator.areResultsIntact())) await this.save(true);
    else await this.evaluate({ checks });
  }

  private get streamsToRescan(): [LogKind, StreamCheckpoint][] {
    const floor = floorOf(this.checkpoint.settings);
    return [...this.streams].filter(([, { rescanDue, transactionFloor }]) => rescanDue || transactionFloor > floor);
  }

  /** Stores all that was read, and brings the results up to date. `isLast` says that no more records follow in this run. */
  async evaluate({
    quietUntil = this.checkpoint.quietUntil,
    isLast = true,
    checks,
  }: EvaluateOptions = {}): Promise<Results> {
    await this.flush();
    const results = await this.runRules(quietUntil).catch(async (error: unknown) => {
      if (isAbort(error)) throw error;
      // Readers must not take the old results for current ones. If even this cannot be stored, they see them as behind.
      const failure = briefCauseOf(error);
      this.checkpoint = { ...this.checkpoint, failure };
      await this.save(false).catch(() => {});
      throw error;
    });
    const evaluated = { time: Date.now(), edition: this.checkpoint.settings.edition, checks };
    this.checkpoint = { ...this.checkpoint, evaluated, state: results.state, failure: undefined };
    this.unevaluatedSince = undefined;
    this.evaluatedLong = new Set(this.longTransactionKeys(quietUntil));
    await this.save(isLast);
    return results;
  }

  private async runRules(quietUntil: QuietTimes | undefined): Promise<Results> {
    if (this.isEvaluationDue) this.changedFrom = Math.min(this.changedFrom, this.unevaluatedFrom());
    await this.rescanWhereDue();
    const edited = await this.evaluator.loadScanResults(this.streams);
    if (edited.length > 0) await this.replaceStateEvents(edited);
    this.checkpoint = { ...this.checkpoint, quietUntil };
    const { results, blocksHash } = await this.evaluator.evaluate(
      this.checkpoint,
      this.streams,
      this.changedFrom,
      this.unevaluatedRecords,
    );
    this.checkpoint = {
      ...this.checkpoint,
      blocksHash,
      reviewed: Object.fromEntries(this.logSpans().map(([log, { end }]) => [log, end])),
    };
    [this.changedFrom, this.unevaluatedRecords] = [Infinity, 0];
    return results;
  }

  private async rescanWhereDue(): Promise<void> {
    for (const [log, stream] of this.streamsToRescan) {
      // After a crash or a failure from here on, all is evaluated again.
      this.checkpoint = { ...this.checkpoint, reviewed: undefined };
      await this.save(false);
      const scanned = await rescan(
        this.engine,
        { server: this.server, log },
        floorOf(this.checkpoint.settings),
        stream,
      );
      this.streams.set(log, scanned.stream);
      const { known } = this.readers.get(log) ?? {};
      if (this.readers.delete(log)) this.reader(log, known);
      this.evaluator.forgetScanResult(log);
      this.changedFrom = Math.min(this.changedFrom, scanned.changedFrom);
    }
  }

  /** For logs whose stored state events were edited. The records give them again. */
  private async replaceStateEvents(logs: readonly LogKind[]): Promise<void> {
    this.checkpoint = withTampering(
      this.checkpoint,
      logs.map((log) => ({ log, detail: EDITED_STATE_EVENTS })),
    );
    for (const [log, stream] of this.streams) if (logs.includes(log)) this.streams.set(log, withFullRescan(stream));
    await this.rescanWhereDue();
    if ((await this.evaluator.loadScanResults(this.streams)).length > 0)
      throw new StoreDamagedError("state events change as soon as they are written");
  }

  private logSpans(): [LogKind, Span][] {
    return [...this.streams].flatMap(([log, { tail, scanner }]) => {
      const span = datedSpan(log, tail?.scanner ?? scanner);
      return span ? [[log, span]] : [];
    });
  }

  /** A new record can change results from the end of its log on: it shows that nothing was written in between. */
  private unevaluatedFrom(): number {
    const { reviewed } = this.checkpoint;
    if (!reviewed) return EVERYTHING;
    const grown = this.logSpans().filter(([log, { end }]) => end !== reviewed[log]);
    return Math.min(Math.max(...Object.values(reviewed)), ...grown.map(([log]) => reviewed[log] ?? EVERYTHING));
  }

  /** Waits for the commits that are under way, so that another pipeline can take over. */
  async abandon(): Promise<void> {
    await Promise.allSettled(this.writers.map(([, writer]) => writer.storing));
  }

  /** Records that the results are up to date, or else only how far the logs were known to be quiet. */
  save(upToDate: boolean): Promise<void> {
    this.savedAt = performance.now();
    const writer = { ...thisProcess(), seen: Date.now() };
    return saveServer(this.engine, this.server, { ...this.checkpoint, reviewDue: !upToDate, writer });
  }

  /** Call it often. On a ClickHouse server it shows other writers that this one is still at work. */
  async keepClaim(): Promise<void> {
    if (!this.engine.isEmbedded && isNewPeriod(this.savedAt, performance.now(), CLAIM_INTERVAL)) await this.save(false);
  }
}
