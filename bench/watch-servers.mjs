// Measures `watch` on many servers: idle CPU, alerts during a flood of failed logins, and the time to stop.
// Usage: npm run bench:servers [-- SERVERS]
import { mkdirSync, renameSync } from "node:fs";
import { join } from "node:path";
import { setTimeout } from "node:timers/promises";
import { Store } from "../dist/index.js";
import { startReceiver, Watcher } from "../test/support/watcher.mjs";
import { LiveServer } from "./live-server.mjs";
import { peakMegabytesOf, secondsToStop, usageDuring } from "./processes.mjs";
import { delayRow, describeMachine, newScratch } from "./rig.mjs";
import { SHAPES } from "./shapes.mjs";
import { printTargets } from "./timing.mjs";

const IDLE_SECONDS = 60;
const FLOOD = { loginsPerSecond: 5000, alerts: 10 };

const scratch = newScratch();
const [live, store] = [join(scratch, "live"), join(scratch, "store")];
const servers = Array.from({ length: process.argv[2] ?? 200 }, (_, at) => new LiveServer(join(live, `live${at + 1}`)));
for (const server of servers) server.runQueries(10);
const [attacked, other] = servers;
const backlog = join(scratch, "backlog");
mkdirSync(backlog);
SHAPES.logins(backlog, 10);
const receiver = await startReceiver();
const watcher = await new Watcher([live, "--store", store, "--tz", "UTC", "--webhook", receiver.url]).started();
process.prependListener("exit", () => watcher.process.kill("SIGKILL"));
await watcher.caughtUp();

console.error("Idle");
// Verifying begins after a minute, and is counted.
await setTimeout(45_000);
const [idle] = (await usageDuring([watcher.process.pid], () => setTimeout(IDLE_SECONDS * 1000))).cores;

console.error("A steady flood");
const flooding = setInterval(() => attacked.refuseLogins(FLOOD.loginsPerSecond / 10), 100);
const [own, others, duringBacklog] = [[], [], []];
for (let alert = 0; alert < FLOOD.alerts; alert++) {
  own.push(await setTimeout(2000 + 37 * alert).then(() => attacked.timeAlert(receiver)));
  others.push(await setTimeout(2000).then(() => other.timeAlert(receiver)));
}
clearInterval(flooding);

console.error("A flood at once");
renameSync(backlog, join(live, "backlog"));
const isEvaluated = async () =>
  (await new Store(store).query("SELECT 1 FROM findings WHERE rule = 'failed-logins' AND count >= 1000000")).length > 0;
do duringBacklog.push(await setTimeout(1500).then(() => other.timeAlert(receiver)));
while (!(await isEvaluated()));
const peak = peakMegabytesOf(watcher.process.pid);

for (const server of servers) server.runQueries(100);
const stopping = await secondsToStop(watcher);
const reader = new Store(store);
const [{ stored }] = await reader.query(
  "SELECT count() AS stored FROM events WHERE log = 'audit' AND server LIKE 'live%'",
);
await reader.close();
const missing = servers.reduce((sum, { records }) => sum + records, -stored);

console.log(`${servers.length} servers. ${describeMachine()}\n`);
printTargets([
  ["Idle, share of a core", `${(100 * idle).toFixed(1)}%`, "under 15%", idle < 0.15],
  delayRow("Alert on a server under a steady flood", own),
  delayRow("Alert on another server meanwhile", others),
  delayRow("The same, while a million failed logins are taken in at once", duringBacklog),
  ["Peak memory", `${peak} MB`, "under 700 MB", peak < 700],
  ["SIGTERM to exit, with new records on every server", `${stopping.toFixed(1)} s`, "at most 5 s", stopping <= 5],
  ["Records that were not stored by then", missing, "0", missing === 0],
]);
