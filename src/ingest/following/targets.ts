import { readdirSync, type Stats, statSync } from "node:fs";
import { dirname, join, resolve } from "node:path";
import picomatch from "picomatch";
import { systemCodeOf } from "../../util/errors.js";
import { hasBinlogName, seriesAt, seriesOf } from "../binlog/paths.js";
import { isHidden } from "../files/discover.js";
import { inodeOf } from "../files/log-file.js";
import { familyOf } from "../files/rotation.js";

/** A file, folder or glob to follow, which need not exist yet. */
export interface Target {
  path: string;
  /** Whose files these are, if the user has said. */
  server?: string;
  /** It was given for its binary logs, and no other path is. */
  isBinlog?: boolean;
}

export function isAllUtc(targets: readonly Target[], server: string): boolean {
  return targets.every((target) => target.isBinlog || (target.server ?? server) !== server);
}

export interface Listing {
  files: { path: string; stats: Stats; target: Target; binlogTarget?: Target }[];
  /** The folders that were looked into, with their times of change. */
  folders: Map<string, number | undefined>;
  /** The folders that could not be read. */
  failures: Map<string, unknown>;
}

/** Undefined where there is nothing, or nothing that we may see. */
export function statIfThere(path: string): Stats | undefined {
  try {
    return statSync(path, { throwIfNoEntry: false });
  } catch {
    return undefined;
  }
}

interface Scope {
  folder: string;
  depth: number;
  wants(path: string): boolean;
}

/** Where a target's files may be. A file stands for its rotated forms too, since its last lines may be in one of them. */
function scopeOf(target: Target): Scope {
  const path = resolve(target.path);
  const stats = statIfThere(path);
  if (stats?.isDirectory()) return { folder: path, depth: Infinity, wants: () => true };
  const { isGlob, base, glob } = picomatch.scan(path);
  if (stats || !isGlob)
    return { folder: dirname(path), depth: 1, wants: (each) => each === path || familyOf(each) === path };
  const matches = picomatch(path);
  const depth = glob.includes("**") ? Infinity : glob.split("/").length;
  return { folder: base || "/", depth, wants: (each) => matches(each) || matches(familyOf(each)) };
}

/** A file or an index stands for its whole series. Of a folder, which may be the data directory, only the top counts. */
function scopesOfBinlog(target: Target): Scope[] {
  const path = resolve(target.path);
  const stats = statIfThere(path);
  if (stats?.isDirectory()) return [{ folder: path, depth: 1, wants: hasBinlogName }];
  if (!stats && picomatch.scan(path).isGlob) {
    const scope = scopeOf(target);
    return [{ ...scope, wants: (each) => hasBinlogName(each) && scope.wants(each) }];
  }
  return seriesAt(path).map((series) => ({
    folder: dirname(series),
    depth: 1,
    wants: (each) => seriesOf(each) === series && (hasBinlogName(each) || each === series),
  }));
}

/** The files of some targets now. It is synchronous, which keeps short the time in which a rotation can disturb it. */
export function list(targets: readonly Target[], skippedFolder: string): Listing {
  const listing: Listing = { files: [], folders: new Map(), failures: new Map() };
  const scopesOf = (target: Target) => {
    try {
      return (target.isBinlog ? scopesOfBinlog(target) : [scopeOf(target)]).map((scope) => ({ ...scope, target }));
    } catch (error) {
      listing.failures.set(target.path, error);
      return [];
    }
  };
  for (const { folder: top, depth, wants, target } of targets.flatMap(scopesOf)) {
    const walk = (folder: string, levels: number) => {
      listing.folders.set(folder, statIfThere(folder)?.mtimeMs);
      try {
        for (const entry of readdirSync(folder, { withFileTypes: true })) {
          const path = join(folder, entry.name);
          if (isHidden(entry.name) || path === skippedFolder) continue;
          if (entry.isDirectory() && levels > 1) walk(path, levels - 1);
          const stats = !entry.isDirectory() && wants(path) ? statSync(path, { throwIfNoEntry: false }) : undefined;
          if (stats?.isFile()) listing.files.push({ path, stats, target });
        }
      } catch (error) {
        if (systemCodeOf(error) !== "ENOENT") listing.failures.set(folder, error);
      }
    };
    walk(top, depth);
  }
  // A folder can be given for both kinds of log, and only a file's content tells which it is.
  const ofBinlogs = listing.files.filter(({ target }) => target.isBinlog).reverse();
  const binlogTargets = new Map(ofBinlogs.map(({ stats, target }) => [inodeOf(stats), target]));
  if (binlogTargets.size > 0)
    for (const file of listing.files) file.binlogTarget = binlogTargets.get(inodeOf(file.stats));
  return listing;
}
