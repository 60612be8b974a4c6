import { setTimeout } from "node:timers/promises";
import pLimit from "p-limit";
import type { Naming } from "../../ingest/following/followed-files.js";
import { FollowedFiles } from "../../ingest/following/followed-files.js";
import { unreadBytes } from "../../ingest/following/server-logs.js";
import { POLL_INTERVAL, Tailer } from "../../ingest/following/tailer.js";
import type { Target } from "../../ingest/following/targets.js";
import type { SigningEngine } from "../../integrity/keys/store-key.js";
import { checkRetention } from "../../integrity/retention.js";
import { trustedKeys } from "../../integrity/verify/verify.js";
import type { LogKind } from "../../model/record.js";
import { Alerter } from "../../sinks/alerts/alerter.js";
import { storedServers, storedStreams } from "../../store/tables/checkpoints.js";
import { saveMaintenance } from "../../store/tables/mutes.js";

import { Backoff } from "../../util/backoff.js";
import { messageOf, UserError } from "../../util/errors.js";
import { groupBy } from "../../util/group-by.js";
import { type Logger, onceEach, SILENT_LOGGER } from "../../util/logger.js";
import { MINUTE, SECOND } from "../../util/time.js";
import { describeUnparsed } from "../ingest.js";
import { zoneFor } from "../options.js";
import { Prober } from "../probe/prober.js";
import { BackgroundJobs } from "../service/background-jobs.js";
import { Monitor, type Status } from "../service/monitor.js";
import { takeOutsideWrites } from "../service/outside-writes.js";
import { finishEvaluations } from "../stages/catch-up.js";
import { adoptFolderServers, storedNames } from "../stages/naming.js";
import { hasFiles } from "../stages/server-pipeline.js";
import type { WatchOptions } from "./options.js";
import { ServerWatch } from "./server-watch.js";

const CAUGHT_UP = 2 * SECOND;
/** After the signal to stop: how long reading may go on. The rest waits for the next start. */
const READING_PATIENCE = 10 * SECOND;

/** Follows logs until it is told to stop. */
export class Watch {
  private readonly logger: Logger;
  private readonly tailer: Tailer;
  private readonly files: FollowedFiles;
  private readonly alerter: Alerter;
  private readonly monitor = new Monitor(() => this.status());
  private readonly servers = new Map<string, ServerWatch>();
  private readonly rounds = new Map<ServerWatch, Promise<void>>();
  private readonly namingBackoff = new Backoff();
  private readonly stopReading = new AbortController();
  private readonly unparsedWarnedAt = new Map<string, number>();
  private readonly cleanUps: (() => unknown)[] = [() => this.tailer.close()];
  private readonly probers: Prober[] = [];
  private jobs: BackgroundJobs | undefined;
  private namingFault: string | undefined;
  private readonly reportFaults: (faults: readonly string[]) => void;
  private readonly largeRead = pLimit(1);

  constructor(
    private readonly engine: SigningEngine,
    private readonly folder: string,
    targets: readonly Target[],
    private readonly options: WatchOptions,
  ) {
    const { notices: logger = SILENT_LOGGER, routes = [], maxAlertAge } = options;
    this.logger = logger;
    this.reportFaults = onceEach(logger);
    this.tailer = new Tailer(targets, folder);
    const naming: Naming = {
      storedNames: (sources) => storedNames(engine, sources),
      adopt: async (folder, named) => {
        await this.retire(folder);
        await adoptFolderServers(engine, named, logger);
      },
    };
    this.files = new FollowedFiles(this.tailer, { ...options, logger, server: undefined }, naming);
    this.alerter = new Alerter(engine, routes, maxAlertAge, logger);
  }

  /** Faults that are there from the start are the set-up's, and end the watch. Later ones only make it unhealthy. */
  async start(): Promise<void> {
    const { listen } = this.options;
    try {
      await this.findLogs();
      this.jobs = await this.newJobs();
      for (const probe of this.options.probes ?? [])
        this.probers.push(await Prober.of(probe, this.engine, this.options, (server) => this.watchOf(server)));
      this.cleanUps.push(
        await takeOutsideWrites(this.engine, this.folder, this.alerter, (server) => this.noteCheck(server)),
      );
      if (listen) this.cleanUps.push(await this.monitor.listen(listen, this.logger));
    } catch (error) {
      await this.cleanUp();
      throw error;
    }
  }

  async run(): Promise<void> {
    try {
      await this.poll(false);
      const aside = [...this.probers.map((prober) => prober.run()), this.jobs?.run()];
      while (!this.options.signal.aborted) {
        await setTimeout(POLL_INTERVAL);
        await this.poll(false);
      }
      for (const watch of this.servers.values()) watch.end();
      await Promise.all(aside);
      await this.drain();
    } finally {
      await this.cleanUp();
    }
  }

  private async cleanUp(): Promise<void> {
    await Promise.allSettled(this.rounds.values());
    for (const cleanUp of this.cleanUps.toReversed()) await cleanUp();
  }

  private async newJobs(): Promise<BackgroundJobs> {
    const { engine, options } = this;
    if (options.retention) checkRetention(options.retention);
    return new BackgroundJobs(engine, options, {
      trusted: await trustedKeys(options.publicKeys ?? [], (await engine.signingKey()).id, engine.isEmbedded),
      servers: async () => [...(engine.isEmbedded ? await storedServers(engine) : this.servers).keys()],
      isCaughtUp: () => this.status().servers.every(({ lag, results }) => results && lag < CAUGHT_UP),
      noteCheck: (server) => this.noteCheck(server),
    });
  }

