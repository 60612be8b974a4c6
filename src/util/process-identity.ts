import { readlinkSync } from "node:fs";
import { hostname, userInfo } from "node:os";
import { systemCodeOf } from "./errors.js";
import { isoTime } from "./time.js";

/** Enough to find a process. It leaves out the arguments, which can hold secrets. */
export interface ProcessIdentity {
  command: string;
  pid: number;
  user: string;
  host: string;
  /** Containers on one host number their processes apart. */
  namespace: string;
  started: number;
}

/** The user of this process, or the one who ran `sudo`. A container may run with an id that has no name. */
export function currentUser(): string {
  try {
    return process.env.SUDO_USER || userInfo().username;
  } catch {
    return `uid ${process.getuid?.()}`;
  }
}

function pidNamespace(): string {
  try {
    return readlinkSync("/proc/self/ns/pid");
  } catch {
    return "";
  }
}

export function thisProcess(): ProcessIdentity {
  const [, program = "", word = ""] = process.argv;
  const isOurCommand = /(?:dbwitness|cli\/main\.js)$/.test(program) && /^[a-z]+$/.test(word);
  return {
    command: isOurCommand ? `dbwitness ${word}` : "a program",
    ...{ pid: process.pid, user: currentUser(), host: hostname(), namespace: pidNamespace() },
    started: Math.round(performance.timeOrigin),
  };
}

/** Whether another process with this number runs here. */
export function isRunning(pid: number): boolean {
  try {
    return pid > 0 && pid !== process.pid && process.kill(pid, 0);
  } catch (error) {
    return systemCodeOf(error) === "EPERM";
  }
}

/** Whether its number means the same to us, so that `isRunning` can tell. */
export function isLocal({ host, namespace }: ProcessIdentity): boolean {
  return host === hostname() && namespace === pidNamespace();
}

export function describeProcess({ command, pid, user, host, started }: ProcessIdentity): string {
  return `${command} (process ${pid} of ${user} on ${host}, since ${isoTime(started).slice(0, 19)}Z)`;
}
