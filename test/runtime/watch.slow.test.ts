import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { readdirSync, writeFileSync } from "node:fs";
import { createServer } from "node:net";
import { join } from "node:path";
import { setTimeout } from "node:timers/promises";
import { expect, onTestFinished, test } from "vitest";
import { stringify } from "yaml";
import { startFront } from "../support/clickhouse-server.mjs";
import { auditQuery, boot, LOGGING, note, plugin, STOPPED } from "../support/lines.js";
import { findProgram, MariadbServer } from "../support/mariadb-server.mjs";
import { ROOT } from "../support/scratch.js";
import { lacks } from "../support/services.js";
import { inStore } from "../support/sites.js";
import { startReceiver, Watcher } from "../support/watcher.mjs";
import { eventually, now, useWatching } from "../support/watching.js";

const { site, folder } = useWatching();

async function startMariadb(...options) {
  const mariadb = new MariadbServer(folder());
  onTestFinished(() => mariadb.stop("SIGKILL"));
  await mariadb.start([...mariadb.auditing, ...options]);
  return mariadb;
}

/** Runs numbered statements until it is stopped, and returns how many. */
function startLoad(mariadb, perBatch) {
  const session = mariadb.session();
  let [count, stopped] = [0, false];
  const done = (async () => {
    for (; !stopped; await setTimeout(20))
      await session.run(Array.from({ length: perBatch }, () => `DO ${count++}`).join(";\n"));
    await session.close();
    return count;
  })();
  return () => {
    stopped = true;
    return done;
  };
}

async function expectEachOnce(logs, count) {
  const sql = `SELECT log, count() AS records, uniqExact(text) AS statements, uniqExact(user) AS users FROM events
               WHERE verb = 'DO' OR operation = 'UNPARSED' GROUP BY log ORDER BY log`;
  const expected = ["audit", "general"].map((log) => ({ log, records: count, statements: count, users: 1 }));
  expect(await logs.read((store) => store.query(sql))).toEqual(expected);
  expect((await logs.findings()).filter(({ rule }) => !["audit-reads-veiled", "flush"].includes(rule))).toEqual([]);
}

test.skipIf(lacks("mariadbd"))(
  "under load, small rotation and repeated kill -9, every statement is stored once",
  async () => {
    const mariadb = await startMariadb("--server-audit-file-rotate-size=20000", "--server-audit-file-rotations=999");
    const logs = site();
    const stopLoad = startLoad(mariadb, 50);
    for (const lifetime of [1500, 300, 900, 2200, 50, 1300]) {
      const watcher = await logs.watch([mariadb.logs]);
      await setTimeout(lifetime);
      await watcher.stop("SIGKILL");
    }
    const watcher = await logs.watch([mariadb.logs]);
    const count = await stopLoad();
    await watcher.caughtUp();
    expect(await watcher.stop()).toBe(0);
    expect(readdirSync(mariadb.logs).length).toBeGreaterThan(10);
    await expectEachOnce(logs, count);
  },
);

test.skipIf(lacks("mariadbd"))("the plugin's rotation deleting files all the while loses nothing", async () => {
  const mariadb = await startMariadb("--server-audit-file-rotate-size=40000");
  const logs = site();
  mariadb.sql("SELECT 1");
  const watcher = await logs.watch([mariadb.logs]);
  const stopLoad = startLoad(mariadb, 100);
  await eventually(async () =>
    expect(
      (await watcher.metrics())[
        Object.keys(await watcher.metrics()).find((name) => /^records_total.*"audit"/.test(name))
      ],
    ).toBeGreaterThan(15_000),
  );
  const count = await stopLoad();
  expect(await watcher.stop()).toBe(0);
  await expectEachOnce(logs, count);
});

test.skipIf(lacks("mariadbd") || lacks("logrotate")).each(["create", "copytruncate"])(
  "logrotate with %s and compress, also while we are down",
  async (method) => {
    const mariadb = await startMariadb("--server-audit-file-rotations=0");
    const [logs, settings] = [site(), folder()];
    const files = [
      `${mariadb.logs}/error.log`,
      `${mariadb.logs}/general.log`,
      ...(method === "create" ? [] : [`${mariadb.logs}/server_audit.log`]),
    ];
    const flush = `sharedscripts\npostrotate\nmariadb-admin ${mariadb.clientOptions.join(" ")} flush-logs\nendscript`;
    writeFileSync(
      join(settings, "rotate.conf"),
      `${files.join(" ")} {\nrotate 9\ncompress\n${method}\n${method === "create" ? flush : ""}\n}\n`,
      { mode: 0o644 },
    );
    const session = mariadb.session();
    let count = 0;
    // Between statements: what is written between logrotate's copy and its truncation is lost to everyone.
    const workAndRotate = async () => {
      await session.run(Array.from({ length: 200 }, () => `DO ${count++}`).join(";\n"));
      execFileSync(findProgram("logrotate"), [
        "--force",
        "--state",
        join(settings, "state"),
        join(settings, "rotate.conf"),
      ]);
    };

    await session.run("SELECT 1");
    let watcher = await logs.watch([mariadb.logs]);
    await watcher.caughtUp();
    for (const pause of [0, 1200, 100]) await workAndRotate().then(() => setTimeout(pause));
    await watcher.stop();
    for (const pause of [0, 1100]) await workAndRotate().then(() => setTimeout(pause));
    watcher = await logs.watch([mariadb.logs]);
    await workAndRotate();
    await session.run(`DO ${count++}`);
    await setTimeout(2000);
    await watcher.caughtUp();
    await watcher.stop();
    await session.close();
    await expectEachOnce(logs, count);
  },
);

