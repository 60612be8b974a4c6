import { dirname } from "node:path";
import { groupBy } from "../../util/collections.js";
import { messageOf } from "../../util/errors.js";
import type { Logger } from "../../util/logger.js";
import { SECOND } from "../../util/time.js";
import { isIndexOrState, seriesOf } from "../binlog/paths.js";
import { SkippedBinlogs } from "../binlog/skipped.js";
import { type Examined, examine, type LogSource } from "../files/examine.js";
import { describeSkipped } from "../files/open-logs.js";
import { beforePacking, familyOf } from "../files/rotation.js";
import {
  givenServer,
  givenServerOfBinlog,
  lineageOf,
  type Name,
  type Named,
  NOTHING_STORED,
  nameBinlogs,
  nameInFolder,
  type StoredNames,
} from "../files/server-names.js";
import type { ParseOptions } from "../options.js";
import { LargeFiles } from "./large-files.js";
import type { Followed, Tailer } from "./tailer.js";
import { statIfThere } from "./targets.js";

/** A file that is smaller may yet become a log, once its first line is whole. */
const SURELY_NO_LOG = 64 * 1024;
/** A file is taken to be finished when it has not changed for this long. */
const SETTLING_TIME = SECOND;

/** A poll waits this long for a large file to be examined, and then goes on without its folder. */
const EXAMINING_TIME = 100;

/** One log in a followed file, and whose it is. */
export interface Assigned extends Name {
  followed: Followed;
  /** As of `version`, or as it last was if the file holds it no more. */
  source: LogSource;
  version: string;
  vanished: boolean;
  /** The version that was read to its end. */
  readVersion: string;
  /** Why a version cannot be read. It is passed over until it changes. */
  fault?: { version: string; message: string };
}

interface FileFault {
  path: string;
  server?: string;
  message: string;
}

/** What naming a file's server needs of the store. */
export interface Naming {
  storedNames(sources: readonly LogSource[]): Promise<StoredNames>;
  /** Gives what was stored under the folders' names to the servers that their audit logs name. */
  adopt(folders: ReadonlySet<string | undefined>, named: readonly Named[]): Promise<void>;
}

function isBinlog({ format }: LogSource): boolean {
  return format.log === "binlog";
}

function isSameLog(a: LogSource, b: LogSource): boolean {
  return a.format.log === b.format.log && a.format.origin === b.format.origin;
}

/** Tells which logs the followed files hold, and of which server. */
export class FollowedFiles {
  private readonly logs = new Map<Followed, Assigned[]>();
  /** What is wrong with each file that cannot be taken. */
  private readonly refusals = new Map<Followed, string>();
  /** The version at which a file was last examined. */
  private readonly examined = new WeakMap<Followed, string>();
  private readonly reported = new WeakSet<Followed>();
  /** Rotation makes a new file every few seconds, and it belongs where the one before it did. */
  private readonly lineages = new Map<string, Name>();
  private readonly binlogSeries = new Set<string>();
  private readonly largeFiles: LargeFiles;
  private readonly skippedBinlogs: SkippedBinlogs;
  private waitingFolders: ReadonlySet<string> = new Set();

  constructor(
    private readonly tailer: Tailer,
    private readonly options: ParseOptions & { logger: Logger },
    /** Without it, the targets must name their servers. */
    private readonly naming?: Naming,
  ) {
    this.largeFiles = new LargeFiles(options);
    this.skippedBinlogs = new SkippedBinlogs(
      options.logger,
      tailer.targets.some(({ isBinlog }) => isBinlog),
    );
  }

  get assigned(): Assigned[] {
    return [...this.logs.values()].flat();
  }

  get faults(): string[] {
    return [...new Set(this.fileFaults().map(({ message }) => message))];
  }

  /** For each server, why a file that it may be writing to cannot be read. An old archive does not count. */
  liveFaults(): (server: string) => string | undefined {
    const live = this.fileFaults().filter(({ path }) => familyOf(path) === path);
    return (server) => live.find((fault) => (fault.server ?? server) === server)?.message;
  }

