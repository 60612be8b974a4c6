import { readdir } from "node:fs/promises";
import { dirname, join } from "node:path";
import { HOUR } from "../../util/time.js";

/** A path without the ending that a compressor adds. */
export function beforePacking(path: string): string {
  return path.replace(/\.(?:gz|xz|zst|bz2)$/, "");
}

/** The name that a file had before rotation added a number, a date or an ending such as `.gz`. */
export function familyOf(path: string): string {
  return beforePacking(path).replace(/(?:[.-]\d[\d.-]*|[.-]old)$/, "");
}

/** 0 for the live file, 1 for the one before it, and so on. */
export function ageOf(path: string): number {
  return Number(/\.(\d{1,3})$/.exec(beforePacking(path))?.[1] ?? (path === familyOf(path) ? 0 : 1));
}

/** The files that lie beside a path and belong to its family. */
export async function relativesOf(path: string): Promise<string[]> {
  const names = await readdir(dirname(path)).catch(() => []);
  return names.map((name) => join(dirname(path), name)).filter((each) => familyOf(each) === familyOf(path));
}

let collator: Intl.Collator | undefined;

/** `localeCompare` would make a collator for each pair. */
function byNumbersIn(a: string, b: string): number {
  collator ??= new Intl.Collator("en", { numeric: true });
  return collator.compare(a, b);
}

export interface Dated {
  path: string;
  /** For a file that is held open but has no name any more: an age beyond all rotation numbers. */
  age?: number;
  /** Among files that nothing else orders, the lower comes first. */
  rank?: number;
  /** The time of the first timestamp, if there is one. */
  firstTime: number | undefined;
}

/**
 * Sorts files oldest first. Their first timestamps decide. Their rotation numbers decide where the timestamps cannot: files
 * from one second, files without a timestamp, and the hour that repeats when clocks go back.
 */
export function oldestFirst<File extends Dated>(files: readonly File[]): File[] {
  const byName = files.toSorted(
    (a, b) =>
      (b.age ?? ageOf(b.path)) - (a.age ?? ageOf(a.path)) ||
      // Files that were deleted between the same two looks have one age, and their last names tell.
      ageOf(b.path) - ageOf(a.path) ||
      (a.rank ?? 0) - (b.rank ?? 0) ||
      byNumbersIn(a.path, b.path),
  );
  const latestOfFamily = new Map<string, number>();
  const timed = byName.map((file) => {
    const family = familyOf(file.path);
    const previous = latestOfFamily.get(family);
    let time = file.firstTime ?? previous ?? ((file.age ?? ageOf(file.path)) === 0 ? Number.MAX_VALUE : 0);
    if (previous !== undefined && time < previous && time >= previous - HOUR) time = previous;
    latestOfFamily.set(family, time);
    return { file, time };
  });
  return timed.sort((a, b) => a.time - b.time).map(({ file }) => file);
}