async function freePort() {
  const server = createServer().listen(0, "127.0.0.1");
  await once(server, "listening");
  const { port } = server.address();
  await once(server.close(), "close");
  return port;
}

test.skipIf(lacks("prometheus-alertmanager"))(
  "Alertmanager passes on a live gap, and a short one that has already closed",
  async () => {
    const [receiver, port] = [await startReceiver(), await freePort()];
    const route = { receiver: "test", group_by: ["finding_id"], group_wait: "2s", group_interval: "1s" };
    const home = folder({
      "am.yaml": stringify({ route, receivers: [{ name: "test", webhook_configs: [{ url: receiver.url }] }] }),
    });
    const logs = site({
      "error.log": [
        boot(now() - 900),
        plugin(now() - 600, STOPPED),
        plugin(now() - 599, LOGGING),
        plugin(now(), STOPPED),
      ],
    });
    const routes = [{ name: "am", type: "alertmanager", url: `http://127.0.0.1:${port}`, hold: "6s" }];
    writeFileSync(
      join(home, "config.yaml"),
      stringify({ servers: [{ name: "db1", paths: [logs.logs], labels: { env: "test" } }], alerts: { routes } }),
    );
    // Alertmanager starts late, so the first deliveries fail.
    const watcher = await logs.watch(["--config", join(home, "config.yaml")]);
    await eventually(() => expect(watcher.log).toContain("Cannot deliver alerts to am: ECONNREFUSED"));
    const options = [
      `--config.file=${home}/am.yaml`,
      `--storage.path=${home}`,
      `--web.listen-address=127.0.0.1:${port}`,
      "--cluster.listen-address=",
    ];
    const alertmanager = spawn(findProgram("prometheus-alertmanager"), options, { stdio: "ignore" });
    onTestFinished(() => alertmanager.kill("SIGKILL"));

    const [short, live] = await logs.findings();
    const alertsOf = ({ id }) =>
      receiver.requests.flatMap(({ json }) => json.alerts).filter(({ labels }) => labels.finding_id === id);
    await eventually(() => expect(alertsOf(short).map(({ status }) => status)).toEqual(["firing", "resolved"]));
    expect(alertsOf(short)[0]).toMatchObject({
      labels: { alertname: "audit-stopped", severity: "critical", server: "db1", env: "test" },
      annotations: { start: short.start, end: short.end },
    });
    expect(alertsOf(live).map(({ status }) => status)).toEqual(["firing"]);
    logs.write("error.log", plugin(now(), LOGGING));
    await eventually(() => expect(alertsOf(live).map(({ status }) => status)).toEqual(["firing", "resolved"]));
  },
);

test.skipIf(lacks("promtool"))(
  "the Prometheus rules pass their tests, and use metrics that a watch serves",
  async () => {
    expect(
      execFileSync("promtool", ["test", "rules", join(ROOT, "test/deploy/prometheus-rules.test.yaml")], {
        encoding: "utf8",
      }),
    ).toContain("SUCCESS");
    const logs = site({ "error.log": boot(0) });
    const watcher = await logs.watch([logs.logs, "--webhook", (await startReceiver()).url]);
    await watcher.caughtUp();
    const metrics = await (await fetch(`${watcher.url}/metrics`)).text();
    execFileSync("promtool", ["check", "metrics"], { input: metrics });
    const used = execFileSync("grep", ["-oh", "dbwitness_[a-z_]*", join(ROOT, "deploy/prometheus-rules.yaml")], {
      encoding: "utf8",
    })
      .trim()
      .split("\n");
    expect(used.filter((name) => !metrics.includes(`\n${name}`))).toEqual([]);
  },
);

test.skipIf(lacks("ClickHouse"))(
  "SIGTERM ends a watch whose store has stopped answering, and the next start stores the rest",
  async () => {
    const front = await startFront(folder());
    onTestFinished(() => front.stop());
    const [home, logs, url] = [folder(), site({ "audit.log": [auditQuery(now(), 3, 1, "DO 1")] }), front.urlOf("hung")];
    const start = async () => {
      const watcher = new Watcher([logs.logs, "--store", url], { env: { XDG_DATA_HOME: home } });
      onTestFinished(() => watcher.stop("SIGKILL"));
      await (await watcher.started()).caughtUp();
      return watcher;
    };
    const first = await start();
    process.kill(front.pid, "SIGSTOP");
    logs.write("audit.log", auditQuery(now(), 3, 2, "DO 2"));
    expect(await first.stop()).toBe(0);
    expect(first.log).toContain("Stopped without waiting any longer");
    process.kill(front.pid, "SIGCONT");
    expect(await (await start()).stop()).toBe(0);
    const texts = await inStore(url, (store) => store.query("SELECT text FROM events ORDER BY offset"));
    expect(texts).toEqual([{ text: "DO 1" }, { text: "DO 2" }]);
  },
);

test("a folder with a large new file waits for its examination, and all of it is then stored in order", async () => {
  const logs = site({ "error.log": boot(now() - 60) });
  const watcher = await logs.watch([logs.logs, "--server", "db1"]);
  await watcher.caughtUp();
  const lines = Array.from({ length: 200_000 }, (_, at) => note(now() - 30, `a message with the number ${at}`));
  logs.write("error.log", lines, plugin(now(), STOPPED));
  await eventually(async () => expect(await logs.findings()).toMatchObject([{ rule: "audit-stopped" }]));
  expect(await logs.read((store) => store.query("SELECT count() AS stored FROM events"))).toEqual([
    { stored: 200_005 },
  ]);
});
