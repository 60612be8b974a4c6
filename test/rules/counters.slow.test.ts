import { spawn } from "node:child_process";
import { once } from "node:events";
import { rmSync, symlinkSync, writeFileSync } from "node:fs";
import { createServer } from "node:net";
import { join } from "node:path";
import { setTimeout } from "node:timers/promises";
import { createConnection } from "mariadb";
import { afterEach, describe, expect, test } from "vitest";
import { cli } from "../support/cli.js";
import { MariadbServer, TESTED_VERSION } from "../support/mariadb-server.mjs";
import { useScratch } from "../support/scratch.js";
import { lacks } from "../support/services.js";
import { startReceiver } from "../support/watcher.mjs";
import { eventually, useWatching } from "../support/watching.js";

const { store, folder, newServer } = useScratch();
const { site } = useWatching();
const running = [];
afterEach(() => Promise.all(running.splice(0).map((mariadb) => mariadb.stop("SIGKILL"))));

/** Such a plugin really leaves out a statement whose first word is not of its kind. */
const BY_FIRST_WORD = TESTED_VERSION === "10.5";
const UNUSUAL_FIRST_WORDS =
  "WITH x AS (SELECT 1) SELECT * FROM x; EXPLAIN UPDATE t SET a = 1; EXECUTE IMMEDIATE 'DELETE FROM g';";

const WRITES_ONLY = "CONNECT,QUERY_DML_NO_SELECT";

/** A server with no general log, as most are. */
async function started(events, ...more) {
  const mariadb = new MariadbServer(folder());
  running.push(mariadb);
  const options = [
    ...mariadb.auditing,
    `--server-audit-events=${events}`,
    "--server-audit-file-rotations=0",
    "--skip-general-log",
    ...more,
  ];
  await mariadb.start(options);
  mariadb.sql("CREATE DATABASE shop; CREATE TABLE shop.t (a INT)");
  const [server, url] = [newServer(), `mariadb://root@localhost?socket=${mariadb.socket}`];
  return {
    ...{ mariadb, options, url },
    /** Each probe has a second of its own. */
    async probe() {
      await setTimeout(1100);
      await store.probe({ url }, { server: server.server, tz: "UTC" });
    },
    async results() {
      await server.ingest(mariadb.logs);
      const { findings, coverage } = await server.results();
      const alarms = findings.filter(
        ({ rule, severity }) => /^(audit|log)-/.test(rule) && /high|critical/.test(severity),
      );
      return { findings, alarms, coverage, bases: coverage.map(({ basis }) => basis) };
    },
  };
}

const inserts = (count) => "INSERT INTO shop.t VALUES (1);".repeat(count);
const narrowed = (events, sql) =>
  `SET GLOBAL server_audit_events='CONNECT'; ${sql} SET GLOBAL server_audit_events='${events}';`;

async function sysbench({ socket }, ...words) {
  const options = [`--mysql-socket=${socket}`, "--mysql-user=root", "--mysql-db=shop", "--table-size=1000"];
  const [code] = await once(spawn("sysbench", ["oltp_read_write", ...options, ...words], { stdio: "ignore" }), "exit");
  expect(code).toBe(0);
}

