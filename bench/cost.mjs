// Times `ingest` on logs of the shapes that users bring, each also at ten times the size, against plain records.
// Usage: npm run bench:shapes [-- SHAPE...]
import { mkdirSync, rmSync } from "node:fs";
import { join } from "node:path";
import { describeMachine, median, newScratch } from "./rig.mjs";
import { SHAPES } from "./shapes.mjs";
import { dbwitness, printTargets, timed } from "./timing.mjs";

const ROUNDS = 3;
const MOST_MEGABYTES = 700;
/** Ten times the input may take this many times the CPU. */
const MOST_GROWTH = 11;
/** What each shape is, and how many times the CPU of the plain records it may take. */
const TARGETS = {
  plain: ["300,000 plain records", 1],
  days: ["365 daily files", 4],
  crashes: ["A crash loop of 1,000 restarts", 4],
  logins: ["100,000 failed logins, each with another name", 4],
  grants: ["100,000 GRANTs", 4],
  deadlocks: ["10,000 deadlocks", 4],
  servers: ["200 servers, each with the incident example", 12],
  syslog: ["One syslog file with 50 hosts", 4],
};

const names = process.argv.length > 2 ? [...new Set(["plain", ...process.argv.slice(2)])] : Object.keys(TARGETS);
const scratch = newScratch();
const store = join(scratch, "store");

function write(name, scale) {
  const folder = join(scratch, `${name}-${scale}`);
  mkdirSync(folder);
  SHAPES[name](folder, scale);
  return folder;
}

const ingestAgain = (folder) => timed(dbwitness("ingest", folder, "--store", store, "--tz", "UTC"), scratch);

function ingest(folder) {
  console.error(folder);
  rmSync(store, { recursive: true, force: true });
  return ingestAgain(folder);
}

const shapes = names.map((name) => ({ name, folder: write(name, 1), runs: [], reruns: [] }));
for (let round = 0; round < ROUNDS; round++) {
  for (const { folder, runs, reruns } of shapes) {
    runs.push(ingest(folder));
    reruns.push(ingestAgain(folder));
  }
}
for (const shape of shapes) {
  const folder = write(shape.name, 10);
  shape.tenfold = ingest(folder);
  rmSync(folder, { recursive: true });
}

const cpuOf = (runs) => median(runs.map(({ cpu }) => cpu));
const rows = shapes.map(({ name, runs, reruns, tenfold }) => {
  const [what, most] = TARGETS[name];
  const [ratio, growth] = [cpuOf(runs) / cpuOf(shapes[0].runs), tenfold.cpu / cpuOf(runs)];
  const peaks = [Math.max(...runs.map(({ megabytes }) => megabytes)), tenfold.megabytes];
  const figures = [
    `${cpuOf(runs).toFixed(1)} s, ${ratio.toFixed(1)} times plain`,
    `again ${cpuOf(reruns).toFixed(1)} s`,
    `tenfold ${growth.toFixed(1)} times`,
    `${peaks.map(Math.round).join(" and ")} MB`,
  ];
  const isMet = ratio <= most && growth <= MOST_GROWTH && Math.max(...peaks) < MOST_MEGABYTES;
  return [what, figures.join("; "), `${most} times; ${MOST_GROWTH} times; ${MOST_MEGABYTES} MB`, isMet];
});
console.log(`CPU time of whole processes. ${describeMachine()}\n`);
printTargets(rows);
