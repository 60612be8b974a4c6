import { type Assigned, FollowedFiles, type Naming } from "../../ingest/following/followed-files.js";
import { POLL_INTERVAL, Tailer } from "../../ingest/following/tailer.js";
import type { Target } from "../../ingest/following/targets.js";
import { type JournalOwners, openJournals } from "../../ingest/journal/open-journals.js";
import { asksForJournal } from "../../ingest/journal/options.js";
import type { ParseOptions } from "../../ingest/options.js";
import { groupBy } from "../../util/collections.js";
import { UserError } from "../../util/errors.js";
import { onceEach } from "../../util/logger.js";
import { Retry, sleep } from "../../util/retry.js";
import type { Status } from "../service/monitor.js";
import type { Service, Source } from "../service/service.js";
import type { FollowedServer } from "./followed-server.js";

export interface FileSourceOptions<Server> extends ParseOptions {
  targets: readonly Target[];
  /** Our own folder, whose files are no logs. */
  ownFolder: string;
  /** Without it, the targets must name their servers. */
  naming?: Naming;
  /** Its servers are also probed, so it is of use even with no log. */
  hasProbes?: boolean;
  /** With no file to go by, these tell whose a journal is. */
  probes?: readonly { server?: string }[];
  servers?: readonly { name: string }[];
  newServer(name: string, namedAfter: string | undefined): Server;
}

/** The source of `watch` and `ship`: it follows files and journals, and gives each server a round with its own. */
export class FileSource<Server extends FollowedServer> implements Source {
  readonly pollInterval = POLL_INTERVAL;
  readonly servers = new Map<string, Server>();
  isPolling = false;
  private readonly tailer: Tailer;
  private readonly files: FollowedFiles;
  private readonly rounds = new Map<string, Promise<void>>();
  /** The servers that have had their last round. */
  private readonly finished = new Set<string>();
  private readonly naming: Retry;
  private readonly reportFaults: (faults: readonly string[]) => void;

  constructor(
    private readonly service: Service,
    private readonly options: FileSourceOptions<Server>,
  ) {
    const { logger } = service;
    this.tailer = new Tailer(options.targets, options.ownFolder);
    this.files = new FollowedFiles(this.tailer, { ...options, server: undefined, logger }, options.naming);
    this.naming = new Retry({ failing: "Cannot take in new files", recovered: "Taking in new files again" }, logger);
    this.reportFaults = onceEach(logger);
    service.onClose(() => Promise.allSettled(this.rounds.values()).then(() => this.tailer.close()));
  }

  /** Takes the first look, and returns the servers that have files. A file that cannot be read now is a mistake in the set-up. */
  async open(): Promise<Set<string>> {
    await this.tailer.poll();
    await this.files.update(() => false, Infinity);
    const { faults, assigned } = this.files;
    if (faults[0] !== undefined) throw new UserError(faults[0]);
    if (this.lacksLogs) this.service.logger.warn("No log is there yet. Waiting for one to appear.");
    return new Set(assigned.map(({ server }) => server));
  }

  /** Call it after `open`, which finds the servers of the files. Returns the servers that have a journal. */
  async openJournals(stored?: JournalOwners["stored"]): Promise<string[]> {
    const { targets, probes = [], servers = [], timestampFormat } = this.options;
    const ofFiles = this.files.assigned.flatMap(({ server, namedAfter }) => (namedAfter === undefined ? server : []));
    const named = [...ofFiles, ...targets.flatMap(({ server }) => server ?? [])];
    const others =
      named.length > 0 ? named : [...probes.flatMap(({ server }) => server ?? []), ...servers.map(({ name }) => name)];
    const journals = await openJournals(this.options, { others, stored });
    for (const [server, journal] of journals) this.serverNamed(server).followJournal(journal, timestampFormat);
    return [...journals.keys()];
  }

  serverNamed(name: string, namedAfter?: string): Server {
    const server = this.servers.get(name) ?? this.options.newServer(name, namedAfter);
    this.servers.set(name, server);
    return server;
  }

  /** It waits for no round, so a slow sink cannot make it miss a file that is rotated away. */
  async poll(isLast = false): Promise<void> {
    const polledAt = Date.now();
    this.isPolling = true;
    await this.tailer.poll(isLast);
    // A server that is still busy sits this poll out. Its files are held open meanwhile.
    const busy = new Set([...this.rounds.keys(), ...this.finished]);
    if (!this.naming.isWaiting) await this.takeInFiles(busy);
    for (const server of this.files.waitingServers) busy.add(server);
    this.isPolling = false;
    this.reportFaults(this.files.faults);
    const filesOf = groupBy(this.files.assigned, ({ server }) => server);
    for (const [name, files] of filesOf) this.serverNamed(name, files[0]?.namedAfter);
    const [release, faultOf] = [(file: Assigned) => this.files.release(file), this.files.liveFaults()];
    for (const [name, server] of this.servers) {
      if (busy.has(name)) continue;
      if (isLast) this.finished.add(name);
      const round = server.round({
        files: filesOf.get(name) ?? [],
        polledAt,
        isLast,
        fileFault: faultOf(name),
        release,
      });
      this.rounds.set(
        name,
        round.finally(() => this.rounds.delete(name)),
      );
    }
  }

  /** A server that is busy gets its last round later, and holds up no other. */
  async finish(): Promise<void> {
    do await this.poll(true);
    while (
      [...this.servers.keys()].some((name) => !this.finished.has(name)) &&
      (await sleep(POLL_INTERVAL / 4, this.service.deadline))
    );
    await Promise.all(this.rounds.values());
  }

  status(): Pick<Status, "servers" | "faults"> {
    const noLog = this.lacksLogs || this.servers.size === 0 ? "No log has been found yet." : undefined;
    const ofJournals = [...this.servers.values()].map(({ journalFault }) => journalFault);
    return {
      servers: [...this.servers.values()].map((server) => server.status()),
      faults: [noLog, ...this.files.faults, ...ofJournals, this.naming.fault].filter((fault) => fault !== undefined),
    };
  }

  private get lacksLogs(): boolean {
    return this.files.assigned.length === 0 && !this.options.hasProbes && !asksForJournal(this.options);
  }

  private async takeInFiles(busy: ReadonlySet<string>): Promise<void> {
    try {
      await this.files.update((server) => busy.has(server));
      this.naming.succeed();
    } catch (error) {
      this.naming.fail(error);
    }
  }
}
