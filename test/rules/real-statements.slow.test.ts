import { execFile, execFileSync } from "node:child_process";
import { once } from "node:events";
import { writeFileSync } from "node:fs";
import { createServer } from "node:http";
import { join } from "node:path";
import { setTimeout } from "node:timers/promises";
import { promisify } from "node:util";
import { afterEach, describe, expect, test } from "vitest";
import { MariadbServer, TESTED_VERSION } from "../support/mariadb-server.mjs";
import { useScratch } from "../support/scratch.js";
import { lacks } from "../support/services.js";

const { folder, newServer } = useScratch();
let mariadb;
afterEach(() => mariadb?.stop("SIGKILL"));

const SHOP = `CREATE DATABASE shop; USE shop; CREATE TABLE t (id INT PRIMARY KEY, a INT); INSERT INTO t VALUES (1, 0), (2, 0);
  CREATE TABLE pay (a INT) ENGINE=MyISAM; CREATE VIEW v AS SELECT * FROM pay; CREATE USER app@localhost; GRANT SELECT ON v TO app@localhost;`;

async function started(...options) {
  mariadb = new MariadbServer(folder());
  await mariadb.start([...mariadb.auditing, ...options]);
}

/** Runs statements that may fail. */
function attempt(statements, ...options) {
  try {
    mariadb.sql(statements, ["--force", ...options]);
  } catch {}
}

async function findingsByRule(options = {}) {
  const server = newServer();
  expect(await server.ingest(mariadb.logs, options)).toMatchObject({ unparsed: 0 });
  const { findings, coverage } = await server.results();
  const summaries = (rule) =>
    findings
      .filter((each) => each.rule === rule)
      .map(({ severity, summary }) => `${severity} ${summary}`)
      .join("\n");
  return { findings, coverage, summaries };
}

