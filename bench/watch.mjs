// Measures `watch`: idle CPU, the time from a log line to the webhook, and a long run under load.
// Usage: npm run bench:watch [-- MINUTES]
import { execFileSync } from "node:child_process";
import { appendFileSync, mkdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { setTimeout } from "node:timers/promises";
import { Store } from "../dist/index.js";
import { startReceiver, Watcher } from "../test/support/watcher.mjs";
import { describeMachine, median, prepare } from "./rig.mjs";
import { RotatingLog, stampOf } from "./rotating-log.mjs";

const RECORDS_PER_SECOND = 50_000;
const IDLE_SECONDS = 60;
const IDLE_ALERTS = 20;

const minutes = Number(process.argv[2] ?? 10);
const { logs, scratch } = await prepare(["mariadbd", "sysbench"]);
const [live, store] = [join(scratch, "live"), join(scratch, "store")];
mkdirSync(live);
const audit = new RotatingLog(join(live, "server_audit.log"), join(logs, "server_audit.log"));
const tell = (message) =>
  appendFileSync(join(live, "error.log"), `${stampOf(Date.now()).slice(2)} server_audit: ${message}\n`);
tell("logging started to the file server_audit.log.");
audit.write(100_000);

const receiver = await startReceiver();
const watcher = await new Watcher([live, "--store", store, "--tz", "UTC", "--webhook", receiver.url]).started();
process.prependListener("exit", () => watcher.process.kill("SIGKILL"));
await watcher.caughtUp();

function cpuSeconds() {
  const fields = readFileSync(`/proc/${watcher.process.pid}/stat`, "utf8").split(") ")[1].split(" ");
  return (Number(fields[11]) + Number(fields[12])) / Number(execFileSync("getconf", ["CLK_TCK"]));
}

/** Seconds from the error log's line to the webhook, for a gap that the audit log is silent in. */
async function timeAlert() {
  const arrived = new Promise((resolve) => {
    receiver.onRequest = resolve;
  });
  const written = performance.now();
  tell("logging was stopped.");
  tell("logging started to the file server_audit.log.");
  await arrived;
  return (performance.now() - written) / 1000;
}

async function sample() {
  const metrics = await watcher.metrics();
  const reader = new Store(store);
  const [{ parts }] = await reader.query("SELECT count() AS parts FROM system.parts WHERE active");
  const lag = Object.entries(metrics).find(([name]) => name.startsWith("lag_seconds"))[1];
  return { lag, megabytes: metrics.resident_memory_bytes / 1e6, parts };
}

console.error("Idle");
await setTimeout(10_000);
const idleStart = cpuSeconds();
await setTimeout(IDLE_SECONDS * 1000);
const idlePercent = (100 * (cpuSeconds() - idleStart)) / IDLE_SECONDS;
const idleDelays = [];
// Uneven pauses, so that the lines fall at all points between two polls.
for (let alert = 0; alert < IDLE_ALERTS; alert++) idleDelays.push(await setTimeout(1500 + 37 * alert).then(timeAlert));

console.error(`${minutes} minutes of load`);
const [loadStart, loadCpuStart, writtenBefore] = [performance.now(), cpuSeconds(), audit.written];
const writing = setInterval(
  () =>
    audit.write(
      writtenBefore + Math.floor(((performance.now() - loadStart) / 1000) * RECORDS_PER_SECOND) - audit.written,
    ),
  20,
);
const [loadDelays, samples] = [[], []];
while (performance.now() - loadStart < minutes * 60_000) {
  await setTimeout(4000 + (samples.length % 7) * 150);
  samples.push(await sample());
  loadDelays.push(await timeAlert());
}
clearInterval(writing);
const loadCores = (cpuSeconds() - loadCpuStart) / ((performance.now() - loadStart) / 1000);
await watcher.caughtUp();
const reader = new Store(store);
const [{ stored }] = await reader.query("SELECT count() AS stored FROM events WHERE log = 'audit'");
const losses = (await reader.findings()).filter(({ rule }) => rule === "log-lost").length;
await watcher.stop();

const delays = (values) =>
  `median ${median(values).toFixed(2)} s, worst ${Math.max(...values).toFixed(2)} s of ${values.length}`;
const fifths = [0, 1, 2, 3, 4].map((fifth) =>
  samples.slice((fifth * samples.length) / 5, ((fifth + 1) * samples.length) / 5),
);
const trend = (field, digits) =>
  fifths.map((part) => Math.max(...part.map((each) => each[field])).toFixed(digits)).join(", ");
console.log(`${describeMachine()}

| Measure | Result |
|---|---|
| Idle, share of a core | ${idlePercent.toFixed(1)}% |
| Line to webhook, idle | ${delays(idleDelays)} |
| Line to webhook, under load | ${delays(loadDelays)} |
| Records written; stored; \`log-lost\` findings | ${audit.written.toLocaleString("en-US")}; ${stored.toLocaleString("en-US")}; ${losses} |
| Cores used under load | ${loadCores.toFixed(2)} |
| Highest lag in each fifth of the load, s | ${trend("lag", 1)} |
| Highest memory in each fifth, MB | ${trend("megabytes", 0)} |
| Most ClickHouse parts in each fifth | ${trend("parts", 0)} |`);
const isQuick = (values) => median(values) < 1 && Math.max(...values) < 2;
process.exitCode =
  idlePercent < 2 && isQuick(idleDelays) && isQuick(loadDelays) && stored === audit.written && losses === 0 ? 0 : 1;
