// Times a backlog from a shipper through a real Kafka and a worker into a store, all on this machine,
// and then measures what a server costs whatever it writes.
// Usage: npm run kafka && npm run bench:fleet [-- SEND_EVERY REVIEW_EVERY]
import { execFileSync } from "node:child_process";
import { mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { setTimeout } from "node:timers/promises";
import { Store } from "../dist/index.js";
import { startFront } from "../test/support/clickhouse-server.mjs";
import { KafkaServer } from "../test/support/kafka-server.mjs";
import { Watcher } from "../test/support/watcher.mjs";
import { repeatDaily } from "./many-days.mjs";
import { describeMachine, prepare } from "./rig.mjs";
import { RotatingLog } from "./rotating-log.mjs";
import { printTargets } from "./timing.mjs";

const DAYS = 4;
const STEADY = { servers: 10, recordsPerSecond: 100, seconds: 60 };
const TICKS = Number(execFileSync("getconf", ["CLK_TCK"]));

const [sendEvery = "1s", reviewEvery = "10s"] = process.argv.slice(2);
const { logs, scratch } = await prepare(["mariadbd", "sysbench", "java"]);
const folder = (name) => mkdirSync(join(scratch, name), { recursive: true });
const [live, data] = [folder("live"), folder("kafka")];
const [kafka, front] = [await KafkaServer.in(data), await startFront(folder("clickhouse"))];
await kafka.createTopic("dbwitness", 1);
repeatDaily(join(logs, "server_audit.log"), DAYS, join(scratch, "audit.log"));
const records = Number.parseInt(execFileSync("wc", ["-l", join(scratch, "audit.log")], { encoding: "utf8" }), 10);

const url = front.urlOf("dbwitness");
const start = (command, ...words) =>
  new Watcher([...words, "--brokers", kafka.broker], { command, env: { XDG_DATA_HOME: scratch } }).started();
const ship = (path, server) =>
  start("ship", path, "--server", server, "--tz", "UTC", "--state", `${path}-state`, "--send-every", sendEvery);
const worker = await start("worker", "--store", url, "--verify-every", "0", "--review-every", reviewEvery);
const shipper = await ship(live, "db1");
const pids = {
  shipper: shipper.process.pid,
  Kafka: kafka.process.pid,
  worker: worker.process.pid,
  ClickHouse: front.pid,
};
const started = Object.values(pids);
process.prependListener("exit", () => execFileSync("kill", ["-9", ...started.map(String)]));

const cpuOf = (pid) => {
  const fields = readFileSync(`/proc/${pid}/stat`, "utf8").split(") ")[1].split(" ");
  return (Number(fields[11]) + Number(fields[12])) / TICKS;
};
const peakOf = (pid) => Math.round(/VmHWM:\s*(\d+)/.exec(readFileSync(`/proc/${pid}/status`, "utf8"))[1] / 1000);
async function cpuDuring(work) {
  const [before, begun] = [Object.values(pids).map(cpuOf), performance.now()];
  await work();
  return {
    seconds: (performance.now() - begun) / 1000,
    cpu: Object.values(pids).map((pid, at) => cpuOf(pid) - before[at]),
  };
}

const store = new Store(url);
await setTimeout(5000);
// It ends when the results reach the last record, and so counts the rules too.
const busy = await cpuDuring(async () => {
  execFileSync("mv", [join(scratch, "audit.log"), live]);
  const stored = async () => (await worker.metrics())['records_total{server="db1",log="audit"}'] ?? 0;
  while ((await stored()) < records) await setTimeout(200);
  const behind = "SELECT (SELECT max(time) FROM event_rows) > (SELECT max(end) FROM coverage) AS behind";
  while ((await store.query(behind))[0].behind) await setTimeout(200);
});
const peaks = Object.values(pids).map(peakOf);
const verified = await store.verify();
if (verified.records !== records || verified.problems.length > 0)
  throw new Error("The store does not hold what was shipped.");
const [{ bytes }] = await store.query("SELECT sum(bytes_on_disk) AS bytes FROM system.parts WHERE active");
const topicBytes = Number.parseInt(
  execFileSync("sh", ["-c", 'cat "$0"/data/dbwitness-0/*.log | wc -c', data], { encoding: "utf8" }),
  10,
);

// The first shipper becomes one of several, and stands for them all.
const sample = join(scratch, "sample.log");
writeFileSync(sample, execFileSync("tail", ["-n", "20000", join(logs, "server_audit.log")], { maxBuffer: 1e8 }));
const writers = [new RotatingLog(join(live, "server_audit.log"), sample)];
while (writers.length < STEADY.servers) {
  const server = `db${writers.length + 1}`;
  const own = folder(server);
  writers.push(new RotatingLog(join(own, "server_audit.log"), sample));
  started.push((await ship(own, server)).process.pid);
}
const settled = () => setTimeout(STEADY.seconds * 1000).then(() => cpuDuring(() => setTimeout(STEADY.seconds * 1000)));
const writing = setInterval(() => {
  for (const writer of writers) writer.write(STEADY.recordsPerSecond / 10);
}, 100);
const steady = await settled();
clearInterval(writing);
const idle = await settled();
const [{ stored }] = await store.query("SELECT count() AS stored FROM events");
if (Number(stored) !== writers.reduce((sum, { written }) => sum + written, records))
  throw new Error("The store does not hold what the steady servers wrote.");

console.log(`${records.toLocaleString("en-US")} audit records in ${busy.seconds.toFixed(1)} s. ${describeMachine()}\n`);
console.log(
  `| Process | CPU microseconds a record | Peak MB | Share of a core for a server at ${STEADY.recordsPerSecond} records a second | For an idle one |`,
);
console.log("|---|---|---|---|---|");
Object.keys(pids).forEach((name, at) => {
  const servers = name === "shipper" ? 1 : STEADY.servers;
  const [active, quiet] = [steady, idle].map(({ cpu, seconds }) => ((100 * cpu[at]) / seconds / servers).toFixed(2));
  console.log(`| ${name} | ${((1e6 * busy.cpu[at]) / records).toFixed(2)} | ${peaks[at]} | ${active}% | ${quiet}% |`);
});
console.log(
  `\nA record takes ${(topicBytes / records).toFixed(1)} bytes in Kafka and ${(bytes / records).toFixed(1)} in the store.\n`,
);
const speed = Math.round(records / busy.seconds);
printTargets([
  ["Records a second", speed.toLocaleString("en-US"), "at least 100,000", speed >= 100_000],
  ["The shipper's peak memory", `${peakOf(pids.shipper)} MB`, "under 150 MB", peakOf(pids.shipper) < 150],
]);
process.exit();
