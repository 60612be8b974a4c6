import type { Stats } from "node:fs";
import { systemCodeOf, type UserError } from "../../util/errors.js";
import { MINUTE, SECOND } from "../../util/time.js";
import { hasBinlogName } from "../binlog/paths.js";
import { readError } from "../files/file-errors.js";
import { inodeOf, LogFile } from "../files/log-file.js";
import { ageOf } from "../files/rotation.js";
import { type Listing, list, statIfThere, type Target } from "./targets.js";

export const POLL_INTERVAL = 200;
/** Folders are listed when they change, and also this often, since NFS may cache their times. */
const LISTING_INTERVAL = 5 * SECOND;
/** A rotated file that has not changed for this long is looked at only when the folders are listed. */
const COOLING_TIME = MINUTE;
/** Holding a deleted file keeps its bytes for us, and its space from the database. */
const MOST_HELD_AFTER_DELETION = 500;
const MOST_PASSES = 10;

/** When a file was in its folder, counted in listings. */
export interface Presence {
  first: number;
  last: number;
  /** Its rotation number when it was first seen. */
  firstAge: number;
  gone: boolean;
}

export interface Followed {
  file: LogFile;
  target: Target;
  /** The target that asks for it as a binary log, if one does. */
  binlogTarget: Target | undefined;
  presence: Presence;
  /** The size and time of change that it had at the last poll, and when that was first seen. */
  version: string;
  changedAt: number;
}

interface Ignored {
  size: number;
  /** Binary and relay logs come and go all the time, and their inodes are soon another file's. So these go by name too. */
  path: string | undefined;
  asBinlog: boolean;
}

function stillHolds(ignored: Ignored | undefined, { path, stats, binlogTarget }: Listing["files"][number]): boolean {
  if (!ignored || stats.size < ignored.size) return false;
  return binlogTarget ? ignored.asBinlog && ignored.path === path : (ignored.path ?? path) === path;
}

function versionOf({ size, mtimeMs }: Stats): string {
  return `${size}@${mtimeMs}`;
}

function sameNames(a: Listing, b: Listing): boolean {
  const names = ({ files }: Listing) => files.map(({ path, stats }) => `${inodeOf(stats)} ${path}`).join("\n");
  return names(a) === names(b);
}

/**
 * Keeps the files of some targets open, through any renaming and past their deletion. It polls, so it also works where
 * change notifications do not. It reads nothing: a slow store cannot make it miss a file.
 */
export class Tailer {
  /** The paths that cannot be read at present. */
  failures = new Map<string, UserError>();
  private readonly followed = new Map<string, Followed>();
  /** Files that are no logs. They are closed, and opened again only if they become smaller. */
  private readonly ignored = new Map<string, Ignored>();
  private folders: Listing["folders"] = new Map();
  private listings = 0;
  private listedAt = -Infinity;

  constructor(
    readonly targets: readonly Target[],
    private readonly skippedFolder: string,
  ) {}

  get files(): Iterable<Followed> {
    return this.followed.values();
  }

  async poll(relist = false): Promise<void> {
    const now = performance.now();
    const folderChanged = [...this.folders].some(([folder, changed]) => statIfThere(folder)?.mtimeMs !== changed);
    const lists = relist || folderChanged || now - this.listedAt >= LISTING_INTERVAL;
    if (lists) await this.relist();
    for (const each of this.followed.values()) {
      if (!lists && now - each.changedAt > COOLING_TIME && ageOf(each.file.path) > 0) continue;
      const version = versionOf(each.file.currentStats());
      if (version !== each.version) [each.version, each.changedAt] = [version, now];
    }
  }

  /** Closes a file. If it is still in its folder it is no log, and is left alone from now on. */
  async release({ file, presence, binlogTarget }: Followed): Promise<void> {
    const inode = inodeOf(file.stats);
    this.followed.delete(inode);
    const path = binlogTarget || hasBinlogName(file.path) ? file.path : undefined;
    if (!presence.gone) this.ignored.set(inode, { size: file.stats.size, path, asBinlog: binlogTarget !== undefined });
    await file.close();
  }

  async close(): Promise<void> {
    await Promise.all([...this.followed.values()].map(({ file }) => file.close()));
  }

  /** Lists until two listings agree, so that the names are those of one moment, and opens what is new in each. */
  private async relist(): Promise<void> {
    const failures = new Map<string, UserError>();
    const number = ++this.listings;
    let listing = list(this.targets, this.skippedFolder);
    for (let pass = 0; pass < MOST_PASSES; pass++) {
      await this.openNew(listing, number, failures);
      const previous = listing;
      listing = list(this.targets, this.skippedFolder);
      if (sameNames(previous, listing)) break;
    }
    const paths = new Map(listing.files.toReversed().map(({ path, stats }) => [inodeOf(stats), path]));
    for (const [inode, { file, presence }] of this.followed) {
      const path = paths.get(inode);
      presence.gone = path === undefined;
      if (path !== undefined) [file.path, presence.last] = [path, number];
    }
    for (const inode of this.ignored.keys()) if (!paths.has(inode)) this.ignored.delete(inode);
    for (const [folder, error] of listing.failures) failures.set(folder, readError(folder, error));
    [this.failures, this.folders, this.listedAt] = [failures, listing.folders, performance.now()];
  }

  private async openNew({ files }: Listing, number: number, failures: Map<string, UserError>): Promise<void> {
    if ([...this.followed.values()].filter(({ presence }) => presence.gone).length >= MOST_HELD_AFTER_DELETION) return;
    // The oldest first, as it is the next to be deleted.
    for (const listed of files.toSorted((a, b) => ageOf(b.path) - ageOf(a.path))) {
      const { path, stats, target, binlogTarget } = listed;
      const known = this.followed.get(inodeOf(stats));
      // A new file can appear between the looks of two targets at one folder.
      if (known) known.binlogTarget ??= binlogTarget;
      if (known || stillHolds(this.ignored.get(inodeOf(stats)), listed)) continue;
      try {
        const file = await LogFile.open(path);
        const presence = { first: number, last: number, firstAge: ageOf(path), gone: false };
        this.ignored.delete(inodeOf(file.stats));
        if (this.followed.has(inodeOf(file.stats))) await file.close();
        else
          this.followed.set(inodeOf(file.stats), { file, target, binlogTarget, presence, version: "", changedAt: 0 });
      } catch (error) {
        if (systemCodeOf(error) !== "ENOENT") failures.set(path, readError(path, error));
      }
    }
  }
}
