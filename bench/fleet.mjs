// Times a backlog from a shipper through a real Kafka and a worker into a store, all on this machine.
// Usage: npm run kafka && npm run bench:fleet [-- SEND_EVERY REVIEW_EVERY]
import { execFileSync } from "node:child_process";
import { mkdirSync } from "node:fs";
import { join } from "node:path";
import { setTimeout } from "node:timers/promises";
import { Store } from "../dist/index.js";
import { startClickHouse } from "../test/support/clickhouse-server.mjs";
import { KafkaServer } from "../test/support/kafka-server.mjs";
import { Watcher } from "../test/support/watcher.mjs";
import { repeatDaily } from "./many-days.mjs";
import { peakMegabytesOf, usageDuring } from "./processes.mjs";
import { describeMachine, prepare } from "./rig.mjs";
import { printTargets } from "./timing.mjs";

const DAYS = 4;

const [sendEvery = "1s", reviewEvery = "10s"] = process.argv.slice(2);
const { logs, scratch } = await prepare(["mariadbd", "sysbench", "java"]);
const folder = (name) => mkdirSync(join(scratch, name), { recursive: true });
const [live, data] = [folder("live"), folder("kafka")];
const [kafka, clickhouse] = [await KafkaServer.in(data), await startClickHouse(folder("clickhouse"))];
await kafka.createTopic("dbwitness", 1);
repeatDaily(join(logs, "server_audit.log"), DAYS, join(scratch, "audit.log"));
const records = Number.parseInt(execFileSync("wc", ["-l", join(scratch, "audit.log")], { encoding: "utf8" }), 10);

const url = clickhouse.urlOf("dbwitness");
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
  ClickHouse: clickhouse.pid,
};
const started = Object.values(pids);
process.prependListener("exit", () => execFileSync("kill", ["-9", ...started.map(String)]));

const store = new Store(url);
await setTimeout(5000);
// It ends when the results reach the last record, and so counts the rules too.
const busy = await usageDuring(Object.values(pids), async () => {
  execFileSync("mv", [join(scratch, "audit.log"), live]);
  const stored = async () => (await worker.metrics())['records_total{server="db1",log="audit"}'] ?? 0;
  while ((await stored()) < records) await setTimeout(200);
  const behind = "SELECT (SELECT max(time) FROM event_rows) > (SELECT max(end) FROM coverage) AS behind";
  while ((await store.query(behind))[0].behind) await setTimeout(200);
});
const peaks = Object.values(pids).map(peakMegabytesOf);
const verified = await store.verify();
if (verified.records !== records || verified.problems.length > 0)
  throw new Error("The store does not hold what was shipped.");
const [{ bytes }] = await store.query("SELECT sum(bytes_on_disk) AS bytes FROM system.parts WHERE active");
const topicBytes = Number.parseInt(
  execFileSync("sh", ["-c", 'cat "$0"/data/dbwitness-0/*.log | wc -c', data], { encoding: "utf8" }),
  10,
);

console.log(`${records.toLocaleString("en-US")} audit records in ${busy.seconds.toFixed(1)} s. ${describeMachine()}\n`);
console.log("| Process | CPU microseconds a record | Peak MB |\n|---|---|---|");
Object.keys(pids).forEach((name, at) => {
  console.log(`| ${name} | ${((1e6 * busy.cores[at] * busy.seconds) / records).toFixed(2)} | ${peaks[at]} |`);
});
console.log(
  `\nA record takes ${(topicBytes / records).toFixed(1)} bytes in Kafka and ${(bytes / records).toFixed(1)} in the store.\n`,
);
const speed = Math.round(records / busy.seconds);
printTargets([
  ["Records a second", speed.toLocaleString("en-US"), "at least 100,000", speed >= 100_000],
  [
    "The shipper's peak memory",
    `${peakMegabytesOf(pids.shipper)} MB`,
    "under 150 MB",
    peakMegabytesOf(pids.shipper) < 150,
  ],
]);
process.exit();
