// Writes the folder of the release in package.json. It needs a build, mariadbd, and npm run kafka.
import { execFileSync } from "node:child_process";
import { cpSync, mkdirSync, mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { KafkaServer } from "../support/kafka-server.mjs";
import { MariadbServer } from "../support/mariadb-server.mjs";
import { startReceiver, Watcher } from "../support/watcher.mjs";

const ROOT = fileURLToPath(new URL("../..", import.meta.url));
const { version } = JSON.parse(readFileSync(join(ROOT, "package.json"), "utf8"));
const release = join(ROOT, "test/releases", version);
const cwd = mkdtempSync(join(tmpdir(), "dbwitness-release-"));

function dbwitness(...words) {
  const all = [join(ROOT, "dist/cli/main.js"), ...words, "--store", "store"];
  return execFileSync(process.execPath, all, { cwd, encoding: "utf8" });
}

function folder(name) {
  mkdirSync(join(cwd, name), { recursive: true });
  return join(cwd, name);
}

async function follow(command, ...words) {
  const running = await new Watcher([...words, "--tz", "UTC"], { command, cwd }).started();
  await running.caughtUp();
  if ((await running.stop()) !== 0) throw new Error(running.log);
}

async function writeStore() {
  cpSync(join(ROOT, "examples"), cwd, { recursive: true });
  const route = { name: "hook", type: "webhook", url: (await startReceiver()).url };
  writeFileSync(join(cwd, "config.yaml"), JSON.stringify({ alerts: { max_age: "100y", routes: [route] } }));
  await follow("watch", "incident", "--store", "store", "--config", "config.yaml");
  const [{ id }] = JSON.parse(dbwitness("findings", "--rule", "audit-stopped", "--format", "json"));
  dbwitness("findings", "ack", id, "--note", "Planned change", "--by", "dba");
  dbwitness("ingest", "binary-log", "--binlog", "binary-log", "--tz", "UTC");

  const server = new MariadbServer(folder("mariadb"));
  try {
    await server.start();
    dbwitness("probe", `mariadb://root@localhost?socket=${server.socket}`, "--server", "db3");
  } finally {
    await server.stop();
  }
  dbwitness("retire", "--server", "db3", "--note", "Replaced", "--by", "dba");
  dbwitness("export", "--out", "bundle");
}

async function writeShipper() {
  const [whole, half] = [join(cwd, "incident"), folder("half")];
  for (const name of readdirSync(whole)) {
    const bytes = readFileSync(join(whole, name));
    writeFileSync(join(half, name), bytes.subarray(0, bytes.indexOf("\n", bytes.length >> 1) + 1));
  }
  const kafka = await KafkaServer.in(folder("kafka"));
  try {
    await kafka.createTopic("dbwitness", 1);
    await follow("ship", "half", "--server", "db1", "--state", "shipper/state", "--brokers", kafka.broker);
  } finally {
    await kafka.stop();
  }
}

try {
  // It fails if the folder is there, since a release's files are never written again.
  mkdirSync(release);
  await writeStore();
  await writeShipper();
  // It is 4 MB of noise, which the next write makes again.
  rmSync(join(cwd, "store/reserve"));
  for (const name of ["store", "bundle", "shipper"])
    execFileSync("tar", ["-czf", join(release, `${name}.tar.gz`), name], { cwd });
} finally {
  rmSync(cwd, { recursive: true, force: true });
}
