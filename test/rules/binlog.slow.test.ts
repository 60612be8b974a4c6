import { join } from "node:path";
import { setTimeout } from "node:timers/promises";
import { createConnection } from "mariadb";
import { afterAll, beforeAll, describe, expect, test, vi } from "vitest";
import { freePort } from "../support/clickhouse-server.mjs";
import { MariadbServer, TESTED_VERSION } from "../support/mariadb-server.mjs";
import { useScratch } from "../support/scratch.js";
import { lacks } from "../support/services.js";

// The servers run side by side, so on a busy machine each test takes as long as all.
vi.setConfig({ hookTimeout: 600_000, testTimeout: 600_000 });

const { folder, newServer } = useScratch({ verifies: true });
const servers = [];
afterAll(() => Promise.all(servers.map((server) => server.stop("SIGKILL"))));

const [OFF, ON] = ["OFF", "ON"].map((value) => `SET GLOBAL server_audit_logging = ${value}`);
const RULES = { "sensitive-table-access": { tables: [{ name: "shop.pay", allow: ["app"] }] } };

/** With no general log, as in production. */
async function started(options, version) {
  const mariadb = new MariadbServer(folder(), { version });
  servers.push(mariadb);
  const binlog = folder();
  await mariadb.start([...mariadb.auditing, "--skip-general-log", `--log-bin=${join(binlog, "bin")}`, ...options]);
  const results = async () => {
    await mariadb.stop();
    const server = newServer();
    await server.ingest(mariadb.logs, { binlog: [binlog], rules: RULES });
    const { findings, coverage } = await server.results();
    const of = (rule) => findings.filter((each) => each.rule === rule);
    const told = (rule) => of(rule).map(({ severity, summary }) => `${severity} ${summary}`);
    return { findings, coverage, of, told };
  };
  return { mariadb, binlog, results };
}

const SET_UP = `CREATE DATABASE shop; USE shop; CREATE TABLE orders (id INT PRIMARY KEY AUTO_INCREMENT, note TEXT);
  CREATE TABLE pay (n INT); CREATE TABLE old (n INT); CREATE TABLE older (n INT); CREATE TABLE plain (n INT) ENGINE = Aria;
  CREATE USER app@localhost, ops@localhost; GRANT ALL ON *.* TO app@localhost, ops@localhost WITH GRANT OPTION;`;
const ROUTINES = `DELIMITER //
  CREATE PROCEDURE p(v INT) BEGIN INSERT INTO orders (note) VALUES (v); START TRANSACTION; UPDATE orders SET note = v; COMMIT; END//
  CREATE FUNCTION f() RETURNS INT DETERMINISTIC BEGIN INSERT INTO old VALUES (2); RETURN 1; END//
  DELIMITER ;
  CREATE TRIGGER t AFTER UPDATE ON orders FOR EACH ROW INSERT INTO old VALUES (1);
  CALL p(1); SELECT f(); PREPARE s FROM 'INSERT INTO orders (note) VALUES (?)'; EXECUTE s USING 'prepared';
  START TRANSACTION WITH CONSISTENT SNAPSHOT; DELETE FROM old; COMMIT; CREATE TABLE copy SELECT * FROM orders;
  XA START 'g'; INSERT INTO old VALUES (3); XA END 'g'; XA PREPARE 'g'; XA COMMIT 'g';
  CREATE EVENT e ON SCHEDULE AT CURRENT_TIMESTAMP DO INSERT INTO orders (note) VALUES ('event');`;

async function bulkInsert({ socket }) {
  const connection = await createConnection({
    socketPath: socket,
    user: "root",
    database: "shop",
    connectTimeout: 60_000,
  });
  await connection.batch("INSERT INTO orders (note) VALUES (?)", [["a"], ["b"]]);
  await connection.end();
}

const linesOf = ({ evidence }) => evidence.filter(({ log }) => log === "binlog").map(({ text }) => text);
/** The logs' times are whole seconds. */
const pause = () => setTimeout(2100);

