import { spawn } from "node:child_process";
import { once } from "node:events";
import { createServer } from "node:net";
import { homedir } from "node:os";
import { join } from "node:path";
import { setTimeout } from "node:timers/promises";
import { fileURLToPath } from "node:url";
import { PASSWORD, writeConfig } from "./clickhouse-config.mjs";

const pathOf = (name) => fileURLToPath(new URL(name, import.meta.url));
const PLATFORM = `${process.platform}-${process.arch}${process.platform === "linux" ? "-gnu" : ""}`;

/** The ClickHouse that comes with dbwitness, and the oldest that it supports. */
export const LIBRARIES = {
  current: pathOf(`../../node_modules/@chdb/lib-${PLATFORM}/libchdb.so`),
  oldest: join(homedir(), ".cache/dbwitness/chdb-3.7.2/chdb/_chdb.abi3.so"),
};

export async function freePort() {
  const server = createServer().listen(0, "127.0.0.1");
  await once(server, "listening");
  const { port } = server.address();
  await once(server.close(), "close");
  return port;
}

export async function kill(child) {
  if (child.exitCode !== null || child.signalCode !== null) return;
  child.kill("SIGKILL");
  await once(child, "exit");
}

const urlsAt = (origin) => ({
  origin,
  /** `clickhouse-config.mjs` lists the users. */
  urlOf: (database, user = "writer") =>
    `${origin.replace("//", `//${user}:${encodeURIComponent(PASSWORD)}@`)}/${database}`,
});

/** Starts ClickHouse on loopback, in a process that ends with this one. `config` adds to its configuration. */
export async function startClickHouse(folder, { release = "current", config = {} } = {}) {
  const port = await freePort();
  const origin = `http://127.0.0.1:${port}`;
  writeConfig(folder, port, config);
  const server = spawn("python3", [pathOf("clickhouse-main.py"), LIBRARIES[release], folder], {
    cwd: folder,
    env: { ...process.env, CLICKHOUSE_WATCHDOG_ENABLE: "0", AWS_EC2_METADATA_DISABLED: "true" },
    stdio: ["pipe", "ignore", "pipe"],
  });
  let log = "";
  server.stderr.on("data", (chunk) => {
    log += chunk;
  });
  /** Runs SQL as it stands, and gives the reply's text. */
  const sql = async (body, user = "writer") => {
    const headers = { "X-ClickHouse-User": user, "X-ClickHouse-Key": PASSWORD };
    const reply = await fetch(origin, { method: "POST", body, headers });
    const text = (await reply.text()).trim();
    if (!reply.ok) throw new Error(text);
    return text;
  };
  while (
    !(await fetch(`${origin}/ping`).then(
      (reply) => reply.text(),
      () => false,
    ))
  ) {
    if (server.exitCode !== null || server.signalCode !== null) throw new Error(`ClickHouse did not start: ${log}`);
    await setTimeout(50);
  }
  return { pid: server.pid, ...urlsAt(origin), sql, stop: () => kill(server) };
}

/** Like `startClickHouse`, behind a proxy that can spoil requests. That is a process too, since tests block in `cli`. */
export async function startFront(folder, options) {
  const server = await startClickHouse(folder, options);
  const proxy = spawn(process.execPath, [pathOf("clickhouse-proxy.mjs"), server.origin], {
    stdio: ["pipe", "pipe", "inherit"],
  });
  const origin = `http://127.0.0.1:${Number((await once(proxy.stdout, "data"))[0])}`;
  const tell = async (path, value) =>
    (
      await fetch(origin + path, { method: "POST", body: JSON.stringify(value), headers: { connection: "close" } })
    ).json();
  return {
    ...server,
    ...urlsAt(origin),
    /** For each coming request: `unavailable`, `late`, `lost`, `broken`, or null. Returns those that were not used. */
    inject: (faults) => tell("/faults", faults),
    /** Answers the next requests that match with a time-out, and keeps them. Returns how many are kept so far. */
    hold: (pattern, times = 1) => tell("/hold", { pattern: pattern.source, times }),
    /** Lets those that were kept reach the server, in order, and gives its replies. */
    release: () => tell("/release", null),
    stop: () => Promise.all([kill(proxy), server.stop()]),
  };
}