  /** Of an embedded store we write every server's answers. A ClickHouse server has other writers too. */
  private noteCheck(server: string): void {
    (this.engine.isEmbedded ? this.watchOf(server) : this.servers.get(server))?.noteCheck();
  }

  private watchOf(server: string): ServerWatch {
    const watch = this.servers.get(server) ?? this.addServer(server, undefined);
    if (this.options.signal.aborted) watch.end();
    return watch;
  }

  private async findLogs(): Promise<void> {
    for (const window of this.options.maintenance ?? []) await saveMaintenance(this.engine, window);
    await this.alerter.load();
    await this.tailer.poll();
    await this.files.update(() => false);
    const [fault] = this.fileFaults();
    if (fault !== undefined) throw new UserError(fault);
    const names = new Set(this.files.assigned.map(({ server }) => server));
    for (const [server, { zone }] of await storedServers(this.engine))
      if (names.has(server) && hasFiles(await storedStreams(this.engine, server))) zoneFor(server, this.options, zone);
    if (this.engine.isEmbedded) await finishEvaluations(this.engine, (server, isDue) => isDue && !names.has(server));
    if (names.size === 0 && !this.options.probes?.length)
      this.logger.warn("No log is there yet. Waiting for one to appear.");
  }

  private async poll(isLast: boolean): Promise<void> {
    const polledAt = Date.now();
    await this.tailer.poll(isLast);
    // A server that is still reading sits this poll out, even if it finishes meanwhile.
    const busy = new Set([...this.rounds.keys()].map(({ server }) => server));
    if (!this.namingBackoff.isWaiting) await this.takeInFiles(busy);
    this.reportFaults(this.fileFaults());

    const filesOf = groupBy(this.files.assigned, ({ server }) => server);
    for (const [server, files] of filesOf) if (!this.servers.has(server)) this.addServer(server, files[0]?.namedAfter);
    for (const watch of this.servers.values()) {
      if (busy.has(watch.server)) continue;
      const round = watch.round(filesOf.get(watch.server) ?? [], polledAt, isLast);
      this.rounds.set(
        watch,
        round.finally(() => this.rounds.delete(watch)),
      );
    }
    this.alerter.tick();
  }

  private async takeInFiles(busy: Set<string>): Promise<void> {
    try {
      await this.files.update((server) => busy.has(server));
      this.namingFault = undefined;
      this.namingBackoff.succeed();
    } catch (error) {
      this.namingFault = `Cannot take in new files: ${messageOf(error)}`;
      this.namingBackoff.fail();
    }
  }

  private addServer(server: string, namedAfter: string | undefined): ServerWatch {
    const { engine, logger, options, monitor } = this;
    const { signal } = this.stopReading;
    const labels = options.servers?.find(({ name }) => name === server)?.labels ?? {};
    const onStored = (log: LogKind, records: number, unparsed: number) => {
      monitor.countRecords(server, log, records, unparsed);
      if (unparsed === 0 || Date.now() - (this.unparsedWarnedAt.get(server) ?? 0) < 10 * MINUTE) return;
      this.unparsedWarnedAt.set(server, Date.now());
      logger.warn(describeUnparsed(unparsed, server));
    };
    const watch = new ServerWatch(
      engine,
      server,
      { ...options, namedAfter, signal, onStored, onChunk: () => signal.throwIfAborted() },
      {
        logger,
        onResults: (results) => this.alerter.update(server, results, labels),
        release: (log) => this.files.release(log),
        inTurn: this.largeRead,
      },
    );
    this.servers.set(server, watch);
    logger.info(`Watching ${server}.`);
    return watch;
  }

  private async retire(namedAfter: string | undefined): Promise<void> {
    for (const watch of this.servers.values()) {
      if (namedAfter === undefined || watch.options.namedAfter !== namedAfter) continue;
      await this.rounds.get(watch);
      watch.end();
      await watch.abandon();
      this.servers.delete(watch.server);
      this.alerter.update(watch.server, { findings: [], coverage: [] }, {});
    }
  }

  private async drain(): Promise<void> {
    const timer = globalThis.setTimeout(() => this.stopReading.abort(), READING_PATIENCE);
    await Promise.all(this.rounds.values());
    if (!this.stopReading.signal.aborted) await this.poll(true);
    await Promise.all(this.rounds.values());
    clearTimeout(timer);
    await Promise.all([this.alerter.drain(), this.jobs?.finish()]);
    const { servers, receivers } = this.status();
    const unfinished = servers.some(({ fault }) => fault !== undefined) || receivers.some(({ pending }) => pending > 0);
    this.logger.info(
      unfinished
        ? "Stopped. What is still to be read or delivered follows after the next start."
        : "Stopped. All is stored and delivered.",
    );
  }

  private fileFaults(): string[] {
    return [...this.files.faults, ...(this.namingFault === undefined ? [] : [this.namingFault])];
  }

  private status(): Status {
    const filesOf = groupBy(this.files.assigned, ({ server }) => server);
    return {
      servers: [...this.servers.values()].map(({ server, caughtUpAt, fault, isBehind, results }) => {
        const unread = filesOf.get(server)?.reduce((sum, file) => sum + unreadBytes(file), 0) ?? 0;
        return { server, lag: Date.now() - caughtUpAt, unreadBytes: unread, fault, isBehind, results };
      }),
      receivers: this.alerter.counts,
      faults: [
        ...(this.servers.size === 0 ? ["No log has been found yet."] : []),
        ...this.fileFaults(),
        ...this.probers.flatMap(({ fault }) => fault ?? []),
        ...(this.jobs?.faults ?? []),
      ],
    };
  }
}
