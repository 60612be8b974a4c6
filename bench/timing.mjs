import { spawnSync } from "node:child_process";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { findProgram } from "../test/support/mariadb-server.mjs";
import { here } from "./rig.mjs";

export const dbwitness = (...words) => [process.execPath, here("../dist/cli/main.js"), ...words];

/** Runs a whole process, and gives its seconds, its CPU seconds, its peak memory and its output. */
export function timed(command, scratch, options = {}) {
  // Node takes a twentieth of a second to load these at every start.
  const { NODE_EXTRA_CA_CERTS: _, ...env } = { ...process.env, ...options.env };
  const figures = join(scratch, "timing");
  const start = performance.now();
  const run = spawnSync(findProgram("time"), ["-f", "%M %U %S", "-o", figures, ...command], {
    encoding: "utf8",
    maxBuffer: 1 << 30,
    env,
  });
  const seconds = (performance.now() - start) / 1000;
  if (run.status !== 0) throw new Error(`${command.join(" ")} failed: ${run.stderr}${run.stdout?.slice(0, 2000)}`);
  const [kilobytes, user, system] = readFileSync(figures, "utf8").split(" ").map(Number);
  return { seconds, cpu: user + system, megabytes: kilobytes / 1000, stdout: run.stdout };
}

/** Prints a table of targets, each `[what, figure, target, isMet]`, and fails the process if one is missed. */
export function printTargets(rows) {
  console.log("| Measure | Result | Target | |\n|---|---|---|---|");
  for (const [what, figure, target, isMet] of rows)
    console.log(`| ${what} | ${figure} | ${target} | ${isMet ? "met" : "MISSED"} |`);
  if (rows.some(([, , , isMet]) => !isMet)) process.exitCode = 1;
}
