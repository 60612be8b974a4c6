import { existsSync, readFileSync, statSync } from "node:fs";
import { basename, dirname, join, resolve } from "node:path";
import { numberOfBinlog } from "../../model/binlog.js";
import { beforePacking, familyOf } from "../files/rotation.js";

const LONGEST_INDEX = 16 * 1024 * 1024;
const PACKINGS = ["", ".gz", ".xz", ".zst", ".bz2"];

/** Whether a file in a folder is worth opening. Aria's logs are numbered too, and so are the GTID indexes of 11.4. */
export function hasBinlogName(path: string): boolean {
  const name = basename(beforePacking(path));
  if (name.startsWith("aria_log.") || name.endsWith(".idx")) return false;
  return name.endsWith(".ibb") || numberOfBinlog(name) !== undefined;
}

/** What the files of one series have in common, and their index with them: `/var/lib/mysql/mariadb-bin`. */
export function seriesOf(path: string): string {
  return beforePacking(path).replace(/\.(?:\d{6,10}(?:\.[a-z]\w{1,3})?|index|state)$/, "");
}

/** Whether a file is an index or the state of one of some series. It is no log, and nobody needs a warning of that. */
export function isIndexOrState(path: string, series: ReadonlySet<string>): boolean {
  return /\.(?:index|state|idx)$/.test(path) && series.has(seriesOf(path));
}

function linesOfIndex(path: string): string[] | undefined {
  const stats = statSync(path, { throwIfNoEntry: false });
  if (!stats?.isFile() || stats.size > LONGEST_INDEX || hasBinlogName(path)) return undefined;
  const lines = readFileSync(path, "utf8").split(/\r?\n/).filter(Boolean);
  const isIndex = lines.length === 0 ? path.endsWith(".index") : lines.every((line) => /^[^\0]+\.\d{6,10}$/.test(line));
  return isIndex ? lines : undefined;
}

/**
 * The files that an index lists, or undefined if that is no index. An index may have been copied from another machine
 * together with its files, so those beside it win over whatever lies at their old paths here.
 */
export function filesOfIndex(index: string): string[] | undefined {
  const lines = linesOfIndex(index);
  if (!lines) return undefined;
  const asItIs = (path: string) => PACKINGS.map((ending) => path + ending).find(existsSync) ?? path;
  const folder = dirname(resolve(index));
  const beside = lines.map((line) => asItIs(join(folder, basename(line.replaceAll("\\", "/")))));
  return beside.some(existsSync) ? beside : lines.map((line) => asItIs(resolve(folder, line)));
}

/** The series to follow for a path that names a file, an index, or `log_bin_basename`. */
export function seriesAt(path: string): string[] {
  const listed = filesOfIndex(path) ?? [];
  return [...new Set(listed.length > 0 ? listed.map(familyOf) : [seriesOf(path)])];
}
