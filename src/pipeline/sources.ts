import { relative } from "node:path";
import { Discovery, type FoundFile } from "../ingest/discover.js";
import type { LogFile } from "../ingest/log-file.js";
import type { Notices } from "../model/notices.js";
import { UserError } from "../model/user-error.js";
import { countOf } from "../model/wording.js";
import { ASCII } from "../parsers/ascii.js";
import { type RecognisedLog, type Recognition, recognise } from "../parsers/recognise.js";

const { NEWLINE, NUL } = ASCII;

const HEAD_BYTES = 64 * 1024;
const LONGEST_HEAD = 64 * 1024 * 1024;
const NAMES_SHOWN = 5;

/** An open file that is known to be one of the three logs. */
export interface Source extends FoundFile {
  format: RecognisedLog;
  /** The file's first bytes, at least as far as `format.headLength`. */
  head: Buffer;
}

/** Reads as far into a file as it takes to tell what it is. That is far only behind a huge record or a run of NULs. */
export async function examine(file: LogFile): Promise<{ recognition: Recognition; head: Buffer }> {
  for (let size = HEAD_BYTES; ; size *= 32) {
    const head = await file.bytes(0, size);
    const recognition = recognise(head);
    const isLog = typeof recognition === "object" && "log" in recognition;
    const undecided = isLog
      ? recognition.headLength === head.length
      : recognition === "empty" || (!head.includes(NUL) && head.indexOf(NEWLINE) === head.lastIndexOf(NEWLINE));
    if (!undecided || head.length < size || size >= LONGEST_HEAD) return { recognition, head };
  }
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
    const { recognition, head } = await examine(file);
    if (recognition !== "empty" && "log" in recognition) {
      sources.push({ ...found, format: recognition, head });
      return;
    }
    await file.close();
    if (recognition === "empty") empty++;
    else if (!named) skipped.push(relative(".", file.path));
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
  if (skipped.length > 0) {
    const names = skipped.slice(0, NAMES_SHOWN).join(", ") + (skipped.length > NAMES_SHOWN ? ", …" : "");
    notices.warn(
      `Skipped ${countOf(skipped.length, "file")} not recognised as an audit, error or general log: ${names}`,
    );
  }
  if (sources.length > 0) return sources;
  const why =
    empty > 0 && skipped.length === 0 ? "the files hold no records" : "none is an audit, error or general log";
  throw new UserError(
    `No logs to read in ${paths.join(", ")}: ${why}. SHOW VARIABLES LIKE '%log%' gives the server's paths.`,
  );
}
