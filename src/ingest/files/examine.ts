import { dirname } from "node:path";
import { ASCII } from "../../parsers/ascii.js";
import { binlogStartOf } from "../../parsers/binlog/recognise.js";
import { LONGEST_RECORD } from "../../parsers/file-parser.js";
import { describeFirstBytes, type RecognisedLog, Survey } from "../../parsers/recognise.js";
import { yearOfSyslog } from "../../parsers/wrappers/syslog.js";
import { NOT_A_BINLOG } from "../binlog/wording.js";
import type { Presence } from "../following/tailer.js";
import type { FoundFile } from "./discover.js";
import { hashOf } from "./fingerprint.js";
import { LogFile } from "./log-file.js";

const FIRST_BYTES = 64 * 1024;
/** A file with no wrapper and no record in this many bytes is no log. */
const LONGEST_PREAMBLE = 1024 * 1024;

/** What a user can say of logs that leave it open. */
export interface FormatOptions {
  /** The year of a syslog file's first line. */
  year?: number;
  /** The server's `server_audit_timestamp_format`. */
  timestampFormat?: string;
}

/** One log in an open file. */
export interface LogSource extends FoundFile {
  format: RecognisedLog;
  /** Where the file's content begins. */
  origin: number;
  /** What it is known by: see `identityOf`. */
  firstBytes: Buffer;
  yearGuessed: boolean;
  /** For a file that is followed: when it was in its folder. */
  presence?: Presence;
  /** For a binary log: the server that the config file gives it to. */
  server?: string;
}

export interface Examined {
  sources: LogSource[];
  /** If there are none, and the file is not just empty: how it begins. */
  whyNot?: string;
  /** It is in a wrapper, so a log's lines may yet come. */
  wrapped: boolean;
  /** It is a binary log, whether or not it can be read. */
  isBinlog?: boolean;
}

/** The machine's name, if a file can hold several machines' logs, and the file's first bytes. */
export function identityOf({ origin = "" }: RecognisedLog, readFirstBytes: Buffer): Buffer {
  return Buffer.concat([Buffer.from(origin), readFirstBytes]);
}

/** A file can be truncated and written anew between being examined and being read. */
export function isAsExamined({ file, format, firstBytes, origin }: LogSource): Promise<boolean> {
  return file.stillHas(firstBytes.subarray(Buffer.byteLength(format.origin ?? "")), origin);
}

/** A file that is followed is examined at each change, and its survey goes on from where it was. */
const surveys = new WeakMap<LogFile, { survey: Survey; headLength: number; headHash: string; yearGuessed: boolean }>();

async function readFirstBytes(file: LogFile, origin: number): Promise<Buffer> {
  for (let size = FIRST_BYTES; ; size *= 32) {
    const firstBytes = await file.bytes(origin, origin + size);
    // The wrapper is told from whole lines, and one can be huge.
    const hasLines = firstBytes.indexOf(ASCII.NEWLINE) !== firstBytes.lastIndexOf(ASCII.NEWLINE);
    if (
      hasLines ||
      firstBytes.length < size ||
      size >= LONGEST_RECORD ||
      firstBytes.subarray(0, 32).includes(ASCII.NUL)
    )
      return firstBytes;
  }
}

async function goOn(survey: Survey, file: LogFile, origin: number, firstBytes: Buffer): Promise<void> {
  if (!survey.isSettled && survey.surveyed === 0) survey.look(firstBytes, false);
  let pending: Buffer = Buffer.alloc(0);
  const isHopeless = () =>
    !survey.isWrapped &&
    survey.logs.length === 0 &&
    survey.surveyed + pending.length > LONGEST_PREAMBLE + firstBytes.length;
  if (survey.isSettled) return;
  let retryAtSize = 0;
  const lookAtPending = () => {
    const before = survey.surveyed;
    survey.look(pending, false);
    pending = Buffer.from(pending.subarray(survey.surveyed - before));
    retryAtSize = 2 * pending.length;
  };
  for await (const chunk of file.chunks(origin + survey.surveyed)) {
    pending = pending.length > 0 ? Buffer.concat([pending, chunk]) : chunk;
    if (pending.length >= retryAtSize) lookAtPending();
    if (survey.isSettled || isHopeless() || pending.length > LONGEST_RECORD) return;
  }
  lookAtPending();
  if (!survey.isSettled) survey.look(pending, true);
}

