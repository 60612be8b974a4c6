import { isDeepStrictEqual } from "node:util";
import type { LogFile } from "../../ingest/files/log-file.js";
import type { KnownFiles } from "../../ingest/streams/known-files.js";
import { StreamReader } from "../../ingest/streams/stream-reader.js";
import { ChainWriter, RelayedEntries } from "../../integrity/chain/chain-writer.js";
import { tipOfStored } from "../../integrity/chain/entry.js";
import type { SigningEngine } from "../../integrity/keys/store-key.js";
import { isAfter } from "../../model/chain.js";
import { LOG_KINDS, type LogKind, type QuietTimes } from "../../model/record.js";
import type { Results } from "../../model/results.js";
import { WallClock, zoneNamed } from "../../parsers/wall-clock.js";
import { datedSpan } from "../../rules/scanning/stream-scanner.js";
import { floorOf, type RuleSettings } from "../../rules/settings.js";
import { newStream, StoreWriter } from "../../sinks/store-writer.js";
import { type Feed, isSamePartition, type ServerCheckpoint, type StreamCheckpoint } from "../../store/checkpoints.js";
import { storedStream } from "../../store/records/stored-records.js";
import { lastEntries } from "../../store/tables/chain.js";
import { saveServer, storedServer, storedStreams } from "../../store/tables/checkpoints.js";
import { allOrFirstFailure, isAbort, messageOf, UserError } from "../../util/errors.js";
import { SILENT_LOGGER } from "../../util/logger.js";
import { HOUR, type Span } from "../../util/time.js";
import { type IngestOptions, settingsFor, zoneFor } from "../options.js";
import { EVERYTHING, Evaluator } from "./evaluator.js";
import { rescan } from "./rescan.js";

export interface PipelineOptions extends IngestOptions {
  /** The folder that gave the server its name, if one did. */
  namedAfter?: string;
  /** For a worker: where the server's records come from. */
  feed?: Omit<Feed, "heard" | "silences">;
  /** For a watch or a worker: for how long stored records may wait for the rules before the results count as out of date. */
  maxEvaluationLag?: number;
  onChunk?(file: LogFile): void | Promise<void>;
  onStored?(log: LogKind, records: number, unparsed: number): void;
}

interface EvaluateOptions {
  quietUntil?: QuietTimes;
  isLast?: boolean;
  checks?: string;
}

const LONGEST_FAILURE = 300;

export function hasFiles(streams: ReadonlyMap<LogKind, StreamCheckpoint>): boolean {
  return [...streams].some(([log, { table }]) => log !== "general" || !table);
}

/** A chain goes on from its last entry. If that is gone, it goes on from where it was, so that the hole stays plain. */
async function chainsOf(
  engine: SigningEngine,
  server: string,
  streams: ReadonlyMap<LogKind, StreamCheckpoint>,
  shipped: boolean,
) {
  const [key, entries] = [await engine.signingKey(), await lastEntries(engine, server)];
  const chains = LOG_KINDS.map((log) => {
    const [stored, sealed] = [tipOfStored(entries.find((entry) => entry.log === log)), streams.get(log)?.sealed];
    const interrupted = stored !== undefined && isAfter(stored, sealed);
    return [
      log,
      shipped
        ? new RelayedEntries(sealed)
        : new ChainWriter({ server, log }, key, interrupted ? stored : sealed, interrupted),
    ];
  });
  return Object.fromEntries(chains) as Record<LogKind, ChainWriter | RelayedEntries>;
}

/** A server has one writer. While workers feed it, nothing else may. */
function feedFor(
  engine: SigningEngine,
  server: string,
  { feed }: PipelineOptions,
  before: ServerCheckpoint | undefined,
) {
  if (feed) return { heard: Date.now(), silences: [], ...before?.feed, ...feed };
  if (!engine.isEmbedded && before?.feed && before.reviewDue && Date.now() - before.feed.heard < HOUR)
    throw new UserError(
      `A worker is writing ${server}, and a server has one writer. Give these logs to its shipper, or use another --server.`,
    );
  return before?.feed;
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
    const before = await storedServer(engine, server);
    const feed = feedFor(engine, server, options, before);
    // Once files of another origin have joined it, the name is no longer just a folder's.
    const namedAfter = !before || before.namedAfter === options.namedAfter ? options.namedAfter : undefined;
    const streams = await storedStreams(engine, server);
    // A server that was only probed has no times yet that a zone could be wrong for.
    const stored = hasFiles(streams) ? before?.zone : undefined;
    // A shipper has turned its times into UTC already.
    const zone = options.feed?.shipped ? (options.tz ?? stored ?? "UTC") : zoneFor(server, options, stored);
    const settings = settingsFor(server, options, before?.settings);
    const checkpoint = {
      ...before,
      zone,
      settings,
      reviewed: isDeepStrictEqual(before?.settings, settings) ? before?.reviewed : undefined,
      namedAfter,
      feed,
      reviewDue: true,
      isFollowed: options.maxEvaluationLag !== undefined,
    };
    const chains = await chainsOf(engine, server, streams, options.feed?.shipped ?? false);
    await saveServer(engine, server, checkpoint);
    return new ServerPipeline(engine, server, options, checkpoint, before, streams, chains);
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

  /** Tells that the store has a new probe or verification of this server. */
  noteCheck(): void {
    this.evaluator.forgetChecks();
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
      const failure = messageOf(error).split("\n")[0]?.slice(0, LONGEST_FAILURE) || "no cause given";
      this.checkpoint = { ...this.checkpoint, failure };
      await this.save(false).catch(() => {});
      throw error;
    });
    const evaluated = { time: Date.now(), edition: this.checkpoint.settings.edition, checks };
    this.checkpoint = { ...this.checkpoint, evaluated, failure: undefined };
    this.unevaluatedSince = undefined;
    this.evaluatedLong = new Set(this.longTransactionKeys(quietUntil));
    await this.save(isLast);
    return results;
  }

  private async runRules(quietUntil: QuietTimes | undefined): Promise<Results> {
    const floor = floorOf(this.checkpoint.settings);
    if (this.isEvaluationDue) this.changedFrom = Math.min(this.changedFrom, this.unevaluatedFrom());
    for (const [log, stream] of this.streamsToRescan) {
      // After a crash or a failure from here on, all is evaluated again.
      this.checkpoint = { ...this.checkpoint, reviewed: undefined };
      await this.save(false);
      const scanned = await rescan(this.engine, { server: this.server, log }, floor, stream);
      this.streams.set(log, scanned.stream);
      const { known } = this.readers.get(log) ?? {};
      if (this.readers.delete(log)) this.reader(log, known);
      this.evaluator.forgetScanResult(log);
      this.changedFrom = Math.min(this.changedFrom, scanned.changedFrom);
    }
    this.checkpoint = { ...this.checkpoint, quietUntil };
    const results = await this.evaluator.evaluate(
      this.checkpoint,
      this.streams,
      this.changedFrom,
      this.unevaluatedRecords,
    );
    this.checkpoint = {
      ...this.checkpoint,
      reviewed: Object.fromEntries(this.logSpans().map(([log, { end }]) => [log, end])),
    };
    [this.changedFrom, this.unevaluatedRecords] = [Infinity, 0];
    return results;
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
    return saveServer(this.engine, this.server, { ...this.checkpoint, reviewDue: !upToDate });
  }
}
