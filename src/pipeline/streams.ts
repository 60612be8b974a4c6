import { basename } from "node:path";
import { Discovery } from "../ingest/discover.js";
import { familyOf, oldestFirst } from "../ingest/rotation.js";
import { LOG_KINDS, type LogKind } from "../model/record.js";
import { UserError } from "../model/user-error.js";
import { timeOfStamp } from "../parsers/stamps.js";
import { WallClock, zoneNamed } from "../parsers/wall-clock.js";
import { examine, type Source } from "./sources.js";

/** Each server's files, by log and oldest first. */
export type Streams = Map<string, Map<LogKind, Source[]>>;

/** The servers under which a file is stored already. */
export type StoredUnder = (source: Source) => string[];

/** A file's first stamp as if it were UTC. That is enough to sort files, whatever their zone. */
export function roughFirstTime({ format }: Source): number | undefined {
  const time = timeOfStamp(format.firstStamp ?? "", new WallClock(zoneNamed("UTC")), 0);
  return Number.isNaN(time) ? undefined : time;
}

function inOrder(sources: readonly Source[]): Source[] {
  const dated = sources.map((source) => ({ source, path: source.file.path, firstTime: roughFirstTime(source) }));
  return oldestFirst(dated).map(({ source }) => source);
}

function groupBy<Key, Item>(items: readonly Item[], keyOf: (item: Item) => Key): Map<Key, Item[]> {
  const groups = new Map<Key, Item[]>();
  for (const item of items) {
    const key = keyOf(item);
    if (!groups.get(key)?.push(item)) groups.set(key, [item]);
  }
  return groups;
}

/** The audit logs that lie in a folder, whether or not the user named them. */
async function auditLogsIn(folder: string): Promise<Source[]> {
  const found: Source[] = [];
  const discovery = new Discovery(async (each) => {
    const { recognition, head } = await examine(each.file).finally(() => each.file.close());
    if (typeof recognition === "object" && "log" in recognition && recognition.log === "audit")
      found.push({ ...each, format: recognition, head });
  });
  // The user did not ask for these files, so one that cannot be read is no fault.
  await discovery.visitFolder(folder, false).catch(() => {});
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

async function serversInFolder(folder: string | undefined, sources: Source[], storedUnder: StoredUnder) {
  const given = sources.filter(({ format }) => format.log === "audit");
  const auditLogs = given.length > 0 || folder === undefined ? given : await auditLogsIn(folder);
  const ofFamily = serversOfAuditLogs(auditLogs, storedUnder);
  const names = [...new Set(ofFamily.values())].filter(Boolean);
  const fallback = basename(folder ?? "stdin") || "default";
  return sources.map((source) => {
    const { path } = source.file;
    if (source.format.log === "audit") return { source, server: ofFamily.get(familyOf(path)) || fallback };
    const inFileName = names.filter((name) =>
      `.${basename(path)}.`.replace(/[-_]/g, ".").includes(`.${name.replace(/[-_]/g, ".")}.`),
    );
    if (names.length <= 1 || inFileName.length === 1) return { source, server: inFileName[0] ?? names[0] ?? fallback };
    throw new UserError(
      `${path} does not name its server, and the audit logs beside it name ${names.join(" and ")}. ` +
        "Give each server a folder, or read its files on their own with --server.",
    );
  });
}

/** Sorts files into streams. Without `server`, a folder's files belong to the server that its audit log names, or else to the folder's name. */
export async function streamsOf(
  sources: readonly Source[],
  server: string | undefined,
  storedUnder: StoredUnder,
): Promise<Streams> {
  const assigned: { source: Source; server: string }[] = [];
  for (const [folder, files] of groupBy(sources, (source) => source.folder)) {
    const named =
      server === undefined
        ? await serversInFolder(folder, files, storedUnder)
        : files.map((source) => ({ source, server }));
    for (const each of named) assigned.push(each);
  }
  const streams: Streams = new Map();
  for (const [name, files] of groupBy(assigned, (each) => each.server)) {
    const byLog = groupBy(
      files.map(({ source }) => source),
      ({ format }) => format.log,
    );
    streams.set(
      name,
      new Map(LOG_KINDS.flatMap((log) => (byLog.has(log) ? [[log, inOrder(byLog.get(log) ?? [])] as const] : []))),
    );
  }
  return streams;
}