describe.skipIf(lacks("mariadbd"))("the counters of a real mariadbd", () => {
  test.each([
    ["", 9, "reads 1, writes 7, DDL 1"],
    [WRITES_ONLY, 7, "writes 7"],
    ["CONNECT,QUERY_DDL", 1, "DDL 1"],
  ])(
    "with the events '%s', agree with the trail, and count what a narrowing between two probes hid",
    async (events, count, kinds) => {
      const { mariadb, probe, results } = await started(events);
      await probe();
      mariadb.sql(`${inserts(3)} SELECT * FROM shop.t; CREATE TABLE shop.u (a INT); DO SLEEP(1)`);
      await probe();
      mariadb.sql(narrowed(events, `${inserts(7)} SELECT * FROM shop.t; DROP TABLE shop.u;`));
      await probe();
      const { alarms, coverage } = await results();
      expect(alarms.filter(({ rule }) => rule === "audit-incomplete")).toMatchObject([
        { severity: "high", count, summary: expect.stringContaining(`missing from the audit log (${kinds})`) },
      ]);
      expect(coverage).toContainEqual(
        expect.objectContaining({ basis: "reconciled", scope: events || "CONNECT,QUERY,TABLE" }),
      );
      expect(coverage.at(-1).state).toBe("partial");
    },
  );

  test.each(["", "CONNECT,QUERY_DML,QUERY_DDL,QUERY_DCL"])(
    "with the events '%s', raise no alarm for routines, odd statements, FLUSH STATUS or a restart",
    async (events) => {
      const { mariadb, options, probe, results } = await started(events, "--query-cache-type=1");
      const odd = `USE shop; CREATE TABLE g (a INT); CREATE TRIGGER copy AFTER INSERT ON g FOR EACH ROW INSERT INTO t VALUES (1);
      INSERT INTO g SELECT seq FROM seq_1_to_9; SELECT * FROM t; SELECT * FROM t;
      ${BY_FIRST_WORD ? "" : UNUSUAL_FIRST_WORDS} UPDATE t, g SET t.a = 2; CREATE VIEW v AS SELECT 1;
      CREATE USER x; GRANT SELECT ON shop.* TO x; DROP USER x; SET @a = 1; SET @b = 2; FLUSH STATUS; DO SLEEP(1)`;
      const cursor = "CREATE PROCEDURE p() BEGIN DECLARE k CURSOR FOR SELECT a FROM t; OPEN k; CLOSE k; END";
      await probe();
      mariadb.sql(odd);
      await probe();
      mariadb.sql(`USE shop\nDELIMITER //\n${cursor}//\nSET @a = 1// SET @b = 2// CALL p()//`);
      await probe();
      await mariadb.stop();
      await mariadb.start(options);
      mariadb.sql(inserts(50));
      await probe();
      const { alarms, bases } = await results();
      expect(alarms).toEqual([]);
      expect(bases).toContain("reconciled");
    },
  );

  test("count a loss beside statements that could be reads or writes, and beside the event scheduler", async () => {
    const events = "CONNECT,QUERY_DML";
    const { mariadb, probe, results } = await started(events, "--event-scheduler");
    await probe();
    mariadb.sql("WITH x AS (SELECT 1) SELECT * FROM x; DESCRIBE shop.t;".repeat(5) + narrowed(events, inserts(2)));
    await probe();
    expect((await results()).alarms).toMatchObject([{ rule: "audit-incomplete", count: BY_FIRST_WORD ? 7 : 2 }]);
  });

  test.each([
    ["an EXPLAIN could stand in for", "CONNECT,QUERY_DML", "EXPLAIN UPDATE shop.t SET a = 1;", inserts(1)],
    ["only some releases log", "CONNECT,QUERY_DDL", "", "CREATE PROCEDURE shop.p() DO 1;"],
    ["is a SET", "", "", "SET PASSWORD = '';"],
  ])("do not agree where a lost statement is one that %s", async (_, events, logged, lost) => {
    const { mariadb, probe, results } = await started(events);
    await probe();
    mariadb.sql(`${logged} DO SLEEP(1); ${narrowed(events, lost)} DO SLEEP(1)`);
    await probe();
    expect((await results()).bases).not.toContain("reconciled");
  });

  test("raise no alarm for a function's cursor beside the SET statements of a driver", async () => {
    const { mariadb, probe, results } = await started("");
    const body = "BEGIN DECLARE k CURSOR FOR SELECT a FROM t; OPEN k; CLOSE k; RETURN 1; END";
    mariadb.sql(`DELIMITER //\nCREATE FUNCTION shop.f() RETURNS INT ${body}//`);
    await probe();
    mariadb.sql(`SET NAMES utf8; SET autocommit = 1; ${"SELECT shop.f();".repeat(10)}`);
    await probe();
    expect((await results()).alarms).toEqual([]);
  });

  test("raise no alarm for an excluded user", async () => {
    const { mariadb, probe, results } = await started("", "--server-audit-excl-users=backup");
    mariadb.sql("CREATE USER backup@localhost; GRANT ALL ON shop.* TO backup@localhost");
    await probe();
    mariadb.sql(inserts(30), ["--user=backup"]);
    await probe();
    expect((await results()).alarms).toEqual([]);
  });

  test.each(["", WRITES_ONLY])("with the events '%s', take bulk executes for a blind spot", async (events) => {
    const { mariadb, probe, results } = await started(events);
    await probe();
    const connection = await createConnection({ socketPath: mariadb.socket, user: "root" });
    for (let batch = 0; batch < 30; batch++) {
      await connection.query("SET @batch = 1");
      await connection.batch("INSERT INTO shop.t VALUES (?)", [[1], [2], [3]]);
    }
    await connection.end();
    await probe();
    const { findings, alarms, coverage } = await results();
    expect(alarms).toEqual([]);
    expect(findings.filter(({ rule }) => rule === "write-without-statement")).toMatchObject([
      { severity: "low", count: 30 },
    ]);
    expect(coverage.map(({ state }) => state)).toContain("partial");
  });

  test("raise no alarm on a replica", async () => {
    const free = createServer().listen(0, "127.0.0.1");
    await once(free, "listening");
    const { port } = free.address();
    free.close();
    const primary = await started(
      "",
      "--log-bin=binlog",
      "--server-id=1",
      "--skip-networking=0",
      "--bind-address=127.0.0.1",
      `--port=${port}`,
    );
    const { mariadb, probe, results } = await started("", "--server-id=2");
    mariadb.sql("DROP DATABASE shop");
    await probe();
    mariadb.sql(`CHANGE MASTER TO master_host='127.0.0.1', master_port=${port}, master_user='root'; START SLAVE`);
    for (const format of ["STATEMENT", "ROW"]) {
      primary.mariadb.sql(`SET binlog_format=${format}; ${inserts(40)}`);
      await probe();
    }
    await eventually(() => expect(mariadb.sql("SELECT COUNT(*) FROM shop.t")).toContain("80"));
    await probe();
    expect((await results()).alarms).toEqual([]);
  });

  test.skipIf(lacks("sysbench")).each(["", WRITES_ONLY])(
    "with the events '%s' under watch, raise no alarm for sysbench, and one for a narrowing amid it",
    async (events) => {
      const { mariadb, url } = await started(events);
      const [logs, receiver] = [site(), await startReceiver()];
      await sysbench(mariadb, "prepare");
      const watcher = await logs.watch([
        mariadb.logs,
        "--probe",
        url,
        "--probe-interval",
        "1",
        "--webhook",
        receiver.url,
      ]);
      const incomplete = async () =>
        (await logs.findings()).filter(({ rule }) => /^audit-(?:incomplete|silent|records)|^write-/.test(rule));
      await sysbench(mariadb, "--threads=4", "--rate=100", "--time=8", "run");
      await watcher.caughtUp();
      expect(await incomplete()).toEqual([]);
      expect((await logs.read((own) => own.coverage())).map(({ basis }) => basis)).toContain("reconciled");

      const load = sysbench(mariadb, "--threads=4", "--rate=100", "--time=4", "run");
      await setTimeout(1500);
      // A probe that falls inside it finds the setting itself.
      mariadb.sql(narrowed(events, inserts(200)));
      await load;
      const messages = () =>
        receiver.requests.flatMap(({ json }) => json.alerts.map(({ message }) => message)).join("\n");
      await eventually(() =>
        expect(messages()).toMatch(
          /HIGH. audit-(?:incomplete .* [\d,]+ statements .* missing|config-changed .* between two probes)/,
        ),
      );
    },
  );

  test("a quiet server under watch that audits only DDL is reconciled, and raises no alarm", async () => {
    const { mariadb, url } = await started("QUERY_DDL");
    const logs = site();
    const watcher = await logs.watch([mariadb.logs, "--probe", url, "--probe-interval", "1"]);
    await eventually(async () =>
      expect(await logs.read((own) => own.coverage())).toContainEqual(
        expect.objectContaining({ basis: "reconciled", scope: "QUERY_DDL" }),
      ),
    );
    expect(await watcher.metrics()).toMatchObject({ healthy: 1 });
    expect((await logs.findings()).filter(({ severity }) => /medium|high|critical/.test(severity))).toEqual([]);
  });

  test.each([
    ["deleted", () => {}],
    ["deleted and made again", (path) => writeFileSync(path, "")],
    ["a link to /dev/null", (path) => symlinkSync("/dev/null", path)],
  ])("a one-off probe fails if the audit file is %s", async (_, replace) => {
    const { mariadb, url } = await started("");
    const path = join(mariadb.logs, "server_audit.log");
    const probe = () => cli(["probe", url, "--store", join(folder(), "store"), "--format", "json"]);
    expect(probe().status).toBe(0);
    rmSync(path);
    replace(path);
    const result = probe();
    expect(result.json().filter((check) => check.result === "failed")).toMatchObject([{ check: "audit-file" }]);
    expect(result.status).toBe(1);
  });
});
