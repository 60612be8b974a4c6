import { execFile, spawnSync } from "node:child_process";
import { join } from "node:path";
import { promisify } from "node:util";
import { ROOT } from "./scratch.js";

export const MAIN = join(ROOT, "dist/cli/main.js");

export function cli(words, options = {}) {
  const env = { ...process.env, TZ: "UTC", ...options.env };
  const run = spawnSync(process.execPath, [MAIN, ...words], { encoding: "utf8", maxBuffer: 1 << 28, ...options, env });
  return { ...run, json: () => JSON.parse(run.stdout) };
}

/** For a command that must succeed, while this process goes on serving. */
export function cliBeside(words) {
  return promisify(execFile)(process.execPath, [MAIN, ...words], { env: { ...process.env, TZ: "UTC" } });
}