describe.skipIf(lacks("mariadbd"))("the rules, on a real mariadbd", () => {
  test("what an administrator and a nosy user do", async () => {
    const keys = join(folder({ keys: `1;${"a".repeat(64)}\n2;${"b".repeat(64)}\n` }), "keys");
    await started(
      "--plugin-load-add=file_key_management",
      `--file-key-management-filename=${keys}`,
      "--innodb-encrypt-tables=ON",
    );
    mariadb.sql(`${SHOP} ALTER TABLE t ENCRYPTED=YES ENCRYPTION_KEY_ID=2; ALTER TABLE t ENCRYPTED=NO ENCRYPTION_KEY_ID=DEFAULT;
      SELECT OLD_PASSWORD('a'); ALTER USER app@localhost REQUIRE NONE; FLUSH STATUS; SET GLOBAL innodb_flush_log_at_trx_commit=2;
      INSERT DELAYED INTO pay VALUES (1); SET GLOBAL server_audit_excl_users='app'; SET GLOBAL server_audit_excl_users=''; TRUNCATE t; SET sql_log_off=1`);
    attempt(
      `SELECT * FROM shop.v; SET GLOBAL server_audit_events='CONNECT'; DROP DATABASE shop; ${"SELECT * FROM shop.t;".repeat(10)}`,
      "--user=app",
    );
    for (let count = 0; count < 10; count++) attempt("DO 1", "--user=app", "--password=wrong");
    attempt("DO 1", "--user=app");
    attempt("DO 1", "--user=x\n20260101 00:00:00,db1,root,localhost,1,1,QUERY,,'DO 1',0\n", "--password=wrong");
    mariadb.sql("RENAME USER app@localhost TO other@localhost");
    await mariadb.stop();

    const { summaries } = await findingsByRule({
      rules: { "sensitive-table-access": { tables: [{ name: "shop.pay", allow: ["root"] }] } },
    });
    const expected = {
      "audit-config-changed": [
        /high root@localhost narrowed .* of app are left out/,
        /medium app@localhost made a refused attempt/,
      ],
      "audit-incomplete": [/^$/],
      "audit-reads-veiled": [/^low /],
      "general-log-disabled": [/sql_log_off=1/],
      "log-injection": [/^high a client at localhost/],
      "failed-logins": [/^high 1\d failed logins as app.* then app@localhost logged in$/],
      "privilege-change": [/^medium root@localhost .*CREATE USER, GRANT, ALTER USER, RENAME USER \(4 times\)$/],
      "access-denied": [/app@localhost was denied 12 statements/],
      "destructive-ddl": [
        /root@localhost destroyed data: TRUNCATE shop.t/,
        /app@localhost made a refused attempt .* DROP DATABASE shop/,
      ],
      "sensitive-table-access": [/^high app@localhost used sensitive tables: read shop.pay$/],
      "audited-account-renamed": [/renamed app$/],
      flush: [/status counters/],
      "encryption-key-rotated": [/shop.t to key 2/],
      "encryption-disabled": [/^high .*ENCRYPTED=NO on shop.t$/],
      "weak-crypto": [/OLD_PASSWORD/],
      "tls-error": [/REQUIRE NONE/],
      "innodb-config-changed": [/^medium .*innodb_flush_log_at_trx_commit=2/],
    };
    for (const [rule, patterns] of Object.entries(expected))
      for (const pattern of patterns) expect.soft(summaries(rule), rule).toMatch(pattern);
  });

  test("narrowing, and an audit file that stops getting records", async () => {
    await started();
    const root = mariadb.session();
    await root.run(`${SHOP} SHOW TABLES`);
    await setTimeout(1100);
    await root.run("SET GLOBAL server_audit_events='CONNECT'; DELETE FROM t; SELECT * FROM pay");
    await setTimeout(1100);
    await root.run("SET GLOBAL server_audit_events=''");
    await root.close();
    mariadb.sql(`SET GLOBAL server_audit_file_path='${folder()}/elsewhere.log'`);
    // Silence is measured in steps of ten seconds.
    await setTimeout(10_000 - (Date.now() % 10_000) + 2000);
    for (let count = 0; count < 3; count++) {
      mariadb.sql("SELECT 1");
      await setTimeout(600);
    }

    const { findings, summaries, coverage } = await findingsByRule({ rules: { "audit-silent": { threshold: 1 } } });
    expect(findings.find(({ rule }) => rule === "audit-incomplete").evidence.map(({ text }) => text)).toEqual([
      "SET GLOBAL server_audit_events='CONNECT'",
      "DELETE FROM t",
      "SELECT * FROM pay",
    ]);
    expect(summaries("audit-config-changed")).toMatch(/high .*'CONNECT'[\s\S]*high .*go to another file/);
    expect(findings.filter(({ rule }) => rule === "audit-silent")).toMatchObject([{ end: null }]);
    expect(coverage.at(-1).state).toBe("partial");
  });

  test("restoring a dump raises only its DROPs", async () => {
    await started();
    mariadb.sql("CREATE DATABASE shop; CREATE TABLE shop.t (a INT); CREATE PROCEDURE shop.p() DO 1");
    const dump = execFileSync("mariadb-dump", [...mariadb.clientOptions, "--routines", "shop"]);
    execFileSync("mariadb", [...mariadb.clientOptions, "shop"], { input: dump });
    await mariadb.stop();
    expect((await findingsByRule()).findings.map(({ rule }) => rule).sort()).toEqual([
      "audit-reads-veiled",
      "destructive-ddl",
    ]);
  });

  test("a deadlock and a lock wait, with InnoDB's status", async () => {
    await started("--innodb-print-all-deadlocks");
    mariadb.sql(SHOP);
    const [one, two] = [mariadb.session(["shop"]), mariadb.session(["shop"])];
    await one.run("BEGIN; UPDATE t SET a = 1 WHERE id = 1");
    await two.run("BEGIN; UPDATE t SET a = 2 WHERE id = 2");
    attempt("SET innodb_lock_wait_timeout = 2; DELETE FROM t WHERE id = 1", "shop");
    await Promise.all([one.run("UPDATE t SET a = 1 WHERE id = 2"), two.run("UPDATE t SET a = 2 WHERE id = 1")]);
    writeFileSync(join(mariadb.logs, "status.txt"), mariadb.sql("SHOW ENGINE INNODB STATUS"));
    await Promise.all([one.close(), two.close()]);

    const { findings, summaries } = await findingsByRule();
    expect(summaries("deadlock")).toMatch(/^low deadlock on shop.t between root@localhost .* was rolled back$/);
    expect(new Set(findings.find(({ rule }) => rule === "deadlock").evidence.map(({ log }) => log)).size).toBe(3);
    expect(summaries("lock-wait-timeout")).toMatch(/on shop.t; open transactions that had written it: root@localhost/);
  });

  test("starts that fail for a key file, a certificate and a data file", async () => {
    mariadb = new MariadbServer(folder());
    const missing = join(folder(), "missing");
    for (const options of [
      [
        "--plugin-load-add=file_key_management",
        `--file-key-management-filename=${missing}`,
        "--innodb-encrypt-tables=ON",
      ],
      [`--ssl-cert=${missing}`, `--ssl-key=${missing}`],
      ["--innodb-data-file-path=ibdata1:99M"],
    ])
      await expect(mariadb.start(options)).rejects.toThrow("did not start");
    const { summaries } = await findingsByRule();
    expect(summaries("encryption-key-unavailable")).toMatch(/^high .*file_key_management/);
    expect(summaries("tls-error")).toMatch(/^high TLS could not be set up/);
    expect(summaries("innodb-error")).toMatch(/^high .*InnoDB failed to start/);
  });

  // The plugin is there only for the installed server.
  test.skipIf(lacks("hashicorp_key_management.so") || TESTED_VERSION)("a sealed Vault", async () => {
    const vault = createServer((_, response) => response.writeHead(503).end('{"errors":["Vault is sealed"]}')).listen(
      0,
      "127.0.0.1",
    );
    await once(vault, "listening");
    const url = `http://127.0.0.1:${vault.address().port}/v1/keys`;
    await started(
      "--plugin-load-add=hashicorp_key_management",
      `--hashicorp-key-management-vault-url=${url}`,
      "--hashicorp-key-management-token=t",
      "--hashicorp-key-management-max-retries=0",
    );
    vault.close();
    expect((await findingsByRule()).summaries("encryption-key-unavailable")).toMatch(/503.*Vault is sealed/);
  });

  test.skipIf(lacks("sysbench"))(
    "sysbench, procedures, the query cache and several statements at once raise nothing false",
    async () => {
      await started("--server-audit-file-rotations=0", "--query-cache-type=ON");
      mariadb.sql("CREATE DATABASE sbtest");
      const workload = [
        "oltp_read_write",
        `--mysql-socket=${mariadb.socket}`,
        "--mysql-user=root",
        "--table-size=20000",
      ];
      execFileSync("sysbench", [...workload, "prepare"]);
      await Promise.all(
        ["auto", "disable"].map((mode) =>
          promisify(execFile)("sysbench", [...workload, `--db-ps-mode=${mode}`, "--time=4", "run"]),
        ),
      );
      mariadb.sql(
        `SELECT k FROM sbtest1 LIMIT 1; SELECT k FROM sbtest1 LIMIT 1; PREPARE s FROM 'SELECT ?'; EXECUTE s USING 1; SELECT '${"a".repeat(5000)}';
      DELIMITER //\nCREATE PROCEDURE p() BEGIN SELECT 1; DO 2; END// CALL p()// SELECT 1; DO SLEEP(1); SELECT 2// EXECUTE IMMEDIATE 'DO 1'//`.replace(
          "      DELIMITER",
          "DELIMITER",
        ),
        ["sbtest"],
      );
      await mariadb.stop();
      const { findings } = await findingsByRule();
      // Two clients can truly deadlock.
      expect(findings.map(({ rule }) => rule).filter((rule) => rule !== "deadlock")).toEqual(["audit-reads-veiled"]);
    },
  );
});
