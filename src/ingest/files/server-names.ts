import { readdir } from "node:fs/promises";
import { basename, join } from "node:path";
import { LOG_KINDS, type LogKind } from "../../model/record.js";
import { groupBy } from "../../util/collections.js";
import { UserError } from "../../util/errors.js";
import { severalServers } from "../binlog/wording.js";
import type { ParseOptions } from "../options.js";
import { isHidden, nameOfFolder } from "./discover.js";
import { type FormatOptions, type LogSource, peek } from "./examine.js";
import { inOrder } from "./open-logs.js";
import { familyOf } from "./rotation.js";

/** A file, and whose it is. */
export interface Named {
  source: LogSource;
  server: string;
  /** The folder, if it gave the name. */
  namedAfter?: string;
}

export type Name = Omit<Named, "source">;

/** What the store knows of whose a file is. */
export interface StoredNames {
  /** The servers under which a file is stored already. */
  ofFile(source: LogSource): string[];
  /** The servers whose audit log was read from a folder. */
  ofFolder(folder: string | undefined): string[];
  /** The servers under which a binary log is stored, or else an earlier file of its series. */
  ofBinlog(source: LogSource): string[];
}

export const NOTHING_STORED: StoredNames = { ofFile: () => [], ofFolder: () => [], ofBinlog: () => [] };

/** The audit logs that lie in a folder, whether or not the user named them. */
async function auditLogsIn(folder: string, options: FormatOptions): Promise<LogSource[]> {
  const found: LogSource[] = [];
  for (const entry of await readdir(folder, { withFileTypes: true }).catch(() => [])) {
    if (entry.isFile() && !isHidden(entry.name)) found.push(...(await peek(join(folder, entry.name), options)));
  }
  return found.filter(({ format }) => format.log === "audit");
}

/** What a log has in common with its rotated forms. */
export function lineageOf({ file, format }: LogSource): string {
  return `${familyOf(file.path)} ${format.origin ?? ""}`;
}

/** A container's host name changes at each start, so a log keeps the name under which any of its files is stored. */
function serversOfAuditLogs(auditLogs: readonly LogSource[], stored: StoredNames): Map<string, string> {
  return new Map(
    [...groupBy(inOrder(auditLogs), lineageOf)].map(([lineage, files]) => {
      const own = files[0]?.format.serverHost ?? "";
      const names = files.flatMap(stored.ofFile);
      return [lineage, names.includes(own) ? own : (names[0] ?? own)];
    }),
  );
}

function holdsName(path: string, name: string): boolean {
  const dotted = (text: string) => `.${text.replace(/[-_]/g, ".")}.`;
  return dotted(basename(path)).includes(dotted(name));
}

/** Whether a file can take a server's name without being stored twice. */
function mayBelongTo(server: string, source: LogSource, stored: StoredNames): boolean {
  const names = stored.ofFile(source);
  return names.length === 0 || names.includes(server);
}

/** The machine that a file's lines name, where `/var/log` would be a poor name or the file is stored under it. */
function hostOf(source: LogSource, folder: string | undefined, stored: StoredNames): string | undefined {
  const { origin, wrapper } = source.format;
  if (origin === undefined) return undefined;
  const isSystemLog = wrapper === "syslog" && basename(folder ?? "") === "log";
  return (isSystemLog ? mayBelongTo(origin, source, stored) : stored.ofFile(source).includes(origin))
    ? origin
    : undefined;
}

/**
 * A folder's files belong to the server that its audit log names, or else to the folder's name. Where the lines come
 * from several machines, as in a central syslog, each machine is a server.
 */
export async function nameInFolder(
  folder: string | undefined,
  sources: readonly LogSource[],
  stored: StoredNames,
  options: FormatOptions,
): Promise<Named[]> {
  const given = sources.filter(({ format }) => format.log === "audit");
  const auditLogs = given.length > 0 || folder === undefined ? given : await auditLogsIn(folder, options);
  const ofLineage = serversOfAuditLogs(auditLogs, stored);
  const names = [...new Set(ofLineage.values())].filter(Boolean);
  const origins = new Set([...sources, ...auditLogs].flatMap(({ format }) => format.origin ?? []));
  return sources.map((source) => {
    const { origin, log } = source.format;
    const audit =
      log === "audit" ? source : auditLogs.find(({ format }) => origin !== undefined && format.origin === origin);
    const own =
      (audit && ofLineage.get(lineageOf(audit))) ||
      (origins.size > 1 && origin !== undefined ? (stored.ofFile(source)[0] ?? origin) : undefined);
    const candidates = own
      ? [own]
      : names.length > 1
        ? names.filter((name) => holdsName(source.file.path, name))
        : names;
    if (names.length > 1 && candidates.length !== 1) {
      throw new UserError(
        `${source.file.path} does not name its server, and the audit logs beside it name ${names.join(" and ")}. ` +
          "Give each server a folder, name it from the path with --server-pattern, or read its files on their own with --server.",
      );
    }
    // An audit log that was deleted since it was read still names the folder's server.
    const former = stored.ofFolder(folder);
    const [server] = candidates.length > 0 ? candidates : former.length > 1 ? stored.ofFile(source) : former;
    const host = server || hostOf(source, folder, stored);
    return host
      ? { source, server: host }
      : { source, server: nameOfFolder(folder ?? "stdin") || "default", namedAfter: folder };
  });
}

