import { readdir, readFile, readlink, realpath, stat } from "node:fs/promises";
import { hostname } from "node:os";
import { resolve } from "node:path";
import { setTimeout } from "node:timers/promises";
import { discardsWrites } from "../../model/audit-scope.js";
import type { AuditFile, Snapshot } from "../../model/probe.js";
import { systemCodeOf } from "../../util/errors.js";

/** Far longer than the plugin takes to rename its file and make a new one. */
const ROTATION_MS = 200;

/** The paths of the files that the server has open, where Linux lets us see them. A deleted one ends in ` (deleted)`. */
async function openFilesOf(pidFile: string): Promise<string[]> {
  try {
    const folder = `/proc/${Number.parseInt(await readFile(pidFile, "utf8"), 10)}/fd`;
    return await Promise.all((await readdir(folder)).map((name) => readlink(`${folder}/${name}`).catch(() => "")));
  } catch {
    return [];
  }
}

async function lookAt(path: string, pidFile: string): Promise<AuditFile["state"]> {
  const target = await realpath(path).catch((error: unknown) => ({ isGone: systemCodeOf(error) === "ENOENT" }));
  if (typeof target !== "string") return target.isGone ? "deleted" : "hidden";
  if (discardsWrites(target)) return "discarding";
  // A new file under the old name is not the one that the plugin writes to.
  const open = await openFilesOf(pidFile);
  return open.includes(`${target} (deleted)`) && !open.includes(target) ? "deleted" : "present";
}

export async function isOnThisMachine({ hostname: name, datadir = "" }: Snapshot["variables"]): Promise<boolean> {
  // A container can share this machine's name and not its files.
  const isHidden = (error: unknown) => systemCodeOf(error) === "EACCES";
  return name === hostname() && stat(datadir).then(() => true, isHidden);
}

/** Looks at the file that the plugin writes to. Undefined where it has none, or the server is on another machine. */
export async function readAuditFile({
  variables,
  status,
}: Pick<Snapshot, "variables" | "status">): Promise<AuditFile | undefined> {
  const { datadir = "", pid_file: pidFile = "", server_audit_output_type: output } = variables;
  const name = status.server_audit_current_log;
  if (!name || output?.toLowerCase() !== "file" || !(await isOnThisMachine(variables))) return undefined;
  const look = () => lookAt(resolve(datadir, name), resolve(datadir, pidFile));
  const state = await look();
  return {
    path: resolve(datadir, name),
    state: state === "deleted" ? await setTimeout(ROTATION_MS).then(look) : state,
  };
}
