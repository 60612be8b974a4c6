import { dirname, relative } from "node:path";
import { Discovery, type FoundFile } from "../ingest/discover.js";
import { LogFile } from "../ingest/log-file.js";
import { oldestFirst } from "../ingest/rotation.js";
import type { Presence } from "../ingest/tailer.js";
import type { Notices } from "../model/notices.js";
import { UserError } from "../model/user-error.js";
import { countOf } from "../model/wording.js";
import { ASCII } from "../parsers/ascii.js";
import { type RecognisedLog, type Recognition, recognise } from "../parsers/recognise.js";
import { timeOfStamp } from "../parsers/stamps.js";
import { WallClock, zoneNamed } from "../parsers/wall-clock.js";

const { NEWLINE, NUL } = ASCII;

const HEAD_BYTES = 64 * 1024;
const LONGEST_HEAD = 64 * 1024 * 1024;
const NAMES_SHOWN = 5;

/** An open file that is known to be one of the three logs. */
export interface Source extends FoundFile {
  format: RecognisedLog;
  /** Where the file's content begins, and its bytes from there as far as `format.headLength`. */
  origin: number;
  head: Buffer;
  /** For a file that is followed: when it was in its folder. */
  presence?: Presence;
}

/** A file's first stamp as if it were UTC. That is enough to sort files, whatever their zone. */
export function roughFirstTime({ format }: Source): number | undefined {
  const time = timeOfStamp(format.firstStamp ?? "", new WallClock(zoneNamed("UTC")), 0);
  return Number.isNaN(time) ? undefined : time;
}

export function inOrder(sources: readonly Source[]): Source[] {
  const dated = sources.map((source) => {
    const { file, presence } = source;
    const age = presence?.gone ? Number.MAX_SAFE_INTEGER - presence.last : undefined;
    return { source, path: file.path, age, firstTime: roughFirstTime(source) };
  });
  return oldestFirst(dated).map(({ source }) => source);
}

/** Reads as far into a file as it takes to tell what it is. That is far only behind a huge first record. */
export async function examine(found: FoundFile): Promise<Source | Exclude<Recognition, RecognisedLog>> {
  const origin = await found.file.origin();
  for (let size = HEAD_BYTES; ; size *= 32) {
    const head = await found.file.bytes(origin, origin + size);
    const format = recognise(head);
    const isLast = head.length < size || size >= LONGEST_HEAD;
    if (format !== "empty" && "log" in format) {
      if (isLast || format.headLength < head.length)
        return { ...found, format, origin, head: Buffer.from(head.subarray(0, format.headLength)) };
    } else if (isLast || head.includes(NUL) || head.indexOf(NEWLINE) !== head.lastIndexOf(NEWLINE)) {
      return format;
    }
  }
}

export function isSource(examined: Awaited<ReturnType<typeof examine>>): examined is Source {
  return examined !== "empty" && "format" in examined;
}

/** What is at a path, if it is a log that can be read. The file is closed again. */
export async function peek(path: string): Promise<Source | undefined> {
  const file = await LogFile.open(path).catch(() => undefined);
  if (!file) return undefined;
  const examined = await examine({ file, named: false, folder: dirname(path) }).catch(() => "empty" as const);
  await file.close();
  return isSource(examined) ? examined : undefined;
}

export function describeSkipped(paths: readonly string[]): string {
  const names = paths.slice(0, NAMES_SHOWN).map((path) => relative(".", path));
  const more = paths.length > NAMES_SHOWN ? ", …" : "";
  return `Skipped ${countOf(paths.length, "file")} not recognised as an audit, error or general log: ${names.join(", ")}${more}`;
}

export async function closeAll(sources: readonly Source[]): Promise<void> {
  await Promise.all(sources.map(({ file }) => file.close()));
}

/** Opens the logs at some paths. The caller closes them. */
export async function openSources(
  paths: readonly string[],
  notices: Notices,
  skippedFolder?: string,
): Promise<Source[]> {
  const sources: Source[] = [];
  const skipped: string[] = [];
  let empty = 0;
  const discovery = new Discovery(async (found) => {
    const { file, named } = found;
    const recognition = await examine(found);
    if (isSource(recognition)) {
      sources.push(recognition);
      return;
    }
    await file.close();
    if (recognition === "empty") empty++;
    else if (!named) skipped.push(file.path);
    else
      throw new UserError(
        `${file.path} is not a MariaDB audit, error or general log. It begins: ${recognition.firstLine}`,
      );
  }, skippedFolder);
  try {
    await discovery.visitAll(paths);
  } catch (error) {
    await closeAll(sources);
    throw error;
  }
  if (skipped.length > 0) notices.warn(describeSkipped(skipped));
  if (sources.length > 0) return sources;
  const why =
    empty > 0 && skipped.length === 0 ? "the files hold no records" : "none is an audit, error or general log";
  throw new UserError(
    `No logs to read in ${paths.join(", ")}: ${why}. SHOW VARIABLES LIKE '%log%' gives the server's paths.`,
  );
}
