import { dirname } from "node:path";
import { ASCII } from "../../parsers/ascii.js";
import { LONGEST_RECORD } from "../../parsers/file-parser.js";
import { describeHead, type RecognisedLog, Survey } from "../../parsers/recognise.js";
import { yearOfSyslog } from "../../parsers/wrappers/syslog.js";
import type { Presence } from "../following/tailer.js";
import type { FoundFile } from "./discover.js";
import { hashOf } from "./fingerprint.js";
import { LogFile } from "./log-file.js";

const HEAD_BYTES = 64 * 1024;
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
export interface Source extends FoundFile {
  format: RecognisedLog;
  /** Where the file's content begins. */
  origin: number;
  /** What it is known by: see `headOf`. */
  head: Buffer;
  yearGuessed: boolean;
  /** For a file that is followed: when it was in its folder. */
  presence?: Presence;
}

export interface Examined {
  sources: Source[];
  /** If there are none, and the file is not just empty: how it begins. */
  whyNot?: string;
  /** It is in a wrapper, so a log's lines may yet come. */
  wrapped: boolean;
}

/** The machine's name, if a file can hold several machines' logs, and the file's first bytes. */
export function headOf({ origin = "" }: RecognisedLog, firstBytes: Buffer): Buffer {
  return Buffer.concat([Buffer.from(origin), firstBytes]);
}

/** A file can be truncated and written anew between being examined and being read. */
export function isAsExamined({ file, format, head, origin }: Source): Promise<boolean> {
  return file.stillHas(head.subarray(Buffer.byteLength(format.origin ?? "")), origin);
}

/** A file that is followed is examined at each change, and its survey goes on from where it was. */
const surveys = new WeakMap<LogFile, { survey: Survey; headLength: number; headHash: string; yearGuessed: boolean }>();

async function firstBytes(file: LogFile, origin: number): Promise<Buffer> {
  for (let size = HEAD_BYTES; ; size *= 32) {
    const head = await file.bytes(origin, origin + size);
    // The wrapper is told from whole lines, and one can be huge.
    const hasLines = head.indexOf(ASCII.NEWLINE) !== head.lastIndexOf(ASCII.NEWLINE);
    if (hasLines || head.length < size || size >= LONGEST_RECORD || head.subarray(0, 32).includes(ASCII.NUL))
      return head;
  }
}

async function goOn(survey: Survey, file: LogFile, origin: number, head: Buffer): Promise<void> {
  if (!survey.isSettled && survey.surveyed === 0) survey.look(head, false);
  let pending = Buffer.alloc(0);
  const isHopeless = () =>
    !survey.isWrapped && survey.logs.length === 0 && survey.surveyed + pending.length > LONGEST_PREAMBLE + head.length;
  if (survey.isSettled) return;
  let retryAtSize = 0;
  const lookAtPending = () => {
    const before = survey.surveyed;
    survey.look(pending, false);
    pending = pending.subarray(survey.surveyed - before);
    retryAtSize = 2 * pending.length;
  };
  for await (const chunk of file.chunks(origin + survey.surveyed)) {
    pending = Buffer.concat([pending, chunk]);
    if (pending.length >= retryAtSize) lookAtPending();
    if (survey.isSettled || isHopeless() || pending.length > LONGEST_RECORD) return;
  }
  lookAtPending();
  if (!survey.isSettled) survey.look(pending, true);
}

/** Tells which logs a file holds. */
export async function examine(found: FoundFile, { year, timestampFormat }: FormatOptions): Promise<Examined> {
  const { file } = found;
  const origin = await file.origin();
  const head = await firstBytes(file, origin);
  let state = surveys.get(file);
  // A small file is simply surveyed again, since its first lines may have been unfinished.
  const goesOn = state && state.headLength >= HEAD_BYTES && hashOf(head.subarray(0, HEAD_BYTES)) === state.headHash;
  if (!state || !goesOn || (!file.packed && file.stats.size < origin + state.survey.surveyed)) {
    const { yearFrom, guessed = false } =
      yearOfSyslog(head.toString("latin1", 0, HEAD_BYTES), file.stats.mtimeMs, year) ?? {};
    const survey = new Survey(head, { yearFrom, timestampFormat });
    state = { survey, headLength: head.length, headHash: hashOf(head.subarray(0, HEAD_BYTES)), yearGuessed: guessed };
    surveys.set(file, state);
  }
  const { survey, yearGuessed } = state;
  await goOn(survey, file, origin, head);
  const sources = survey.logs.map((format) => {
    const own = headOf(format, head.subarray(0, Math.min(format.headLength, HEAD_BYTES)));
    return {
      ...found,
      // The general log's table lies one folder below the data directory, where the other logs are.
      folder: file.path.endsWith("/mysql/general_log.CSV") && found.folder ? dirname(found.folder) : found.folder,
      format,
      origin,
      head: own,
      yearGuessed: yearGuessed && format.wrapper === "syslog" && format.log === "audit",
    };
  });
  const whyNot =
    sources.length === 0 && (survey.hasContent || head.length > HEAD_BYTES) ? describeHead(head) : undefined;
  return { sources, whyNot, wrapped: survey.isWrapped };
}

/** The logs at a path, if it can be read. The file is closed again. */
export async function peek(path: string, options: FormatOptions): Promise<Source[]> {
  const file = await LogFile.open(path).catch(() => undefined);
  const examined =
    file && (await examine({ file, named: false, folder: dirname(path) }, options).catch(() => undefined));
  await file?.close();
  return examined?.sources ?? [];
}