/** What a file is as a binary log. `firstBytes` are those from `origin` on. */
function examineBinlog(found: FoundFile, origin: number, firstBytes: Buffer): Examined {
  const start = origin === 0 ? binlogStartOf(firstBytes) : undefined;
  const none = { sources: [], wrapped: false, isBinlog: start !== undefined };
  if (!start) return { ...none, whyNot: origin + firstBytes.length > 0 ? NOT_A_BINLOG : undefined };
  if (start.kind === "unfinished") return none;
  if (start.kind !== "readable") return { ...none, whyNot: start.why };
  const { firstTimestamp, headLength } = start;
  const unknown = { serverHost: undefined, sourceStart: undefined };
  const format = { log: "binlog", wrapper: "none", firstTimestamp, headLength, ...unknown } as const;
  const head = Buffer.from(firstBytes.subarray(0, headLength));
  return { ...none, sources: [{ ...found, format, origin, firstBytes: head, yearGuessed: false }] };
}

/** Tells which logs a file holds. */
export async function examine(
  found: FoundFile,
  { year, timestampFormat, onlyBinlog }: FormatOptions & { onlyBinlog?: boolean },
): Promise<Examined> {
  const { file } = found;
  const origin = await file.origin();
  // Its files' lines must not pass for one log.
  if (file.isArchive) return { sources: [], whyNot: "It is an archive. Unpack it first.", wrapped: false };
  const firstBytes = await readFirstBytes(file, origin);
  const asBinlog = examineBinlog(found, origin, firstBytes);
  if (asBinlog.isBinlog || onlyBinlog) return asBinlog;
  const headHash = hashOf(firstBytes.subarray(0, FIRST_BYTES));
  let state = surveys.get(file);
  // A small file is simply surveyed again, since its first lines may have been unfinished.
  const goesOn = state && state.headLength >= FIRST_BYTES && headHash === state.headHash;
  if (!state || !goesOn || (!file.packed && file.stats.size < origin + state.survey.surveyed)) {
    const { yearFrom, guessed = false } =
      yearOfSyslog(firstBytes.toString("latin1", 0, FIRST_BYTES), file.stats.mtimeMs, year) ?? {};
    const survey = new Survey(firstBytes, { yearFrom, timestampFormat });
    state = { survey, headLength: firstBytes.length, headHash, yearGuessed: guessed };
    surveys.set(file, state);
  }
  const { survey, yearGuessed } = state;
  await goOn(survey, file, origin, firstBytes);
  const sources = survey.logs.map((format) => {
    const own = identityOf(format, firstBytes.subarray(0, Math.min(format.headLength, FIRST_BYTES)));
    return {
      ...found,
      // The general log's table lies one folder below the data directory, where the other logs are.
      folder: file.path.endsWith("/mysql/general_log.CSV") && found.folder ? dirname(found.folder) : found.folder,
      format,
      origin,
      firstBytes: own,
      yearGuessed: yearGuessed && format.wrapper === "syslog" && format.log === "audit",
    };
  });
  const whyNot =
    sources.length === 0 && (survey.hasContent || firstBytes.length > FIRST_BYTES)
      ? describeFirstBytes(firstBytes)
      : undefined;
  return { sources, whyNot, wrapped: survey.isWrapped };
}

/** Like `examine`, but it closes the file if that fails. */
export function examineOrClose(...[found, options]: Parameters<typeof examine>): Promise<Examined> {
  return examine(found, options).catch(async (error: unknown) => {
    await found.file.close();
    throw error;
  });
}

/** The logs at a path, if it can be read. The file is closed again. */
export async function peek(path: string, options: FormatOptions): Promise<LogSource[]> {
  const file = await LogFile.open(path).catch(() => undefined);
  const examined =
    file && (await examine({ file, named: false, folder: dirname(path) }, options).catch(() => undefined));
  await file?.close();
  return examined?.sources ?? [];
}
