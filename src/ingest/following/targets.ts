import { readdirSync, type Stats, statSync } from "node:fs";
import { dirname, join, resolve } from "node:path";
import picomatch from "picomatch";
import { systemCodeOf } from "../../util/errors.js";
import { isHidden } from "../files/discover.js";
import { familyOf } from "../files/rotation.js";

/** A file, folder or glob to follow, which need not exist yet. */
export interface Target {
  path: string;
  /** Whose files these are, if the user has said. */
  server?: string;
}

export interface Listing {
  files: { path: string; stats: Stats; target: Target }[];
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

/** Where a target's files may be. A file stands for its rotated forms too, since its last lines may be in one of them. */
function scopeOf(target: Target): { folder: string; depth: number; wants(path: string): boolean } {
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

/** The files of some targets now. It is synchronous, which keeps short the time in which a rotation can disturb it. */
export function list(targets: readonly Target[], skippedFolder: string): Listing {
  const listing: Listing = { files: [], folders: new Map(), failures: new Map() };
  for (const target of targets) {
    const { folder: top, depth, wants } = scopeOf(target);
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
  return listing;
}
