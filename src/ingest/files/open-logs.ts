import { LOG_KINDS } from "../../model/record.js";
import { parseTimestamp } from "../../parsers/timestamps.js";
import { WallClock, zoneNamed } from "../../parsers/wall-clock.js";
import { luxonFormatOf } from "../../parsers/wrappers/audit-dialects.js";
import { groupBy } from "../../util/collections.js";
import { UserError } from "../../util/errors.js";
import { SILENT_LOGGER } from "../../util/logger.js";
import { isPlausible } from "../../util/time.js";
import { countOf } from "../../util/wording.js";
import { openBinlogs } from "../binlog/open-binlogs.js";
import { binlogsInOrder } from "../binlog/order.js";
import { isIndexOrState, seriesOf } from "../binlog/paths.js";
import { describeUnasked } from "../binlog/wording.js";
import type { ParseOptions } from "../options.js";
import { Discovery } from "./discover.js";
import { examineOrClose, type LogSource } from "./examine.js";
import { listOfPaths } from "./file-errors.js";
import { LogFile } from "./log-file.js";
import { oldestFirst } from "./rotation.js";

/** A file's first timestamp as if it were UTC. That is enough to sort files, whatever their zone. A wrong one is none. */
export function roughFirstTime({ format }: LogSource): number | undefined {
  const time = parseTimestamp(format.firstTimestamp ?? "", new WallClock(zoneNamed("UTC")), 0);
  return isPlausible(time) ? time : undefined;
}

export function inOrder(sources: readonly LogSource[]): LogSource[] {
  if (sources[0]?.format.log === "binlog") return binlogsInOrder(sources);
  const dated = sources.map((source) => {
    const { file, presence, format } = source;
    const age = presence?.gone ? Number.MAX_SAFE_INTEGER - presence.last : undefined;
    // Of one log in two formats, the one whose offsets show missing lines is read.
    return {
      source,
      path: file.path,
      age,
      rank: format.sourceStart === undefined ? 1 : 0,
      firstTime: roughFirstTime(source),
    };
  });
  return oldestFirst(dated).map(({ source }) => source);
}

/** Logs are read by server, then by log, oldest first. The servers have no names yet, so this goes by what will name them. */
function likelyOrder(sources: readonly LogSource[], { server, serverPattern }: ParseOptions): LogSource[] {
  const ownerOf = ({ file, folder }: LogSource) => server ?? serverPattern?.exec(file.path)?.[1] ?? folder;
  return [...groupBy(sources, ownerOf).values()].flatMap((own) =>
    LOG_KINDS.flatMap((log) => {
      const files = own.filter(({ format }) => format.log === log);
      return [...groupBy(files, ({ format }) => server ?? format.serverHost).values()].flatMap(inOrder);
    }),
  );
}

export function describeSkipped(paths: readonly string[]): string {
  return `Skipped ${countOf(paths.length, "file")} not recognised as an audit, error or general log: ${listOfPaths(paths)}`;
}

export async function closeAll(sources: readonly LogSource[]): Promise<void> {
  await Promise.all(sources.map(({ file }) => file.close()));
}

export interface OpeningOptions extends ParseOptions {
  /** For comparing files with the store: a binary log among the paths counts like any other log. */
  takesAnyLog?: boolean;
  /** The caller reads a journal too, so it needs no path. */
  readsJournals?: boolean;
}

/** Opens the logs at some paths, and the binary logs that the options ask for. The caller closes them. */
export async function openSources(
  paths: readonly string[],
  options: OpeningOptions,
  skippedFolder?: string,
): Promise<LogSource[]> {
  const { notices: logger = SILENT_LOGGER, timestampFormat } = options;
  if (timestampFormat !== undefined) luxonFormatOf(timestampFormat);
  const sources: LogSource[] = [];
  let skipped: string[] = [];
  const unasked: string[] = [];
  const binlogSeries = new Set<string>();
  let empty = 0;
  const asksForBinlogs = [options.binlog, ...Object.values(options.serverBinlogs ?? {})].some((own) => own?.length);
  if (paths.length === 0 && !asksForBinlogs) {
    if (options.readsJournals) return [];
    throw new UserError(
      "Nothing to read. Give log files or folders, a unit with --journal, or binary logs with --binlog.",
    );
  }
  if (paths.includes("-") && options.binlog?.includes("-"))
    throw new UserError("Standard input can be read only once. Save it as a file, and give that.");
  const discovery = new Discovery(async (found) => {
    const { file, named } = found;
    const examined = await examineOrClose(found, options);
    if (examined.isBinlog) binlogSeries.add(seriesOf(file.path));
    if (examined.isBinlog && !(options.takesAnyLog && examined.sources.length > 0)) {
      await file.close();
      if (sources.some((source) => source.file.path === file.path)) return;
      if (named && examined.whyNot)
        throw new UserError(`${file.path} cannot be read as a binary log. ${examined.whyNot}`);
      if (named && !options.takesAnyLog) throw new UserError(`${file.path} is a binary log. Give it with --binlog.`);
      if (examined.sources.length > 0) unasked.push(file.path);
      else if (examined.whyNot && !asksForBinlogs) skipped.push(file.path);
      return;
    }
    sources.push(...examined.sources);
    if (examined.sources.length > 0) return;
    await file.close();
    // An audit log that we cannot date is not passed over, even in a folder.
    const isRefused = named || examined.whyNot?.includes("--timestamp-format");
    if (examined.whyNot === undefined) empty++;
    else if (isRefused)
      throw new UserError(
        `${file.path} is not a MariaDB audit, error or general log in a form that we know. ${examined.whyNot}`,
      );
    else skipped.push(file.path);
  }, skippedFolder);
  try {
    if (!options.takesAnyLog) await openBinlogs(options, sources);
    await discovery.visitAll(paths);
  } catch (error) {
    await closeAll(sources);
    throw error;
  }
  const members = sources.filter(({ file }) => file.inArchive);
  LogFile.expect(likelyOrder(members, options).map(({ file }) => file));
  skipped = skipped.filter((path) => !isIndexOrState(path, binlogSeries));
  if (unasked.length > 0 && !asksForBinlogs) logger.warn(describeUnasked(unasked));
  if (skipped.length > 0) logger.warn(describeSkipped(skipped));
  const undated = sources.filter(({ yearGuessed }) => yearGuessed).map(({ file }) => file.path);
  if (undated.length > 0) {
    logger.warn(
      `The syslog timestamps in ${listOfPaths([...new Set(undated)])} have no year. They are taken to be from the year before the file last changed; if not, give --year.`,
    );
  }
  if (sources.length > 0) return sources;
  const why =
    (empty > 0 || paths.length === 0) && skipped.length === 0
      ? "the files hold no records"
      : "none is an audit, error or general log";
  throw new UserError(
    `No logs to read in ${[...paths, ...(options.binlog ?? [])].join(", ")}: ${why}. SHOW VARIABLES LIKE '%log%' gives the server's paths.`,
  );
}
