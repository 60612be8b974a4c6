import { spawn } from "node:child_process";
import { createInterface } from "node:readline";
import type { Journal } from "../../model/journal.js";
import { messageOf, systemCodeOf } from "../../util/errors.js";
import { MINUTE } from "../../util/time.js";
import { entryOf, FIELDS, type JournalEntry, matchesOf } from "./entries.js";
import { isOneFile, type JournalFile } from "./journal-files.js";
import { JournalError } from "./options.js";
import type { Cursor } from "./position.js";

/** Of journalctl's output. A backlog is read in pages, so that it takes little memory and journalctl never waits for a store. */
const PAGE_BYTES = 8 * 1024 * 1024;
const LONGEST_RUN = 5 * MINUTE;
/** Where a file is damaged inside, journalctl drops the rest of it and exits 0. It tells that only at the debug level. */
const GAVE_UP_FILE = /^(?:Can't iterate through (.+), ignoring|Failed to open journal file (.+): )/;
const TOO_NEW = /^Failed to open journal file (.+): Protocol not supported/;
const COMPLAINT = /^(?:Failed|Error|Cannot|No |journalctl:)/;

export interface Page {
  entries: JournalEntry[];
  hasMore: boolean;
  /** The files that journalctl could read only in part. */
  brokenFiles: ReadonlySet<string>;
}

/** Gives each line to `take`, until that returns false. It leaves no process. */
async function run(
  args: readonly string[],
  take: (line: string) => boolean,
  signal?: AbortSignal,
): Promise<Omit<Page, "entries">> {
  const child = spawn("journalctl", ["--no-pager", ...args], {
    signal,
    killSignal: "SIGKILL",
    stdio: ["ignore", "pipe", "pipe"],
    env: { PATH: process.env.PATH, SYSTEMD_COLORS: "0", SYSTEMD_LOG_TARGET: "console", SYSTEMD_LOG_LEVEL: "debug" },
  });
  const end = () => child.pid !== undefined && child.kill("SIGKILL");
  // spawn's own timeout would keep the process alive where the program is missing.
  const timer = setTimeout(end, LONGEST_RUN);
  let [complaint, rest] = ["", ""];
  let failure: unknown;
  let hasMore = false;
  child.on("error", (error) => (failure ??= error));
  const closed = new Promise((resolve) => child.on("close", resolve));
  const brokenFiles = new Set<string>();
  createInterface(child.stderr).on("line", (line) => {
    const [tooNew, broken] = [TOO_NEW.exec(line)?.[1], GAVE_UP_FILE.exec(line)?.slice(1).join("")];
    if (tooNew !== undefined)
      failure ??= new JournalError(`This journalctl is too old to read ${tooNew}. Install a newer systemd.`);
    if (broken !== undefined) brokenFiles.add(broken);
    else if (COMPLAINT.test(line)) complaint = line;
  });
  try {
    for await (const chunk of child.stdout.setEncoding("latin1") as AsyncIterable<string>) {
      const lines = chunk.split("\n");
      lines[0] = rest + lines[0];
      rest = lines.pop() ?? "";
      hasMore = !lines.every(take);
      if (hasMore) break;
    }
    if (!hasMore) await closed;
  } finally {
    clearTimeout(timer);
    end();
    await closed;
  }
  signal?.throwIfAborted();
  if (systemCodeOf(failure) === "ENOENT")
    throw new JournalError(
      "Reading the journal needs the program journalctl, which is not on the PATH. It comes with systemd.",
    );
  if (failure instanceof JournalError) throw failure;
  if (failure) throw new JournalError(`Cannot start journalctl: ${messageOf(failure)}`);
  if (hasMore || child.exitCode === 0) return { hasMore, brokenFiles };
  const why = complaint || `exit status ${child.exitCode}`;
  throw new JournalError(
    child.signalCode
      ? `journalctl was ended by ${child.signalCode}.`
      : `journalctl failed: ${why.replace(/\.$/, "")}. "journalctl --verify" finds a damaged file.`,
  );
}

export async function checkJournalctl(): Promise<void> {
  await run(["--version"], () => true);
}

function readableOf(files: readonly JournalFile[]): JournalFile[] {
  return files.filter(({ extent, isDamaged }) => extent && !isDamaged);
}

function argumentsFor(journal: Journal, files: readonly JournalFile[], more: readonly string[]): string[] {
  const { unit, directory } = journal;
  // --file takes a pattern.
  const ofFiles = () => files.map(({ path }) => `--file=${path.replace(/[\\*?[\]{}]/g, "\\$&")}`);
  const place = isOneFile(journal) ? ofFiles() : directory === undefined ? [] : [`--directory=${directory}`];
  return [...place, "--all", "--output=json", `--output-fields=${FIELDS}`, ...more, ...matchesOf(unit)];
}

export interface PageRequest {
  journal: Journal;
  files: readonly JournalFile[];
  /** Where journalctl begins. If that entry is gone, it takes the nearest. */
  from?: Cursor;
  isRead(entry: Cursor): boolean;
  signal?: AbortSignal;
}

/** The next entries that were not read. */
export async function readPage({ journal, files, from, isRead, signal }: PageRequest): Promise<Page> {
  const readable = readableOf(files);
  const entries: JournalEntry[] = [];
  if (readable.length === 0) return { entries, hasMore: false, brokenFiles: new Set() };
  let bytes = 0;
  const take = (printed: string) => {
    const entry = entryOf(printed, journal.unit);
    if (isRead(entry.cursor)) return true;
    entries.push(entry);
    bytes += printed.length;
    return bytes < PAGE_BYTES;
  };
  // --after-cursor would skip one entry too many where the cursor's own is gone.
  const outcome = await run(argumentsFor(journal, readable, from ? [`--cursor=${from.text}`] : []), take, signal);
  return { ...outcome, entries };
}

/** The unit's newest entry, if it has any. */
export async function lastEntry(journal: Journal, files: readonly JournalFile[]): Promise<JournalEntry | undefined> {
  const readable = readableOf(files);
  let found: JournalEntry | undefined;
  const take = (printed: string) => {
    const entry = entryOf(printed, journal.unit);
    if (entry.line !== "") found = entry;
    return found === undefined;
  };
  if (readable.length > 0) await run(argumentsFor(journal, readable, ["--reverse"]), take);
  return found;
}
