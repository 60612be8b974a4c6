// Fuzzes for longer than the test suite does. CONTRIBUTING.md describes it.
import { spawnSync } from "node:child_process";
import { randomInt } from "node:crypto";
import { fileURLToPath } from "node:url";
import { parseArgs } from "node:util";

const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: {
    seed: { type: "string", default: String(randomInt(2 ** 30)) },
    seconds: { type: "string", default: "20" },
    "hang-after": { type: "string", default: "30" },
  },
});
console.log(`Seed ${values.seed}, ${values.seconds} s for each target.`);

const vitest = fileURLToPath(new URL("../../node_modules/vitest/vitest.mjs", import.meta.url));
const only = positionals.length > 0 ? ["-t", positionals.join("|")] : [];
const { status } = spawnSync(
  process.execPath,
  [vitest, "run", "test/fuzz", "--no-file-parallelism", "--reporter=verbose", "--hideSkippedTests", ...only],
  {
    stdio: "inherit",
    env: {
      ...process.env,
      FUZZ: JSON.stringify({ seed: +values.seed, seconds: +values.seconds, hangAfter: +values["hang-after"] }),
      // No input is larger than a few megabytes, so only memory without a bound reaches this.
      NODE_OPTIONS: `${process.env.NODE_OPTIONS ?? ""} --max-old-space-size=1024`,
    },
  },
);
process.exitCode = status ?? 1;
