// Measures what a fleet of steady servers costs in Kafka, a worker and the store, all on this machine.
// Usage: npm run kafka && npm run bench:sizing [-- SERVERS]
import { mkdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { setTimeout } from "node:timers/promises";
import { Store } from "../dist/index.js";
import { SigningKey } from "../dist/integrity/keys/signing-key.js";
import { startClickHouse } from "../test/support/clickhouse-server.mjs";
import { KafkaServer } from "../test/support/kafka-server.mjs";
import { startReceiver, Watcher } from "../test/support/watcher.mjs";
import { LiveServer } from "./live-server.mjs";
import { peakMegabytesOf, secondsToStop, usageDuring } from "./processes.mjs";
import { describeMachine, median, prepare } from "./rig.mjs";
import { RotatingLog, recordsOf } from "./rotating-log.mjs";
import { SimulatedShipper } from "./simulated-shipper.mjs";
import { printTargets } from "./timing.mjs";

const RECORDS_PER_SECOND = 100;
const PARTITIONS = 8;
/** These servers have a real `ship`, and their alerts are timed. The others are simulated. */
const REALLY_SHIPPED = 10;
const SECONDS = { warmUp: 60, measured: 60 };

const count = Number(process.argv[2] ?? 200);
const { logs, scratch } = await prepare(["mariadbd", "sysbench", "java"]);
const folder = (name) => mkdirSync(join(scratch, name), { recursive: true });
const [kafka, clickhouse] = [await KafkaServer.in(folder("kafka")), await startClickHouse(folder("clickhouse"))];
await kafka.createTopic("dbwitness", PARTITIONS);
const started = [kafka.process.pid, clickhouse.pid];
process.prependListener("exit", () => started.forEach((pid) => void process.kill(pid, "SIGKILL")));

async function start(command, ...words) {
  const watcher = new Watcher([...words, "--brokers", kafka.broker], { command, env: { XDG_DATA_HOME: scratch } });
  process.prependListener("exit", () => watcher.process.kill("SIGKILL"));
  return watcher.started();
}

function startShipper(own) {
  const config = join(scratch, "shipper.yaml");
  writeFileSync(
    config,
    JSON.stringify({ servers: own.map(({ name, folder }) => ({ name, paths: [folder], tz: "UTC" })) }),
  );
  return start("ship", "--config", config, "--state", join(scratch, "state"));
}

const servers = Array.from({ length: count }, (_, at) => new LiveServer(join(scratch, `db${at + 1}`)));
const records = recordsOf(join(logs, "server_audit.log"));
const writers = servers.map(
  (server, at) =>
    new RotatingLog(join(server.folder, "server_audit.log"), records, at < REALLY_SHIPPED ? undefined : Infinity),
);
const [url, receiver] = [clickhouse.urlOf("dbwitness"), await startReceiver()];
const worker = await start("worker", "--store", url, "--webhook", receiver.url, "--verify-every", "0");
const shipper = await startShipper(servers.slice(0, REALLY_SHIPPED));
const key = await SigningKey.create(join(scratch, "simulated.key"));
const pids = [kafka.process.pid, worker.process.pid, clickhouse.pid];
const measure = () => usageDuring(pids, () => setTimeout(SECONDS.measured * 1000));

console.error("Steady load");
let [isWriting, isShipping] = [true, true];
// Each server has its own moment in the second.
const running = writers.map(async (writer, at) => {
  const simulated =
    at < REALLY_SHIPPED ? undefined : new SimulatedShipper(servers[at].name, writer.path, key, kafka.broker);
  const begun = await setTimeout((1000 * at) / count).then(() => performance.now());
  for (let second = 1; isShipping; second++) {
    if (isWriting) writer.write(RECORDS_PER_SECOND);
    await simulated?.ship();
    await setTimeout(Math.max(0, begun + 1000 * second - performance.now()));
  }
});
await setTimeout(SECONDS.warmUp * 1000);
const written = () => writers.reduce((sum, writer) => sum + writer.written, 0);
const writtenBefore = written();
const steady = await measure();
const rate = (written() - writtenBefore) / steady.seconds / count;
const store = new Store(url);
const [{ age }] = await store.query(
  "SELECT dateDiff('second', min(last), now()) AS age FROM (SELECT max(end) AS last FROM coverage GROUP BY server)",
);
const delays = [];
for (const server of servers.slice(0, REALLY_SHIPPED))
  delays.push(await setTimeout(2300).then(() => server.timeAlert(receiver)));
isWriting = false;

console.error("Idle");
await setTimeout(20_000);
const idle = await measure();
const peaks = pids.map(peakMegabytesOf);
isShipping = false;
await Promise.all(running);
for (const writer of writers.slice(0, REALLY_SHIPPED)) writer.write(RECORDS_PER_SECOND);
const stopping = [await secondsToStop(shipper)];
await setTimeout(3000);
stopping.push(await secondsToStop(worker));
const [{ stored }] = await store.query("SELECT count() AS stored FROM events WHERE log = 'audit'");
const missing = written() - stored;

const forThousand = ({ cores }) => cores.map((each) => (each * 1000) / count);
const total = forThousand(steady).reduce((sum, cores) => sum + cores);
console.log(`${count} servers at ${rate.toFixed(0)} records a second. ${describeMachine()}\n`);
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
    "SIGTERM to exit, worst of worker and shipper",
    `${Math.max(...stopping).toFixed(1)} s`,
    "at most 5 s",
    Math.max(...stopping) <= 5,
  ],
  ["Records that were not stored", missing, "0", missing === 0],
]);
process.exit();