  private fileFaults(): FileFault[] {
    const unopened = [...this.tailer.failures].map(([path, { message }]) => ({ path, message }));
    const refused = [...this.refusals].map(([{ file, target }, message]) => ({
      path: file.path,
      server: target.server,
      message,
    }));
    const unreadable = this.assigned.flatMap(({ followed, server, fault, version }) =>
      fault?.version === version ? [{ path: followed.file.path, server, message: fault.message }] : [],
    );
    return [...unopened, ...refused, ...unreadable];
  }

  /** The servers that the last update passed over, because a large file beside theirs was still being examined. */
  get waitingServers(): string[] {
    if (this.waitingFolders.size === 0) return [];
    return this.assigned.flatMap(({ followed, server }) =>
      this.waitingFolders.has(dirname(followed.file.path)) ? server : [],
    );
  }

  /** Examines the files that have changed, except those of servers that are `busy` reading. */
  async update(busy: (server: string) => boolean, patience = EXAMINING_TIME): Promise<void> {
    const due = [...this.tailer.files].filter(
      (each) => this.examined.get(each) !== each.version && !this.logs.get(each)?.some(({ server }) => busy(server)),
    );
    if (patience < Infinity) this.waitingFolders = await this.largeFiles.examineAhead(due, patience);
    const changed = due.filter(({ file }) => !this.waitingFolders.has(dirname(file.path)));
    // All sizes are of one moment, so no file is read further than an older one that is still being written.
    for (const { file } of changed) file.refresh();
    const found = new Map<LogSource, Followed>();
    const skipped: string[] = [];
    for (const followed of changed) {
      const sources = await this.sourcesIn(followed, skipped);
      const known = this.logs.get(followed) ?? [];
      for (const each of known) {
        const source = sources.find((other) => isSameLog(other, each.source));
        Object.assign(each, { source: source ?? each.source, vanished: !source, version: followed.version });
      }
      for (const source of sources) if (!known.some((each) => each.source === source)) found.set(source, followed);
    }
    const unknown = skipped.filter((path) => !isIndexOrState(path, this.binlogSeries));
    if (unknown.length > 0) this.options.logger.warn(describeSkipped(unknown));
    this.skippedBinlogs.report();
    await this.assign(found, busy);
    for (const followed of this.tailer.files) {
      if (followed.presence.gone && !this.logs.has(followed) && this.examined.get(followed) === followed.version)
        await this.close(followed);
    }
  }

  /** Tells that a log of a deleted file is stored to its end. */
  async release(log: Assigned): Promise<void> {
    const others = this.logs.get(log.followed)?.filter((each) => each !== log) ?? [];
    if (others.length > 0) this.logs.set(log.followed, others);
    else await this.close(log.followed);
  }

  private async close(followed: Followed): Promise<void> {
    this.logs.delete(followed);
    this.refusals.delete(followed);
    await this.tailer.release(followed);
  }

  private async sourcesIn(followed: Followed, skipped: string[]): Promise<LogSource[]> {
    const { file, presence, version, changedAt, target, binlogTarget } = followed;
    const isFresh = performance.now() - changedAt < SETTLING_TIME && Date.now() - file.stats.mtimeMs < SETTLING_TIME;
    // The original is removed when the compressor has finished.
    const original = beforePacking(file.path);
    if (isFresh && original !== file.path && statIfThere(original)) return [];
    this.refusals.delete(followed);
    const {
      sources,
      whyNot,
      wrapped,
      isBinlog: hasMagic,
    } = await examine(
      { file, named: false, folder: dirname(file.path) },
      { ...this.options, onlyBinlog: target.isBinlog },
    ).catch((error: unknown): Examined => {
      if (!isFresh) this.refusals.set(followed, messageOf(error));
      return { sources: [], wrapped: false };
    });
    if (hasMagic) this.binlogSeries.add(seriesOf(file.path));
    const isUnread = hasMagic ? whyNot !== undefined || !binlogTarget : target.isBinlog && whyNot !== undefined;
    if (isUnread && !this.logs.has(followed)) {
      if (!binlogTarget && sources.length === 0 && whyNot === undefined) return [];
      this.skippedBinlogs.note(file.path, binlogTarget && whyNot);
      await this.close(followed);
      return [];
    }
    if (sources.length > 0 || !isFresh || wrapped) this.examined.set(followed, version);
    if (whyNot !== undefined && !isFresh && !wrapped && !this.logs.has(followed)) {
      if (!this.reported.has(followed)) skipped.push(file.path);
      this.reported.add(followed);
      if (file.stats.size >= SURELY_NO_LOG) await this.close(followed);
    }
    return sources.map((source) => ({ ...source, presence }));
  }

