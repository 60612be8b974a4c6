// Times `ingest --binlog` against `mariadb-binlog`, as whole processes. Usage: npm run bench:binlog
import { rmSync, statSync } from "node:fs";
import { join } from "node:path";
import { INPUTS, makeBinlogs } from "./make-binlogs.mjs";
import { describeMachine, here, newScratch, requirePrograms } from "./rig.mjs";
import { dbwitness, printTargets, timed } from "./timing.mjs";

const MOST_GROWTH = 1.25;

requirePrograms(["mariadbd", "mariadb-binlog", "sysbench", "time"]);
const scratch = newScratch();
const [paths, store] = [await makeBinlogs(here("../.bench/binlogs"), scratch), join(scratch, "store")];

console.log(`${describeMachine()}\n`);
console.log(
  "| Input | MB | Records | Seconds | CPU seconds | Peak MB | mariadb-binlog: seconds | CPU seconds | Peak MB |",
);
console.log("|---|---|---|---|---|---|---|---|---|");
const runs = {};
for (const [name, what] of Object.entries(INPUTS)) {
  const path = paths[name];
  rmSync(store, { recursive: true, force: true });
  // Both then find the file in the page cache.
  timed(["cksum", path], scratch);
  const theirs = timed(["mariadb-binlog", "--no-defaults", "--result-file=/dev/null", path], scratch);
  const ours = timed(dbwitness("ingest", "--binlog", path, "--store", store, "--format", "json"), scratch);
  const [{ records, unparsed }] = JSON.parse(ours.stdout);
  if (records === 0 || unparsed > 0) throw new Error(`${path} gave ${records} records, ${unparsed} of them unparsed.`);
  const figures = [ours, theirs].flatMap((run) => [
    run.seconds.toFixed(1),
    run.cpu.toFixed(1),
    run.megabytes.toFixed(0),
  ]);
  console.log(`| ${[what, Math.round(statSync(path).size / 1e6), records, ...figures].join(" | ")} |`);
  runs[name] = { speed: theirs.seconds / ours.seconds, megabytes: ours.megabytes };
}
console.log();
const growth = runs.large.megabytes / runs.small.megabytes;
printTargets([
  ...["row", "statement", "large"].map((name) => {
    const { speed } = runs[name];
    return [INPUTS[name], `${speed.toFixed(2)} times mariadb-binlog's speed`, "at least 1", speed >= 1];
  }),
  ["Memory at 1 GB, to that at 0.25 GB", growth.toFixed(2), `under ${MOST_GROWTH}`, growth < MOST_GROWTH],
]);
