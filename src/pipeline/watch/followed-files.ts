import { dirname } from "node:path";
import { familyOf } from "../../ingest/rotation.js";
import type { Followed, Tailer } from "../../ingest/tailer.js";
import { statIfThere } from "../../ingest/targets.js";
import { groupBy } from "../../model/group-by.js";
import type { Notices } from "../../model/notices.js";
import { SECOND } from "../../model/time.js";
import { messageOf } from "../../model/user-error.js";
import type { StreamStore } from "../../sinks/clickhouse/stream-store.js";
import { adoptFolderServers, type Named, nameInFolder, storedServers } from "../server/naming.js";
import { describeSkipped, examine, isSource, type Source } from "../sources.js";

/** A file that is smaller may yet become a log, once its first line is whole. */
const SURELY_NO_LOG = 64 * 1024;
/** A file is taken to be finished when it has not changed for this long. */
const SETTLING_TIME = SECOND;

/** A followed file that is a log, and whose it is. */
export interface Assigned extends Omit<Named, "source"> {
  followed: Followed;
  /** As last examined. Undefined while it is no log. */
  source: Source | undefined;
  /** The version of it that was read to its end. */
  readVersion: string;
  /** Why a version of it cannot be read. It is passed over until it changes. */
  fault?: { version: string; message: string };
}

export function examineFollowed({ file, presence }: Followed) {
  return examine({ file, named: false, folder: dirname(file.path) }).then((found) =>
    isSource(found) ? { ...found, presence } : found,
  );
}

/** Tells which followed files are logs, and of which server. */
export class FollowedFiles {
  readonly assigned = new Map<Followed, Assigned>();
  /** What is wrong with each file that cannot be taken. */
  private readonly refusals = new Map<Followed, string>();
  /** The version at which a file was last found to be no log. */
  private readonly examined = new WeakMap<Followed, string>();
  private readonly reported = new WeakSet<Followed>();
  /** Rotation makes a new file every few seconds, and it belongs where the one before it did. */
  private readonly families = new Map<string, Omit<Named, "source">>();

  constructor(
    private readonly tailer: Tailer,
    private readonly store: StreamStore,
    private readonly notices: Notices,
    /** Stops the work of the server that is named after a folder, before its name changes. */
    private readonly retire: (folder: string | undefined) => Promise<void>,
  ) {}

  get faults(): string[] {
    const unreadable = [...this.assigned.values()].flatMap(({ fault, followed }) =>
      fault?.version === followed.version ? [fault.message] : [],
    );
    return [...this.refusals.values(), ...unreadable];
  }

  /** Takes in the files that have appeared or become logs. */
  async update(): Promise<void> {
    const logs = new Map<Source, Followed>();
    const skipped: string[] = [];
    for (const followed of [...this.tailer.files].filter((each) => !this.assigned.has(each))) {
      const source = await this.examineNew(followed, skipped);
      if (source) logs.set(source, followed);
    }
    if (skipped.length > 0) this.notices.warn(describeSkipped(skipped));
    await this.name(new Map([...logs].filter(([, followed]) => !this.nameOf(followed))));
    // All at once, or a server could read a file before an older one.
    for (const [source, followed] of logs) {
      const name = this.nameOf(followed);
      if (name) this.assigned.set(followed, { ...name, followed, source, readVersion: "" });
    }
  }

  async release(followed: Followed): Promise<void> {
    this.assigned.delete(followed);
    this.refusals.delete(followed);
    await this.tailer.release(followed);
  }

  private async examineNew(followed: Followed, skipped: string[]): Promise<Source | undefined> {
    const { file, presence, version, changedAt } = followed;
    if (this.examined.get(followed) === version) {
      if (presence.gone) await this.release(followed);
      return undefined;
    }
    const isFresh =
      performance.now() - changedAt < SETTLING_TIME && Date.now() - file.currentStats().mtimeMs < SETTLING_TIME;
    // gzip removes the original when it has finished.
    if (isFresh && file.path.endsWith(".gz") && statIfThere(file.path.slice(0, -".gz".length))) return undefined;
    file.refresh();
    this.refusals.delete(followed);
    const found = await examineFollowed(followed).catch(
      (error: unknown) => void this.refusals.set(followed, messageOf(error)),
    );
    if (found && isSource(found)) return found;
    if (isFresh) return undefined;
    this.examined.set(followed, version);
    if (!found || found === "empty") return undefined;
    if (!this.reported.has(followed)) skipped.push(file.path);
    this.reported.add(followed);
    if (file.stats.size >= SURELY_NO_LOG) await this.release(followed);
    return undefined;
  }

  private nameOf({ target, file }: Followed): Omit<Named, "source"> | undefined {
    return target.server === undefined ? this.families.get(familyOf(file.path)) : { server: target.server };
  }

  private async name(unnamed: Map<Source, Followed>): Promise<void> {
    if (unnamed.size === 0) return;
    const storedUnder = await storedServers(this.store, [...unnamed.keys()]);
    for (const [folder, sources] of groupBy(unnamed.keys(), (source) => source.folder)) {
      const named = await nameInFolder(folder, sources, storedUnder).catch((error: unknown) => {
        for (const source of sources) this.refuse(unnamed.get(source), messageOf(error));
        return [];
      });
      const heir = named.find(({ namedAfter }) => namedAfter === undefined)?.server;
      if (heir !== undefined) await this.passOn(folder, heir, named);
      for (const { source, ...name } of named) this.families.set(familyOf(source.file.path), name);
    }
  }

  /** The folder's audit log has appeared, so its other logs now have a better name than the folder's. */
  private async passOn(folder: string | undefined, server: string, named: readonly Named[]): Promise<void> {
    await this.retire(folder);
    await adoptFolderServers(this.store, named, this.notices);
    for (const [family, { namedAfter }] of this.families)
      if (namedAfter === folder) this.families.set(family, { server });
    for (const [followed, { namedAfter, source }] of this.assigned) {
      if (namedAfter === folder) this.assigned.set(followed, { server, followed, source, readVersion: "" });
    }
  }

  private refuse(followed: Followed | undefined, message: string): void {
    if (!followed) return;
    this.examined.set(followed, followed.version);
    this.refusals.set(followed, message);
  }
}