  private async assign(found: Map<LogSource, Followed>, busy: (server: string) => boolean): Promise<void> {
    // Should naming fail, they are examined again.
    for (const followed of found.values()) this.examined.delete(followed);
    const unnamed = [...found].filter(([source, followed]) => !this.nameOf(source, followed));
    await this.name(new Map(unnamed.filter(([source]) => !isBinlog(source))));
    await this.nameBinlogs(new Map(unnamed.filter(([source]) => isBinlog(source))), found);
    for (const [source, followed] of found) {
      const name = this.nameOf(source, followed);
      // A server that is reading gets its new files later, together with what its older ones have gained.
      if (name && busy(name.server)) continue;
      // A binary log waits for the logs that name its server.
      if (!name && isBinlog(source)) continue;
      this.examined.set(followed, followed.version);
      const log = name && { ...name, followed, source, version: followed.version, vanished: false, readVersion: "" };
      if (log) this.logs.set(followed, [...(this.logs.get(followed) ?? []), log]);
    }
    for (const [source, followed] of found)
      if (busy(this.nameOf(source, followed)?.server ?? "")) this.examined.delete(followed);
  }

  private nameOf(source: LogSource, { target, binlogTarget }: Followed): Name | undefined {
    const server = isBinlog(source)
      ? (binlogTarget?.server ?? givenServerOfBinlog(source, this.options))
      : (target.server ?? givenServer(source, this.options));
    return server === undefined ? this.lineages.get(lineageOf(source)) : { server };
  }

  private async name(unnamed: Map<LogSource, Followed>): Promise<void> {
    const { naming } = this;
    if (unnamed.size === 0 || !naming) return;
    const stored = await naming.storedNames([...unnamed.keys()]);
    const named: Named[] = [];
    const heirs = new Map<string | undefined, string>();
    for (const [folder, sources] of groupBy(unnamed.keys(), (source) => source.folder)) {
      const own = await nameInFolder(folder, sources, stored, this.options).catch((error: unknown) => {
        for (const source of sources) this.refusals.set(unnamed.get(source) as Followed, messageOf(error));
        return [];
      });
      const heir = own.find(({ source }) => source.format.log === "audit")?.server;
      if (heir !== undefined) heirs.set(folder, heir);
      for (const each of own) named.push(each);
    }
    if (heirs.size > 0) await this.passOn(naming, heirs, named);
    for (const { source, ...name } of named) this.lineages.set(lineageOf(source), name);
  }

  private async nameBinlogs(unnamed: Map<LogSource, Followed>, found: Map<LogSource, Followed>): Promise<void> {
    if (unnamed.size === 0 || !this.naming) return;
    const others = [
      ...this.assigned.filter(({ source }) => !isBinlog(source)),
      ...[...found].flatMap(([source, followed]) => (isBinlog(source) ? [] : (this.nameOf(source, followed) ?? []))),
    ];
    const isAlone = this.tailer.targets.every((target) => target.isBinlog);
    if (others.length === 0 && !isAlone) return;
    const binlogs = [...unnamed.keys()];
    const stored = isAlone ? await this.naming.storedNames(binlogs) : NOTHING_STORED;
    const named = await nameBinlogs(binlogs, others, stored, this.options).catch((error: unknown) => {
      for (const followed of unnamed.values()) this.refusals.set(followed, messageOf(error));
      return [];
    });
    for (const { source, ...name } of named) this.lineages.set(lineageOf(source), name);
  }

  /** Some folders' audit logs have appeared, so their other logs now have a better name than the folder's. */
  private async passOn(naming: Naming, heirs: Map<string | undefined, string>, named: readonly Named[]): Promise<void> {
    await naming.adopt(
      new Set(heirs.keys()),
      named.filter(({ source }) => heirs.has(source.folder)),
    );
    for (const [lineage, { namedAfter }] of this.lineages) {
      const server = heirs.get(namedAfter);
      if (server !== undefined) this.lineages.set(lineage, { server });
    }
    for (const each of this.assigned) {
      const server = heirs.get(each.namedAfter);
      if (server !== undefined) Object.assign(each, { server, namedAfter: undefined, readVersion: "" });
    }
  }
}