/** The server that the user has named for a file, if any. */
export function givenServer({ file }: LogSource, { server, serverPattern }: ParseOptions): string | undefined {
  if (server !== undefined || !serverPattern) return server;
  const match = serverPattern.exec(file.path);
  const name = match?.groups?.server ?? match?.[1];
  if (!name)
    throw new UserError(
      `--server-pattern finds no name in ${file.path}. Its first group, in parentheses, must match the server's name.`,
    );
  return name;
}

/** The server that the user has named for a binary log, if any. They often lie where `serverPattern` finds no name. */
export function givenServerOfBinlog(source: LogSource, options: ParseOptions): string | undefined {
  const isGiven = options.server !== undefined || options.serverPattern?.test(source.file.path);
  return source.server ?? (isGiven ? givenServer(source, options) : undefined);
}

/** A binary log does not name its server. It is that of the other logs, or else the one it was stored under before. */
function ownerOf(binlogs: readonly LogSource[], others: readonly Name[], stored: StoredNames): Name | undefined {
  const servers = [...new Set(others.map(({ server }) => server))];
  if (servers.length > 1) throw severalServers(binlogs[0]?.file.path ?? "", servers);
  if (others[0]) return { server: others[0].server, namedAfter: others[0].namedAfter };
  const [server, ...more] = new Set(binlogs.flatMap((source) => stored.ofBinlog(source)));
  if (more.length > 0)
    throw new UserError(
      `Binary logs like ${binlogs[0]?.file.path} are stored for ${[server, ...more].join(" and ")}. Say whose they are with --server.`,
    );
  return server === undefined ? undefined : { server };
}

/** `others` are the other logs that are read with them. */
export async function nameBinlogs(
  binlogs: readonly LogSource[],
  others: readonly Name[],
  stored: StoredNames,
  options: FormatOptions,
): Promise<Named[]> {
  const named: Named[] = [];
  for (const [folder, files] of groupBy(binlogs, (source) => source.folder)) {
    const owner = ownerOf(files, others, stored);
    const own = owner
      ? files.map((source) => ({ ...owner, source }))
      : await nameInFolder(folder, files, stored, options);
    for (const each of own) named.push(each);
  }
  return named;
}

export async function nameSources(
  sources: readonly LogSource[],
  options: ParseOptions,
  stored: StoredNames,
): Promise<Named[]> {
  const isBinlog = ({ format }: LogSource) => format.log === "binlog";
  const others = await nameTextLogs(
    sources.filter((source) => !isBinlog(source)),
    options,
    stored,
  );
  const servers = new Set(others.map(({ server }) => server));
  const binlogs = sources.filter(isBinlog).map((source) => ({ source, server: givenServerOfBinlog(source, options) }));
  // The config file may list many more servers than are read now.
  const isWanted = ({ server }: LogSource) => server === undefined || servers.size === 0 || servers.has(server);
  const given = binlogs.flatMap(({ source, server }) =>
    server !== undefined && isWanted(source) ? { source, server } : [],
  );
  for (const server of new Set(binlogs.flatMap(({ source }) => (isWanted(source) ? [] : (source.server ?? [])))))
    options.notices?.info(`The binary logs of ${server} are not read, since none of the other logs is its own.`);
  const unnamed = binlogs.flatMap(({ source, server }) => (server === undefined ? source : []));
  return [...others, ...given, ...(await nameBinlogs(unnamed, others, stored, options))];
}

async function nameTextLogs(
  sources: readonly LogSource[],
  options: ParseOptions,
  stored: StoredNames,
): Promise<Named[]> {
  if (options.server !== undefined || options.serverPattern)
    return sources.map((source) => ({ source, server: givenServer(source, options) ?? "" }));
  const named: Named[][] = [];
  for (const [folder, files] of groupBy(sources, (source) => source.folder))
    named.push(await nameInFolder(folder, files, stored, options));
  const all = named.flat();
  const audited = new Set(all.filter(({ source }) => source.format.log === "audit").map(({ server }) => server));
  // The audit log is often in another folder than the lines that name the same machine.
  return all.map((each) => {
    const { source, namedAfter } = each;
    const { origin = "" } = source.format;
    const joins = namedAfter !== undefined && audited.has(origin) && mayBelongTo(origin, source, stored);
    return joins ? { source, server: origin } : each;
  });
}

/** One server's files by log, oldest first. */
export function byLog(sources: readonly LogSource[]): [LogKind, LogSource[]][] {
  const groups = groupBy(sources, ({ format }) => format.log);
  return LOG_KINDS.filter((log) => groups.has(log)).map((log) => [log, inOrder(groups.get(log) ?? [])]);
}
