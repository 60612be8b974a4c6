import { closeSync, fstatSync, openSync, readdirSync, readFileSync, readSync, statSync } from "node:fs";
import { basename, dirname, join } from "node:path";
import type { Journal } from "../../model/journal.js";
import { systemCodeOf } from "../../util/errors.js";
import { listOf } from "../../util/wording.js";
import { JournalError, NoJournalError } from "./options.js";

// journalctl passes over a file that it may not read, or that is damaged, and does not say what was deleted. The files'
// headers tell all that. Their layout is fixed: https://systemd.io/JOURNAL_FILE_FORMAT

const SIGNATURE = "LPKSHHRH";
const AT = {
  boot: 56,
  series: 72,
  headerSize: 88,
  arenaSize: 96,
  entries: 152,
  last: 160,
  first: 168,
  start: 184,
  end: 192,
};
const HEADER_BYTES = 208;

/** The entries that a journal file holds, of all units. */
export interface Extent {
  /** Files that follow each other by rotation share it, and their entries are numbered through. */
  series: string;
  /** The boot in which it was last written. */
  boot: string;
  /** In a file with no entry yet, `first` is the number that comes next, and both times are that of its creation. */
  first: number;
  last: number;
  start: number;
  end: number;
  /** Fewer than the numbers from `first` to `last`, where other files took some of them. */
  entries: number;
}

export interface JournalFile {
  path: string;
  inode: number;
  /** Undefined if it has no header. */
  extent: Extent | undefined;
  isDamaged: boolean;
  readableUntil?: number;
  /** It has the entries of one user's processes. They take their numbers from the same counter as the system's. */
  isOfUser: boolean;
}

function cannotRead(path: string, error: unknown): JournalError {
  const code = systemCodeOf(error);
  if (code === "ENOENT") return new NoJournalError(`There is no folder ${path}.`);
  return new JournalError(
    code === "EACCES"
      ? `This user may not read the journal (${path}). Add it to the group systemd-journal; in a unit file, with SupplementaryGroups=systemd-journal.`
      : `Cannot read the journal at ${path} (${code}).`,
  );
}

function extentOf(header: Buffer, changed: number): Extent {
  const number = (at: number) => Number(header.readBigUInt64LE(at));
  const id = (at: number) => header.toString("hex", at, at + 16);
  const [series, boot, last, entries] = [id(AT.series), id(AT.boot), number(AT.last), number(AT.entries)];
  const common = { series, boot, last, entries };
  return entries === 0
    ? { ...common, first: last + 1, start: changed, end: changed }
    : { ...common, first: number(AT.first), start: number(AT.start) / 1000, end: number(AT.end) / 1000 };
}

function examine(path: string): JournalFile[] {
  const isOfUser = basename(path).startsWith("user-");
  let descriptor: number | undefined;
  try {
    descriptor = openSync(path, "r");
    const header = Buffer.alloc(HEADER_BYTES);
    const length = readSync(descriptor, header, 0, HEADER_BYTES, 0);
    // journald makes room before it says so in the header, so the size is taken second.
    const { size, ino: inode, mtimeMs } = fstatSync(descriptor);
    if (length < HEADER_BYTES || header.toString("latin1", 0, SIGNATURE.length) !== SIGNATURE)
      return [{ path, inode, isOfUser, extent: undefined, isDamaged: size > 0 }];
    const isDamaged = header.readBigUInt64LE(AT.headerSize) + header.readBigUInt64LE(AT.arenaSize) > size;
    return [{ path, inode, isOfUser, extent: extentOf(header, mtimeMs), isDamaged }];
  } catch (error) {
    if (systemCodeOf(error) === "ENOENT") return [];
    throw cannotRead(path, error);
  } finally {
    if (descriptor !== undefined) closeSync(descriptor);
  }
}

function pathsIn(folder: string): string[] {
  try {
    return readdirSync(folder, { withFileTypes: true }).flatMap((entry) => {
      const path = join(folder, entry.name);
      if (entry.isDirectory()) return /^[\da-f]{32}$/.test(entry.name) ? pathsIn(path) : [];
      return /\.journal~?$/.test(entry.name) && (entry.isFile() || entry.isSymbolicLink()) ? [path] : [];
    });
  } catch (error) {
    if (systemCodeOf(error) === "ENOENT") return [];
    throw cannotRead(folder, error);
  }
}

function pathsOfThisMachine(): string[] {
  let machine = "";
  try {
    machine = readFileSync("/etc/machine-id", "latin1").trim();
  } catch {
    // Then it has no journal either.
  }
  const paths = machine ? ["/var/log/journal", "/run/log/journal"].flatMap((root) => pathsIn(join(root, machine))) : [];
  if (paths.length > 0) return paths;
  throw new NoJournalError(
    "This machine has no journal in /var/log/journal or /run/log/journal. In a container, mount the host's and give --journal-directory.",
  );
}

/** What a file has in common with its rotated forms. */
function familyOf(path: string): string {
  return basename(path).replace(/(?:@[\da-f-]+)?\.journal~?$/, "");
}

export function isOneFile({ directory }: Journal): boolean {
  return directory?.endsWith(".journal") ?? false;
}

function pathsOf(journal: Journal): string[] {
  const { directory } = journal;
  if (directory === undefined) return pathsOfThisMachine();
  const folder = isOneFile(journal) ? dirname(directory) : directory;
  try {
    statSync(folder);
  } catch (error) {
    throw cannotRead(folder, error);
  }
  const paths = pathsIn(folder);
  if (isOneFile(journal)) return paths.filter((path) => familyOf(path) === familyOf(directory));
  const machines = [...new Set(paths.map(familyOf))].filter((family) => family.startsWith("remote-"));
  if (machines.length <= 1) return paths;
  throw new JournalError(
    `${directory} has the journals of several machines: ${listOf(machines)}. Name one, as in ${join(directory, `${machines[0]}.journal`)}.`,
  );
}

/** The files that journalctl would read now. */
export function journalFiles(journal: Journal): JournalFile[] {
  return pathsOf(journal).sort().flatMap(examine);
}

/** It changes with a rotation or a vacuum. */
export function namesOf(files: readonly JournalFile[]): string {
  return files.map(({ path, inode, isDamaged }) => `${path} ${inode} ${isDamaged}`).join("\n");
}

/** It also changes with each new entry. */
export function versionOf(files: readonly JournalFile[]): string {
  return `${namesOf(files)} ${files.map(({ extent }) => extent?.last).join()}`;
}
