import { readdir } from "node:fs/promises";
import { basename, join } from "node:path";
import { isHidden } from "../../ingest/discover.js";
import { HeadIndex } from "../../ingest/identity.js";
import { familyOf } from "../../ingest/rotation.js";
import { groupBy } from "../../model/group-by.js";
import type { Notices } from "../../model/notices.js";
import { LOG_KINDS, type LogKind } from "../../model/record.js";
import { DAY } from "../../model/time.js";
import { UserError } from "../../model/user-error.js";
import type { StreamStore } from "../../sinks/clickhouse/stream-store.js";
import { inOrder, peek, roughFirstTime, type Source } from "../sources.js";

/** A file, and whose it is. */
export interface Named {
  source: Source;
  server: string;
  /** The folder, if it gave the name. */
  namedAfter?: string;
}

/** The servers under which a file is stored already. */
export type StoredUnder = (source: Source) => string[];

export async function storedServers(store: StreamStore, sources: readonly Source[]): Promise<StoredUnder> {
  // A stored copy has records from the file's first stamp on, give or take the zone.
  const earliest = sources.reduce(
    (time, source) => Math.min(time, roughFirstTime(source) ?? time),
    Number.MAX_SAFE_INTEGER,
  );
  const files = (await store.files(earliest - DAY)).filter(({ checkpoint }) => checkpoint.marks.headStamped);
  const heads = new HeadIndex(files.map(({ server, checkpoint }) => ({ server, marks: checkpoint.marks })));
  return ({ head }) => heads.withHead(head).map(({ server }) => server);
}

/** The audit logs that lie in a folder, whether or not the user named them. */
async function auditLogsIn(folder: string): Promise<Source[]> {
  const found: Source[] = [];
  for (const entry of await readdir(folder, { withFileTypes: true }).catch(() => [])) {
    const source = entry.isFile() && !isHidden(entry.name) ? await peek(join(folder, entry.name)) : undefined;
    if (source?.format.log === "audit") found.push(source);
  }
  return found;
}

/** A container's host name changes at each start, so a log keeps the name under which any of its files is stored. */
function serversOfAuditLogs(auditLogs: readonly Source[], storedUnder: StoredUnder): Map<string, string> {
  const families = groupBy(inOrder(auditLogs), ({ file }) => familyOf(file.path));
  return new Map(
    [...families].map(([family, files]) => {
      const own = files[0]?.format.serverHost ?? "";
      const stored = files.flatMap(storedUnder);
      return [family, stored.includes(own) ? own : (stored[0] ?? own)];
    }),
  );
}

function holdsName(path: string, name: string): boolean {
  const dotted = (text: string) => `.${text.replace(/[-_]/g, ".")}.`;
  return dotted(basename(path)).includes(dotted(name));
}

/** A folder's files belong to the server that its audit log names, or else to the folder's name. */
export async function nameInFolder(
  folder: string | undefined,
  sources: readonly Source[],
  storedUnder: StoredUnder,
): Promise<Named[]> {
  const given = sources.filter(({ format }) => format.log === "audit");
  const ofFamily = serversOfAuditLogs(
    given.length > 0 || folder === undefined ? given : await auditLogsIn(folder),
    storedUnder,
  );
  const names = [...new Set(ofFamily.values())].filter(Boolean);
  return sources.map((source) => {
    const { path } = source.file;
    const candidates =
      source.format.log === "audit"
        ? [ofFamily.get(familyOf(path))]
        : names.length > 1
          ? names.filter((name) => holdsName(path, name))
          : names;
    if (names.length > 1 && candidates.length !== 1) {
      throw new UserError(
        `${path} does not name its server, and the audit logs beside it name ${names.join(" and ")}. ` +
          "Give each server a folder, or read its files on their own with --server.",
      );
    }
    const [server] = candidates;
    return server
      ? { source, server }
      : { source, server: basename(folder ?? "stdin") || "default", namedAfter: folder };
  });
}

export async function nameSources(
  sources: readonly Source[],
  server: string | undefined,
  storedUnder: StoredUnder,
): Promise<Named[]> {
  if (server !== undefined) return sources.map((source) => ({ source, server }));
  const named: Named[][] = [];
  for (const [folder, files] of groupBy(sources, (source) => source.folder))
    named.push(await nameInFolder(folder, files, storedUnder));
  return named.flat();
}

/** One server's files by log, oldest first. */
export function byLog(sources: readonly Source[]): [LogKind, Source[]][] {
  const groups = groupBy(sources, ({ format }) => format.log);
  return LOG_KINDS.filter((log) => groups.has(log)).map((log) => [log, inOrder(groups.get(log) ?? [])]);
}

/**
 * An error log is often there before the first audit record is. What was stored under the folder's name meanwhile goes
 * to the server that the audit log names, so that the order of arrival makes no difference. Returns the old names.
 */
export async function adoptFolderServers(
  store: StreamStore,
  named: readonly Named[],
  notices: Notices,
): Promise<string[]> {
  const adopted: string[] = [];
  const servers = await store.servers();
  for (const [old, checkpoint] of servers) {
    const inFolder = named.filter(
      ({ source, namedAfter }) => checkpoint.namedAfter && source.folder === checkpoint.namedAfter && !namedAfter,
    );
    const [heir, ...others] = new Set(inFolder.map(({ server }) => server));
    if (heir === undefined || heir === old || others.length > 0) continue;
    const [own, heirs] = [await store.streams(old), await store.streams(heir)];
    if ([...own].some(([log, stream]) => heirs.has(log) && heirs.get(log)?.currentFile !== stream.currentFile))
      continue;
    await store.saveServer(heir, { ...(servers.get(heir) ?? checkpoint), namedAfter: undefined, reviewDue: true });
    await store.rename(old, heir);
    notices.info(
      `The logs stored as ${old} now belong to ${heir}, which the audit log in ${checkpoint.namedAfter} names.`,
    );
    adopted.push(old);
  }
  return adopted;
}
