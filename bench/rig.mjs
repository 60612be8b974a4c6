import { mkdirSync, mkdtempSync, rmSync } from "node:fs";
import { cpus, tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { findProgram } from "../test/support/mariadb-server.mjs";
import { makeLogs, runSysbench } from "./make-logs.mjs";

export const here = (path) => fileURLToPath(new URL(path, import.meta.url));
export const median = (values) => values.toSorted((a, b) => a - b)[values.length >> 1];
export const describeMachine = () => `${cpus().length} cores of ${cpus()[0].model}, Node ${process.versions.node}.`;

/** A row for `printTargets`, of the seconds that some alerts took. */
export function delayRow(what, delays) {
  const [usual, worst] = [median(delays), Math.max(...delays)];
  const figure = `median ${usual.toFixed(2)} s, worst ${worst.toFixed(2)} s of ${delays.length}`;
  return [what, figure, "under 1 s; 2 s", usual < 1 && worst <= 2];
}

/** A folder that lasts as long as the process. */
export function newScratch() {
  const scratch = mkdtempSync(join(tmpdir(), "dbwitness-bench-"));
  // A process that was just killed may still be writing there.
  process.on("exit", () => rmSync(scratch, { recursive: true, force: true, maxRetries: 5 }));
  return scratch;
}

export function requirePrograms(programs) {
  const missing = programs.filter((name) => !findProgram(name));
  if (missing.length > 0) {
    console.error(
      `Missing: ${missing.join(", ")}. On Debian: apt-get install mariadb-server sysbench syslog-ng-core percona-toolkit time`,
    );
    process.exit(2);
  }
}

/** Checks for some programs, and gives the real logs and a scratch folder. */
export async function prepare(programs) {
  requirePrograms(programs);
  const scratch = newScratch();
  mkdirSync(here("../.bench"), { recursive: true });
  return { scratch, logs: await makeLogs(here("../.bench/logs"), scratch, runSysbench) };
}
