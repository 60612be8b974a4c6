// Measures what a fleet of steady servers costs in Kafka, a worker and the store, all on this machine.
// Usage: npm run kafka && npm run bench:sizing [-- SERVERS]
import { mkdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { setTimeout } from "node:timers/promises";
import { Store } from "../dist/index.js";
import { startFront } from "../test/support/clickhouse-server.mjs";
import { KafkaServer } from "../test/support/kafka-server.mjs";
import { startReceiver, Watcher } from "../test/support/watcher.mjs";
import { LiveServer } from "./live-server.mjs";
import { peakMegabytesOf, secondsToStop, usageDuring } from "./processes.mjs";
import { describeMachine, median, prepare } from "./rig.mjs";
import { RotatingLog, recordsOf } from "./rotating-log.mjs";
import { printTargets } from "./timing.mjs";

const RECORDS_PER_SECOND = 100;
const PARTITIONS = 8;
/** A shipper for each server would not fit on this machine. Each server still has its own envelopes and requests. */
const SHIPPERS = 4;
const SECONDS = { warmUp: 90, measured: 60 };

const count = Number(process.argv[2] ?? 200);
const { logs, scratch } = await prepare(["mariadbd", "sysbench", "java"]);
const folder = (name) => mkdirSync(join(scratch, name), { recursive: true });
const [kafka, front] = [await KafkaServer.in(folder("kafka")), await startFront(folder("clickhouse"))];
await kafka.createTopic("dbwitness", PARTITIONS);
const started = [kafka.process.pid, front.pid];
process.prependListener("exit", () => started.forEach((pid) => void process.kill(pid, "SIGKILL")));

async function start(command, ...words) {
  const watcher = new Watcher([...words, "--brokers", kafka.broker], { command, env: { XDG_DATA_HOME: scratch } });
  process.prependListener("exit", () => watcher.process.kill("SIGKILL"));
  return watcher.started();
}

function startShipper(number) {
  const own = servers.filter((_, at) => at % SHIPPERS === number);
  const config = join(scratch, `shipper${number}.yaml`);
  writeFileSync(
    config,
    JSON.stringify({ servers: own.map(({ name, folder }) => ({ name, paths: [folder], tz: "UTC" })) }),
  );
  return start("ship", "--config", config, "--state", join(scratch, `state${number}`));
}

const servers = Array.from({ length: count }, (_, at) => new LiveServer(join(scratch, `db${at + 1}`)));
const records = recordsOf(join(logs, "server_audit.log"));
const writers = servers.map((server) => new RotatingLog(join(server.folder, "server_audit.log"), records));
const [url, receiver] = [front.urlOf("dbwitness"), await startReceiver()];
const worker = await start("worker", "--store", url, "--webhook", receiver.url, "--verify-every", "0");
const shippers = await Promise.all(Array.from({ length: SHIPPERS }, (_, number) => startShipper(number)));
const pids = [kafka.process.pid, worker.process.pid, front.pid];
const measure = () => usageDuring(pids, () => setTimeout(SECONDS.measured * 1000));

console.error("Steady load");
const loadStart = performance.now();
function writeDue() {
  const due = Math.floor(((performance.now() - loadStart) / 1000) * RECORDS_PER_SECOND);
  for (const writer of writers) writer.write(due - writer.written);
}
const writing = setInterval(writeDue, 500);
await setTimeout(SECONDS.warmUp * 1000);
const steady = await measure();
const store = new Store(url);
const [{ age }] = await store.query(
  "SELECT dateDiff('second', min(last), now()) AS age FROM (SELECT max(end) AS last FROM coverage GROUP BY server)",
);
const delays = [];
for (const server of servers.slice(0, 10)) delays.push(await setTimeout(2300).then(() => server.timeAlert(receiver)));
clearInterval(writing);

console.error("Idle");
await setTimeout(20_000);
const idle = await measure();
const peaks = pids.map(peakMegabytesOf);
for (const writer of writers) writer.write(RECORDS_PER_SECOND);
const stopping = await Promise.all(shippers.map(secondsToStop));
await setTimeout(3000);
stopping.push(await secondsToStop(worker));
const [{ stored }] = await store.query("SELECT count() AS stored FROM events WHERE log = 'audit'");
const missing = writers.reduce((sum, { written }) => sum + written, -stored);

const forThousand = ({ cores }) => cores.map((each) => (each * 1000) / count);
const total = forThousand(steady).reduce((sum, cores) => sum + cores);
console.log(`${count} servers at ${RECORDS_PER_SECOND} records a second. ${describeMachine()}\n`);
console.log("| Process | Cores | For 1,000 servers | For 1,000 idle ones | Peak MB |\n|---|---|---|---|---|");
["Kafka", "Worker", "ClickHouse"].forEach((name, at) => {
  const figures = [steady.cores, forThousand(steady), forThousand(idle)].map((cores) => cores[at].toFixed(2));
  console.log(`| ${name} | ${figures.join(" | ")} | ${peaks[at]} |`);
});
console.log(`\nLine to webhook: median ${median(delays).toFixed(2)} s, worst ${Math.max(...delays).toFixed(2)} s.\n`);
printTargets([
  ["Cores for 1,000 servers", total.toFixed(1), "under 8", total < 8],
  ["Age of the oldest coverage under load", `${age} s`, "under 20 s", age < 20],
  [
    "SIGTERM to exit, worst of worker and shippers",
    `${Math.max(...stopping).toFixed(1)} s`,
    "at most 5 s",
    Math.max(...stopping) <= 5,
  ],
  ["Records that were not stored", missing, "0", missing === 0],
]);
process.exit();
