// Times `ingest` of CloudWatch exports and packed tars, as whole processes. Usage: npm run bench:archives
import { execFileSync } from "node:child_process";
import { rmSync, statSync } from "node:fs";
import { join } from "node:path";
import { EXPORTS, writeExport } from "./cloudwatch-export.mjs";
import { describeMachine, prepare } from "./rig.mjs";
import { dbwitness, printTargets, timed } from "./timing.mjs";

const [SMALL, LARGE] = [200e6, 2e9];
const LEAST_SPEED = 25;
const MOST_MEGABYTES = 700;
const PACKERS = { gz: "gzip", zst: "zstd", xz: "xz -1", bz2: "bzip2" };

const { logs, scratch } = await prepare(["mariadbd", "sysbench", "time"]);
const [audit, input, store] = [join(logs, "server_audit.log"), join(scratch, "input"), join(scratch, "store")];

/** Prints a row, and gives its figures. `size` is in bytes, once unpacked. */
function ingest(what, size) {
  rmSync(store, { recursive: true, force: true });
  const run = timed(dbwitness("ingest", input, "--store", store, "--tz", "UTC", "--format", "json"), scratch);
  const [speed, cpuSpeed] = [run.seconds, run.cpu].map((seconds) => size / 1e6 / seconds);
  const figures = [size / 1e6, run.seconds, run.cpu, speed, cpuSpeed, run.megabytes].map(Math.round);
  console.log(`| ${what} | ${figures.join(" | ")} |`);
  return { speed, megabytes: run.megabytes, records: JSON.parse(run.stdout)[0].records };
}

console.log(`${describeMachine()}\n`);
console.log(
  "| Input | MB | Seconds | CPU seconds | MB/s | MB per CPU second | Peak MB |\n|---|---|---|---|---|---|---|",
);
const forms = Object.keys(EXPORTS);
const runs = [...forms.map((form) => [form, SMALL]), [forms[1], LARGE]].map(([form, size]) => {
  const events = writeExport(audit, EXPORTS[form], size, input);
  const run = ingest(`CloudWatch: ${form}`, statSync(input).size);
  if (run.records !== events) throw new Error(`${run.records} of ${events} events were stored.`);
  return run;
});
for (const [ending, packer] of Object.entries(PACKERS)) {
  execFileSync("tar", ["-cf", input, "-I", packer, "-C", logs, "server_audit.log"]);
  ingest(`.tar.${ending}`, statSync(audit).size);
}
console.log();
const [slowest, peak] = [Math.min(...runs.map(({ speed }) => speed)), runs.at(-1).megabytes];
printTargets([
  ["The slowest CloudWatch export", `${slowest.toFixed(0)} MB/s`, `at least ${LEAST_SPEED}`, slowest >= LEAST_SPEED],
  ["Peak memory at 2 GB", `${peak.toFixed(0)} MB`, `under ${MOST_MEGABYTES}`, peak < MOST_MEGABYTES],
]);
