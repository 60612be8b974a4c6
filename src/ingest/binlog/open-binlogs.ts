import { existsSync } from "node:fs";
import { readdir } from "node:fs/promises";
import { join, resolve } from "node:path";
import { groupBy } from "../../util/collections.js";
import { UserError } from "../../util/errors.js";
import { SILENT_LOGGER } from "../../util/logger.js";
import { countOf } from "../../util/wording.js";
import { Discovery, type FoundFile, isHidden } from "../files/discover.js";
import { examineOrClose, type LogSource } from "../files/examine.js";
import { cannotRead, listOfPaths, readError } from "../files/file-errors.js";
import { statIfThere } from "../following/targets.js";
import type { ParseOptions } from "../options.js";
import { filesOfIndex, hasBinlogName } from "./paths.js";
import { describeRefused, NOT_A_BINLOG, type Refusal } from "./wording.js";

const ARCHIVE = /\.(?:zip|tar(?:\.\w+)?|t(?:gz|xz|zst|bz2?))$/;

/** Only names are looked at, and a folder that has binary logs is not gone into further. So a data directory costs little. */
async function binlogsIn(folder: string): Promise<string[]> {
  const all = await readdir(folder, { withFileTypes: true }).catch(cannotRead(folder));
  const entries = all.filter(({ name }) => !isHidden(name));
  const own = entries.filter((entry) => !entry.isDirectory() && hasBinlogName(entry.name));
  const found = own.map(({ name }) => join(folder, name)).sort();
  for (const entry of own.length > 0 ? [] : entries)
    if (entry.isDirectory()) found.push(...(await binlogsIn(join(folder, entry.name))));
  return found;
}

/** The files that a folder or an index stands for. Undefined for any other path. */
async function filesAt(path: string, { notices = SILENT_LOGGER }: ParseOptions): Promise<string[] | undefined> {
  if (statIfThere(path)?.isDirectory()) return binlogsIn(resolve(path));
  const listed = filesOfIndex(path);
  const missing = listed?.filter((each) => !existsSync(each)) ?? [];
  if (missing.length > 0)
    notices.warn(`${path} lists ${countOf(missing.length, "file")} that cannot be found: ${listOfPaths(missing)}`);
  return listed;
}

/** Opens the binary logs that the options ask for, and adds them to `sources`. The caller closes them. */
export async function openBinlogs(options: ParseOptions, sources: LogSource[]): Promise<void> {
  const { binlog = [], serverBinlogs = {}, server: only, notices = SILENT_LOGGER } = options;
  const configured = Object.entries(serverBinlogs).filter(([server]) => server === (only ?? server));
  const targets = [
    ...configured.flatMap(([server, paths = []]) => paths.map((path) => ({ path, server }))),
    ...binlog.map((path) => ({ path, server: undefined })),
  ];
  const taken = new Set<string>();
  const skipped: Refusal[] = [];
  for (const { path, server } of targets) {
    const refused: Refusal[] = [];
    let hasAny = false;
    const take = async (found: FoundFile) => {
      const { file } = found;
      const examined = await examineOrClose(found, { onlyBinlog: true });
      const [source] = examined.sources;
      hasAny ||= examined.whyNot === undefined;
      if (examined.whyNot !== undefined) refused.push({ path: file.path, why: examined.whyNot });
      if (!source || taken.has(file.path)) return file.close();
      taken.add(file.path);
      sources.push({ ...source, server });
    };
    const discovery = new Discovery(take, undefined, (member) => hasBinlogName(member) || ARCHIVE.test(member));
    const files = await filesAt(path, options).catch((error: unknown) => Promise.reject(readError(path, error)));
    await (files ? discovery.visitListed(files) : discovery.visitAll([path]));
    const cause = refused.find(({ why }) => why !== NOT_A_BINLOG) ?? refused[0];
    if (!hasAny && cause) throw new UserError(`${cause.path} cannot be read as a binary log. ${cause.why}`);
    if (!hasAny)
      throw new UserError(`There is no binary log in ${path}. SELECT @@log_bin_index gives the server's path.`);
    skipped.push(...refused);
  }
  for (const alike of groupBy(skipped, ({ why }) => why).values()) notices.warn(describeRefused(alike));
}
