import { spawn } from "node:child_process";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { setTimeout } from "node:timers/promises";
import { PASSWORD } from "./clickhouse-config.mjs";
import { freePort, kill, startClickHouse } from "./clickhouse-server.mjs";

export const ZOOKEEPER = "/usr/share/java/zookeeper.jar";
const host = "127.0.0.1";

async function startZooKeeper(folder) {
  const [port, file] = [await freePort(), join(folder, "zoo.cfg")];
  const settings = { clientPort: port, clientPortAddress: host, dataDir: folder, "admin.enableServer": false };
  writeFileSync(
    file,
    Object.entries({ ...settings, forceSync: "no" })
      .map((pair) => `${pair.join("=")}\n`)
      .join(""),
  );
  const main = "org.apache.zookeeper.server.ZooKeeperServerMain";
  const keeper = spawn("java", ["-Xmx256m", "-cp", ZOOKEEPER, main, file], { stdio: "ignore" });
  process.on("exit", () => keeper.kill("SIGKILL"));
  return { port, stop: () => kill(keeper) };
}

/** The cluster `main`: one shard of two replicas, on ZooKeeper. Only the oldest release's library can replicate. */
export async function startCluster(newFolder) {
  const keeper = await startZooKeeper(newFolder());
  const ports = [await freePort(), await freePort()];
  const replica = ports.map((port) => ({ host, port, user: "writer", password: PASSWORD }));
  const replicas = [];
  const stop = () => Promise.all([...replicas, keeper].map((each) => each.stop()));
  for (const [at, port] of ports.entries()) {
    const config = {
      ...{ tcp_port: port, interserver_http_port: await freePort(), interserver_http_host: host },
      zookeeper: { node: { host, port: keeper.port } },
      remote_servers: { main: { shard: { internal_replication: true, replica } } },
      macros: { shard: 1, replica: `replica${at}` },
      distributed_ddl: { path: "/clickhouse/task_queue/ddl" },
    };
    replicas.push(await startClickHouse(newFolder(), { release: "oldest", config }));
  }
  const isUp = () => replicas[0].sql("SELECT count() FROM system.zookeeper WHERE path = '/'").catch(() => false);
  for (let tries = 0; tries < 100 && !(await isUp()); tries++) await setTimeout(200);
  return { replicas, stop };
}
