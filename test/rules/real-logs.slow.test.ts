import { join } from "node:path";
import { setTimeout } from "node:timers/promises";
import { afterEach, describe, expect, test } from "vitest";
import { MariadbServer, TESTED_VERSION } from "../support/mariadb-server.mjs";
import { GAP_RULES, useScratch } from "../support/scratch.js";
import { lacks } from "../support/services.js";

const { folder, newServer } = useScratch({ rules: GAP_RULES });
let mariadb;

async function started() {
  mariadb = new MariadbServer(folder());
  await mariadb.start();
  mariadb.sql(
    "CREATE DATABASE shop; CREATE TABLE shop.t (id INT PRIMARY KEY, a INT); INSERT INTO shop.t VALUES (1, 0), (2, 0)",
  );
}

async function results(options = {}) {
  const server = newServer();
  await server.ingest(mariadb.logs, options);
  return { ...(await server.results()), events: await server.events() };
}

afterEach(() => mariadb?.stop("SIGKILL"));

describe.skipIf(lacks("mariadbd"))("a real mariadbd", () => {
  test("the general log as a table, in each way that the server gives it out", async () => {
    await started();
    const statement = "SELECT \"a,b\",\t'\\\\n', 'Zoë'\nFROM shop.t";
    mariadb.sql("SET GLOBAL log_output = 'TABLE'");
    mariadb.sql(`${statement}; SET GLOBAL general_log = OFF`, ["--default-character-set=utf8mb4"]);
    const dump = join(folder(), "dump.tsv");
    const batch = mariadb.sql(
      `SELECT * FROM mysql.general_log INTO OUTFILE '${dump}'; FLUSH TABLES; SELECT * FROM mysql.general_log`,
      ["--default-character-set=utf8mb4"],
    );
    for (const path of [join(mariadb.data, "mysql/general_log.CSV"), dump, folder({ "batch.tsv": batch })]) {
      const server = newServer();
      expect(await server.ingest(path)).toMatchObject({ unparsed: 0 });
      const expected = { log: "general", operation: "QUERY", user: "root", host: "localhost", text: statement };
      expect(await server.events()).toContainEqual(expect.objectContaining(expected));
    }
    // The rest of a data directory is skipped.
    expect((await newServer().ingest(mariadb.data)).files).toBe(1);
  });

  test("auditing switched off and on", async () => {
    await started();
    mariadb.sql("CREATE USER a IDENTIFIED BY 'hunter2'; SET GLOBAL server_audit_logging = OFF; DELETE FROM shop.t");
    await setTimeout(2000);
    mariadb.sql(
      "PREPARE s FROM 'SET PASSWORD FOR a = PASSWORD(''hunter2'')'; EXECUTE s; SET GLOBAL server_audit_logging = ON; DO 1",
    );
    await mariadb.stop();

    const result = await results();
    const summary = "audit logging switched off by root@localhost; 3 statements ran unaudited";
    expect(result.findings).toMatchObject([{ rule: "audit-stopped", severity: "critical", summary }]);
    const [{ start, end, evidence }] = result.findings;
    expect(evidence.map(({ text }) => text)).toContain("DELETE FROM shop.t");
    expect(result.coverage.filter(({ state }) => state === "unaudited")).toMatchObject([{ start, end }]);
    expect(JSON.stringify(result)).not.toMatch(/hunter2|UNPARSED/);
  });

  test("a healthy server raises nothing, whatever its clients try", async () => {
    await started();
    mariadb.sql(
      `SET GLOBAL server_audit_file_path = '${mariadb.logs}/other.log'; SET GLOBAL server_audit_file_rotate_now = ON; FLUSH LOGS; CREATE USER app`,
    );
    expect(() => mariadb.sql("SET GLOBAL server_audit_logging = OFF", ["--user=app"])).toThrow(/1227/);
    const names = [
      "x\n260101  0:00:00 server_audit: STOPPED\n",
      "r,h,1,1,QUERY,,'UNINSTALL PLUGIN server_audit',0\n",
      "x\n\t\t     9 Query\tBEGIN\n",
    ];
    for (const name of names) expect(() => mariadb.sql("DO 1", [`--user=${name}`, "--password=x"])).toThrow(/1045/);
    await mariadb.stop();
    await mariadb.start();
    await setTimeout(1100);
    await mariadb.stop();

    const { findings, coverage, events } = await results({ longTransaction: 1 });
    expect(findings).toEqual([]);
    // Nothing can vouch for a process's last second, nor for the order of files that begin in one second.
    const doubted = coverage.filter(({ state }) => state !== "audited" && state !== "down");
    expect(doubted.filter(({ state }) => state !== "unknown")).toEqual([]);
    expect(doubted.reduce((sum, { start, end }) => sum + Date.parse(end) - Date.parse(start), 0)).toBeLessThanOrEqual(
      4000,
    );
    for (const log of ["audit", "error", "general"]) {
      expect(events.filter((event) => event.log === log && event.retcode === 1045).map(({ user }) => user)).toEqual(
        names,
      );
    }
  });

  test("an uninstall that another session holds up, a crash, and a start without logging", async () => {
    await started();
    const holder = mariadb.session();
    const holding = holder.run("SELECT SLEEP(5)");
    await setTimeout(500);
    mariadb.sql("UNINSTALL PLUGIN server_audit; DROP TABLE shop.t");
    await holding;
    await holder.close();
    await mariadb.stop("SIGKILL");
    await setTimeout(1100);
    await mariadb.start([...mariadb.auditing, "--server-audit-logging=OFF"]);
    await setTimeout(1100);
    mariadb.sql("DO 1; SET GLOBAL server_audit_logging = ON");

    const { findings } = await results();
    expect(findings.map(({ rule, severity }) => `${rule} ${severity}`)).toEqual([
      "audit-stopped critical",
      "server-crashed high",
      "audit-not-started critical",
    ]);
    expect(findings[0].summary).toBe("audit plugin uninstalled by root@localhost; 1 statement ran unaudited");
  });

  test("transactions are open exactly when the server says so", async () => {
    await started();
    const scripts = [
      "BEGIN",
      "BEGIN; CREATE TEMPORARY TABLE u (i INT); DROP TEMPORARY TABLE u",
      "BEGIN; CREATE TEMPORARY TABLE u (i INT); DROP TABLE u",
      "BEGIN; CREATE TABLE t (i INT)",
      "BEGIN; CREATE TABEL t",
      "BEGIN; SAVEPOINT a; ROLLBACK TO a",
      "BEGIN; COMMIT AND CHAIN",
      "BEGIN; ANALYZE TABLE t",
      "BEGIN; CHECKSUM TABLE t; UNLOCK TABLES; SET autocommit = 1",
      "BEGIN; FLUSH STATUS",
      "XA START 'a'; DROP TABLE t",
      "XA START 'b'; XA END 'b'; XA COMMIT 'b' ONE PHASE",
      "SET autocommit = 0; SELECT 1; SHOW TABLES; SELECT COUNT(*) FROM information_schema.engines",
      "SET autocommit = 0; SELECT * FROM nothing",
      "SET autocommit = 0; SET @a = (SELECT MAX(a) FROM t)",
      "SET autocommit = 0; SELECT * FROM t; SET autocommit = 1",
      "PREPARE s FROM 'BEGIN'",
      "EXECUTE IMMEDIATE 'START TRANSACTION'",
    ];
    const sessions = scripts.map(() => mariadb.session(["shop"]));
    for (const [index, session] of sessions.entries())
      await session.run(`${scripts[index]}; SET @open = @@in_transaction, @script = ${index}`);
    mariadb.sql("CREATE DATABASE bank; CREATE TABLE bank.t (id INT PRIMARY KEY, a INT) SELECT 1 id UNION SELECT 2");
    const [first, second] = [mariadb.session(["bank"]), mariadb.session(["bank"])];
    await first.run("BEGIN; INSERT INTO t VALUES (3, 0), (4, 0); UPDATE t SET a = 1 WHERE id = 1");
    await second.run("BEGIN; UPDATE t SET a = 1 WHERE id = 2");
    await Promise.all([second.run("UPDATE t SET a = 2 WHERE id = 1"), first.run("UPDATE t SET a = 2 WHERE id = 2")]);
    await setTimeout(7000);
    for (const session of sessions)
      await session.run("PREPARE report FROM CONCAT('DO ', @open, ', ', @script); EXECUTE report");
    await Promise.all([...sessions, second, first].map((session) => session.close()));
    await mariadb.stop();

    const { findings, events } = await results({ longTransaction: 6 });
    const reports = events.filter(({ log, text }) => log === "audit" && /^DO \d, \d+$/.test(text));
    const scriptOf = new Map(reports.map(({ connection_id, text }) => [connection_id, scripts[Number(text.slice(6))]]));
    const open = reports
      .filter(({ text }) => text.startsWith("DO 1"))
      .map(({ connection_id }) => scriptOf.get(connection_id));
    expect([reports.length, open.length, events.filter(({ retcode }) => retcode === 1213).length]).toEqual([
      scripts.length,
      TESTED_VERSION === "10.5" ? 8 : 9,
      1,
    ]);
    const survivor = events.find(
      ({ log, text, retcode }) => log === "audit" && text.startsWith("UPDATE t SET a = 2") && retcode === 0,
    );
    scriptOf.set(survivor.connection_id, "the deadlock's survivor");
    expect(findings.map(({ connection_id }) => scriptOf.get(connection_id)).sort()).toEqual(
      [...open, "the deadlock's survivor"].sort(),
    );
  });
});
