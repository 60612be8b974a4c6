// Measures `watch` on one server: idle CPU, the time from a log line to the webhook, and a long run under load.
// Usage: npm run bench:watch [-- MINUTES]
import { join } from "node:path";
import { setTimeout } from "node:timers/promises";
import { Store } from "../dist/index.js";
import { startReceiver, Watcher } from "../test/support/watcher.mjs";
import { LiveServer } from "./live-server.mjs";
import { allocatedMegabytesOf, peakMegabytesOf, secondsToStop, usageDuring } from "./processes.mjs";
import { delayRow, describeMachine, median, prepare } from "./rig.mjs";
import { RotatingLog, recordsOf } from "./rotating-log.mjs";
import { printTargets } from "./timing.mjs";

const RECORDS_PER_SECOND = 50_000;
const IDLE_SECONDS = 60;
const IDLE_ALERTS = 20;
/** Memory counts as flat if the last quarter's median is within this of the second's. */
const MOST_GROWTH = 1.05;

const minutes = Number(process.argv[2] ?? 10);
const { logs, scratch } = await prepare(["mariadbd", "sysbench"]);
const [server, store] = [new LiveServer(join(scratch, "db1")), join(scratch, "store")];
const audit = new RotatingLog(join(server.folder, "server_audit.log"), recordsOf(join(logs, "server_audit.log")));
audit.write(100_000);

const receiver = await startReceiver();
const words = [server.folder, "--server", server.name, "--store", store, "--tz", "UTC", "--webhook", receiver.url];
const watcher = await new Watcher(words).started();
const { pid } = watcher.process;
process.prependListener("exit", () => watcher.process.kill("SIGKILL"));
await watcher.caughtUp();

async function sample() {
  const metrics = await watcher.metrics();
  const [{ parts }] = await new Store(store).query("SELECT count() AS parts FROM system.parts WHERE active");
  const lag = Object.entries(metrics).find(([name]) => name.startsWith("lag_seconds"))[1];
  return { lag, megabytes: allocatedMegabytesOf(pid), parts };
}

console.error("Idle");
// The first verification comes after a minute.
await setTimeout(65_000);
const [idle] = (await usageDuring([pid], () => setTimeout(IDLE_SECONDS * 1000))).cores;
const idleDelays = [];
// Uneven pauses, so that the lines fall at all points between two polls.
for (let alert = 0; alert < IDLE_ALERTS; alert++)
  idleDelays.push(await setTimeout(1500 + 37 * alert).then(() => server.timeAlert(receiver)));

console.error(`${minutes} minutes of load`);
const [loadStart, writtenBefore] = [performance.now(), audit.written];
const due = () => writtenBefore + Math.floor(((performance.now() - loadStart) / 1000) * RECORDS_PER_SECOND);
const writing = setInterval(() => audit.write(due() - audit.written), 20);
const samples = [];
const load = await usageDuring([pid], async () => {
  while (performance.now() - loadStart < minutes * 60_000) {
    await setTimeout(4000 + (samples.length % 7) * 150);
    samples.push({ ...(await sample()), delay: await server.timeAlert(receiver) });
  }
});
clearInterval(writing);
const peak = peakMegabytesOf(pid);
const stopping = await secondsToStop(watcher);
const reader = new Store(store);
const [{ stored }] = await reader.query("SELECT count() AS stored FROM events WHERE log = 'audit'");
const losses = (await reader.findings()).filter(({ rule }) => rule === "log-lost").length;
await reader.close();

const byQuarter = (field, sumUp) =>
  [0, 1, 2, 3].map((at) =>
    sumUp(samples.slice((at * samples.length) / 4, ((at + 1) * samples.length) / 4).map((each) => each[field])),
  );
const highest = (values) => Math.max(...values);
const listed = (values, digits = 0) => values.map((value) => value.toFixed(digits)).join(", ");
const memory = byQuarter("megabytes", median);
console.log(`${describeMachine()} The load took ${load.cores[0].toFixed(2)} cores. In each quarter of it:

- highest lag: ${listed(byQuarter("lag", highest), 1)} s
- median and worst alert: ${listed(byQuarter("delay", median), 2)} s; ${listed(byQuarter("delay", highest), 2)} s
- most ClickHouse parts: ${listed(byQuarter("parts", highest))}
`);
printTargets([
  ["Idle, share of a core", `${(100 * idle).toFixed(1)}%`, "under 2%", idle < 0.02],
  delayRow("Line to webhook, idle", idleDelays),
  delayRow(
    "Line to webhook, under load",
    samples.map(({ delay }) => delay),
  ),
  [
    "Median allocated memory in each quarter",
    `${listed(memory)} MB`,
    "flat after the first",
    memory[3] <= MOST_GROWTH * memory[1],
  ],
  ["Peak memory", `${peak} MB`, "under 700 MB", peak < 700],
  ["SIGTERM to exit", `${stopping.toFixed(1)} s`, "at most 5 s", stopping <= 5],
  ["Records stored", stored.toLocaleString("en-US"), "all", stored === audit.written && losses === 0],
]);
