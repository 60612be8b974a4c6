import { existsSync } from "node:fs";
import { readFile, stat } from "node:fs/promises";
import { join, resolve } from "node:path";
import type { Journal } from "../../../model/journal.js";
import type { Snapshot } from "../../../model/probe.js";
import type { MachineFacts } from "../../../model/setup.js";
import { clientOptionsIn } from "../../../parsers/option-file.js";
import { systemCodeOf } from "../../../util/errors.js";
import { openJournal } from "../../journal/open-journals.js";
import { JournalError } from "../../journal/options.js";
import { isOnThisMachine } from "../audit-file.js";
import { SYSTEM_OPTION_FILES } from "../option-files.js";
import { readLogrotate } from "./logrotate-files.js";
import { readServerProcess, type ServerProcess } from "./server-process.js";

/**
 * The server reads a folder's files in the order of their names, and the last word wins. The file of an earlier run must
 * stay, since it may be what loads the plugin.
 */
function newOptionFile(folder: string, number = 1): string {
  const path = resolve(folder, `zz-dbwitness${number > 1 ? `_${number}` : ""}.cnf`);
  return existsSync(path) ? newOptionFile(folder, number + 1) : path;
}

async function optionsAt(server: ServerProcess | undefined): Promise<MachineFacts["optionsAt"]> {
  const [named, hasFile] = [server?.defaultsFile, server?.commandLine.includes("defaults_file")];
  if (server?.commandLine.includes("no_defaults") || (hasFile && !named)) return undefined;
  const path = named ?? SYSTEM_OPTION_FILES.findLast(existsSync);
  if (path === undefined) return undefined;
  const lines = clientOptionsIn(await readFile(path, "utf8").catch(() => ""));
  const folder = lines.flatMap((line) => ("include" in line && line.isFolder ? line.include : [])).at(-1);
  return folder ? { path: newOptionFile(folder), isNew: true } : { path, isNew: false };
}

/** The last rotation is the next to be deleted, and it was closed when the others began. */
async function auditHistory({ variables, status, time }: Snapshot): Promise<number | undefined> {
  const { datadir = "", server_audit_file_rotations: rotations } = variables;
  const name = status.server_audit_current_log;
  const last = name ? await stat(`${resolve(datadir, name)}.${rotations}`).catch(() => undefined) : undefined;
  return last && Math.max(0, time - last.mtimeMs);
}

/** A unit's messages can also go to a namespace, or to a journald that stores nothing. */
export async function faultOfJournal(journal: Journal): Promise<string | undefined> {
  try {
    const { hasEntries, absence } = await openJournal(journal);
    return hasEntries ? undefined : (absence ?? `It has no entry of ${journal.unit}.`);
  } catch (error) {
    if (error instanceof JournalError) return error.message;
    throw error;
  }
}

export async function readMachineFacts(snapshot: Snapshot, logrotate?: string): Promise<MachineFacts | undefined> {
  const { datadir = "", pid_file: pidFile = "", plugin_dir: plugins = "" } = snapshot.variables;
  if (!(await isOnThisMachine(snapshot.variables))) return undefined;
  const server = await readServerProcess(resolve(datadir, pidFile));
  const isMissing = (error: unknown) => systemCodeOf(error) === "ENOENT";
  return {
    ...{ unit: server?.unit, commandLine: server?.commandLine, optionsAt: await optionsAt(server) },
    journalFault: server?.unit && (await faultOfJournal({ unit: server.unit })),
    lacksPlugin: !snapshot.plugin && (await stat(join(plugins, "server_audit.so")).then(() => false, isMissing)),
    auditHistory: await auditHistory(snapshot),
    ...(await readLogrotate(logrotate)),
  };
}
