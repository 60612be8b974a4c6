import { readFile, readlink } from "node:fs/promises";
import { resolve } from "node:path";

export interface ServerProcess {
  /** The systemd unit whose journal gets its standard error. */
  unit: string | undefined;
  /** The names of the options on its command line, with `_`. */
  commandLine: string[];
  defaultsFile: string | undefined;
}

/** A container or a login session is a `.scope`, and a user's own services have another journal. */
function unitIn(cgroups: string): string | undefined {
  return /^\d+:(?:name=systemd)?:(?:\/[^/\n]+\.slice)+\/([\w:.@\\-]+\.service)$/m.exec(cgroups)?.[1];
}

/** What Linux shows of the process that a pid file names. Undefined if we may not see it, or it is no MariaDB. */
export async function readServerProcess(pidFile: string, proc = "/proc"): Promise<ServerProcess | undefined> {
  const textOf = (path: string) => readFile(path, "utf8").catch(() => "");
  const folder = `${proc}/${Number.parseInt(await textOf(pidFile), 10)}`;
  const words = (await textOf(`${folder}/cmdline`)).split("\0");
  // In a container that shares our files, the number is that of another process.
  if (!words.some((word) => /(?:^|\/)(?:mariadbd|mysqld)$/.test(word))) return undefined;
  const unit = unitIn(await textOf(`${folder}/cgroup`));
  const stderr = await readlink(`${folder}/fd/2`).catch(() => undefined);
  // A server that was started by hand from cron or ssh is in their unit, and writes somewhere else.
  const reachesJournal = stderr === undefined ? /maria|mysql/.test(unit ?? "") : stderr.startsWith("socket:");
  const defaultsFile = words.find((word) => word.startsWith("--defaults-file="))?.replace(/^[^=]*=/, "");
  return {
    unit: reachesJournal ? unit : undefined,
    commandLine: words.flatMap(
      (word) => /^--(?:(?:loose|skip|disable|enable)[-_])*([\w-]+)/.exec(word)?.[1]?.replaceAll("-", "_") ?? [],
    ),
    // The server has changed its folder since, so a relative path says nothing.
    defaultsFile: defaultsFile?.startsWith("/") ? resolve(defaultsFile) : undefined,
  };
}
