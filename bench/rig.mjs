import { mkdirSync, mkdtempSync, rmSync } from "node:fs";
import { cpus, tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { findProgram } from "../test/support/mariadb-server.mjs";
import { makeLogs, runSysbench } from "./make-logs.mjs";

export const here = (path) => fileURLToPath(new URL(path, import.meta.url));
export const median = (values) => values.toSorted((a, b) => a - b)[values.length >> 1];
export const describeMachine = () => `${cpus().length} cores of ${cpus()[0].model}, Node ${process.versions.node}.`;

/** Checks for some programs, and gives the real logs and a folder that lasts as long as the process. */
export async function prepare(programs) {
  const missing = programs.filter((name) => !findProgram(name));
  if (missing.length > 0) {
    console.error(
      `Missing: ${missing.join(", ")}. On Debian: apt-get install mariadb-server sysbench syslog-ng-core percona-toolkit time`,
    );
    process.exit(2);
  }
  const scratch = mkdtempSync(join(tmpdir(), "dbwitness-bench-"));
  // A process that was just killed may still be writing there.
  process.on("exit", () => rmSync(scratch, { recursive: true, force: true, maxRetries: 5 }));
  mkdirSync(here("../.bench"), { recursive: true });
  return { scratch, logs: await makeLogs(here("../.bench/logs"), scratch, runSysbench) };
}