describe.skipIf(lacks("mariadbd")).concurrent("with a real server's binary log", () => {
  const RUNS = [["STATEMENT"], ["MIXED"], ["ROW"], ["MIXED", "10.5"], ["ROW", "11.8"]];
  for (const [format, version] of RUNS)
    describe.skipIf(version && lacks(`MariaDB ${version}`))(
      `in the format ${format}${version ? ` of ${version}` : ""}`,
      () => {
        let results;
        const hasThreadIds = format !== "ROW" || (version ?? TESTED_VERSION) === "11.8";

        beforeAll(async () => {
          const server = await started([`--binlog-format=${format}`, "--event-scheduler=ON"], version);
          const { mariadb } = server;
          mariadb.sql(`${SET_UP}\n${ROUTINES}`);
          if (format !== "STATEMENT") await bulkInsert(mariadb);
          const [root, app, ops] = ["root", "app", "ops"].map((user) => mariadb.session([`--user=${user}`, "shop"]));
          await ops.run("DO 1");
          await pause();
          // All in one second, as a script does it.
          await app.run("INSERT INTO pay VALUES (1); BEGIN; INSERT INTO orders (note) VALUES ('before')");
          await root.run(`DROP TABLE older; ${OFF}`);
          await app.run("INSERT INTO orders (note) VALUES ('within')");
          await ops.run(
            "UPDATE pay SET n = 2; SELECT * FROM pay; DROP TABLE copy; GRANT SELECT ON shop.* TO app@localhost",
          );
          await ops.run(
            "SET timestamp = 1500000000; DELETE FROM old; SET timestamp = UNIX_TIMESTAMP(SYSDATE()) + 86400 * 400",
          );
          await ops.run(
            "INSERT INTO old VALUES (400); SET timestamp = 1000; INSERT INTO plain VALUES (1970); SET timestamp = DEFAULT",
          );
          await root.run(ON);
          await app.run("INSERT INTO orders (note) VALUES ('after'); COMMIT; INSERT INTO pay VALUES (3)");
          await pause();
          // The server answers before it writes a statement's record, so another statement must follow the last.
          await root.run("SET GLOBAL server_audit_events = 'CONNECT'");
          await ops.run("DELETE FROM orders WHERE id = 1; DO 1");
          await root.run("SET GLOBAL server_audit_events = ''");
          await pause();
          await root.run("INSERT INTO orders (note) VALUES ('last'); SET sql_log_bin = 0");
          await Promise.all([root, app, ops].map((session) => session.close()));
          results = await server.results();
        });

        test("a gap lists its changes, forged times included, and none that was audited", () => {
          const [gap] = results.of("audit-stopped");
          expect(linesOf(gap).sort()).toEqual([
            "DELETE FROM old",
            "DROP TABLE `copy` /* generated by server */",
            "GRANT SELECT ON shop.* TO app@localhost",
            "INSERT INTO old VALUES (400)",
            "INSERT INTO orders (note) VALUES ('within')",
            "INSERT INTO plain VALUES (1970)",
            "UPDATE pay SET n = 2",
          ]);
          expect(gap.summary).toMatch(
            /binary log shows 7 statements that changed shop.old \(1 DELETE, 1 INSERT\), .*reads cannot be seen/,
          );
          expect(gap.summary).toContain(
            hasThreadIds ? "by app@localhost, ops@localhost;" : "by ops@localhost and by sessions that no log names",
          );
          expect(gap.evidence.at(-2).text).toMatch(/^changes by table: .*shop.orders \(1 INSERT\)/);
        });

        test("rules fire on what only the binary log has, and once on what two logs have", () => {
          expect(results.told("destructive-ddl").sort()).toEqual([
            "medium ops@localhost destroyed data: DROP TABLE shop.copy",
            "medium root@localhost destroyed data: DROP TABLE shop.older",
          ]);
          expect(results.of("privilege-change").map(({ user, count }) => [user, count])).toEqual([
            ["root", 2],
            ["ops", 1],
          ]);
          expect(results.told("sensitive-table-access").filter((each) => !each.includes("root@"))).toEqual([
            `high ${hasThreadIds ? "ops@localhost" : "a session that no log names"} used sensitive tables: wrote shop.pay, as the binary log shows`,
          ]);
        });

        test("a commit that the trail lacks is a loss, and routines, events and bulk executes are none", () => {
          expect(results.of("audit-incomplete").map(linesOf), JSON.stringify(results.coverage)).toEqual([
            ["DELETE FROM orders WHERE id = 1"],
          ]);
          expect(results.coverage).toContainEqual(
            expect.objectContaining({
              state: "audited",
              basis: "reconciled",
              reason: expect.stringContaining("for writes only"),
            }),
          );
        });

        test("a forged time and a hidden session are findings", () => {
          expect(results.told("binlog-time-forged")).toEqual([expect.stringMatching(/^medium .* 2017-07-14/)]);
          expect(results.told("binlog-limited")).toEqual(["low root@localhost limited the binary log: sql_log_bin=0"]);
          expect([
            ...results.of("binlog-incomplete"),
            ...results.of("clock-changed"),
            ...results.of("rule-failed"),
          ]).toEqual([]);
        });
      },
    );

  test("without table events, Annotate_rows or a trail of reads, only the gap is found", async () => {
    const options = ["--binlog-format=ROW", "--binlog-annotate-row-events=OFF", "--event-scheduler=ON"];
    const { mariadb, results } = await started([
      ...options,
      "--server-audit-events=CONNECT,QUERY_DDL,QUERY_DML_NO_SELECT",
    ]);
    mariadb.sql(`${SET_UP}\n${ROUTINES} BEGIN; SELECT * FROM old; DELETE FROM orders; COMMIT`);
    await bulkInsert(mariadb);
    await pause();
    mariadb.sql(
      `INSERT INTO shop.old VALUES (1); ${OFF}; INSERT INTO shop.orders (note) VALUES (1); RESET MASTER; DELETE FROM shop.old; ${ON}`,
    );
    const { of, told } = await results();
    expect(of("audit-incomplete")).toEqual([]);
    expect(told("audit-stopped")).toEqual([
      expect.stringContaining(
        `changes to shop.old (1 DELETE), by ${TESTED_VERSION === "11.8" ? "root@localhost" : "sessions that no log names"}`,
      ),
    ]);
  });

  test("a gap has the changes that resemble an audited one, began before it or are backdated, and not of a process without the log", async () => {
    const { mariadb, results } = await started(["--binlog-format=ROW"]);
    const insert = (note) => `INSERT INTO shop.orders (note) VALUES (CONCAT('${"x".repeat(150)}', '${note}'))`;
    mariadb.sql(`${SET_UP} INSERT INTO old VALUES (1)`);
    const [slow, holder] = [mariadb.session(), mariadb.session()];
    await holder.run("DO GET_LOCK('l', 0)");
    await slow.run("DO 1");
    const updated = slow.run("UPDATE shop.old SET n = 2 + GET_LOCK('l', 100)");
    await pause();
    mariadb.sql(
      `BEGIN; ${insert("a")}; ${insert("b")}; COMMIT; ${OFF}; ${insert("c")}; SET timestamp = 1500000000; INSERT INTO shop.pay VALUES (1)`,
    );
    await holder.close();
    await updated;
    await slow.close();
    mariadb.sql(ON);
    await mariadb.stop();
    await pause();
    await mariadb.start(["--skip-general-log"]);
    mariadb.sql("DELETE FROM shop.old");
    const { of, told } = await results();
    expect(linesOf(of("audit-stopped")[0])).toEqual([
      "UPDATE shop.old SET n = 2 + GET_LOCK('l', 100)",
      insert("c"),
      "INSERT INTO shop.pay VALUES (1)",
    ]);
    expect(told("sensitive-table-access")).toContainEqual(
      expect.stringMatching(/^high .*wrote shop.pay, as the binary log shows/),
    );
    expect(told("audit-not-started")).toEqual([
      expect.stringMatching(/no binary log of this server process was read$/),
    ]);
  });

  test("a slow statement whose xid is that of an unaudited SELECT is no loss", async () => {
    const { mariadb, results } = await started([
      "--binlog-format=ROW",
      "--server-audit-events=CONNECT,QUERY_DML_NO_SELECT",
    ]);
    mariadb.sql(
      `${SET_UP} INSERT INTO old VALUES (1); BEGIN; SELECT * FROM old; UPDATE old SET n = 2 + SLEEP(3); COMMIT; DELETE FROM old`,
    );
    expect((await results()).of("audit-incomplete")).toEqual([]);
  });

  // The installed library does not load in the older server.
  test.skipIf(lacks("Galera") || TESTED_VERSION === "10.5")(
    "a Galera node's xids are no query ids, and prove no loss",
    async () => {
      const listen = `gmcast.listen_addr=tcp://127.0.0.1:${await freePort()};gcache.size=1M`;
      const { mariadb, results } = await started([
        ...["--binlog-format=ROW", "--wsrep-on=ON", "--wsrep-provider=/usr/lib/galera/libgalera_smm.so"],
        ...["--wsrep-cluster-address=gcomm://", "--wsrep-node-address=127.0.0.1", `--wsrep-provider-options=${listen}`],
      ]);
      // Each USE takes a query id and leaves no record, so some xid has none.
      mariadb.sql(
        `${SET_UP} ${"USE shop; USE mysql; INSERT INTO shop.old VALUES (1);".repeat(30)} DROP TABLE shop.old`,
      );
      const { findings, coverage } = await results();
      expect(findings.filter(({ rule }) => /^(?:audit-incomplete|binlog-|destructive)/.test(rule))).toMatchObject([
        { rule: "destructive-ddl", user: "root", count: 1 },
      ]);
      expect(coverage.filter(({ basis }) => basis === "reconciled")).toEqual([]);
    },
  );

  test("a replica's applied changes are found once, and are no loss", async () => {
    const port = await freePort();
    const network = ["--skip-networking=0", "--bind-address=127.0.0.1", `--port=${port}`];
    const [primary, replica] = await Promise.all([
      started(["--server-id=1", "--binlog-format=MIXED", ...network]),
      started(["--server-id=2", "--log-slave-updates"]),
    ]);
    primary.mariadb.sql(
      `${SET_UP} INSERT INTO pay VALUES (1); SET timestamp = 1500000000; INSERT INTO old VALUES (1); SET timestamp = DEFAULT; DROP TABLE old`,
    );
    const position = primary.mariadb.sql("SELECT @@gtid_binlog_pos", ["--skip-column-names"]).trim();
    replica.mariadb.sql(`CREATE DATABASE own; CREATE TABLE own.t (n INT); INSERT INTO own.t VALUES (1);
      CHANGE MASTER TO master_host = '127.0.0.1', master_port = ${port}, master_user = 'root';
      START SLAVE; SELECT MASTER_GTID_WAIT('${position}', 60); STOP SLAVE`);
    const { findings, told } = await replica.results();
    expect(told("destructive-ddl")).toEqual(["medium <replication_slave> destroyed data: DROP TABLE shop.old"]);
    expect(told("privilege-change")).toEqual([
      expect.stringMatching(/<replication_slave> .*CREATE USER.*\(2 times\)$/),
    ]);
    expect(
      findings.filter(({ rule, severity }) => /^(?:audit|binlog|clock)-/.test(rule) && severity !== "low"),
    ).toEqual([]);
  });
});
