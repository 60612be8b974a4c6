import { beforeAll, describe, expect, test } from "vitest";
import { auditQuery, boot, general, generalConnect } from "../support/lines.js";
import { useScratch } from "../support/scratch.js";

const { evaluateLogs } = useScratch();

/** For each rule: statements that fire it, with the severity and words of the summary, and statements that do not. */
const CASES = {
  "audit-config-changed": {
    fires: [
      ["set @@GLOBAL.Server_Audit_File_Rotations := 3", "medium", "server_audit_file_rotations='3'"],
      ["SET GLOBAL max_connections=9, server_audit_mode=1", "medium", "server_audit_mode"],
      ["/*!50000 SET GLOBAL server_audit_events='connect' */", "high", "are no longer logged"],
      ["SET GLOBAL server_audit_excl_users='Eve'", "high", "statements of Eve are left out"],
      ["SET GLOBAL server_audit_query_log_limit=10", "high", "cut to 10 bytes"],
      ["DELETE FROM `mysql`.`server_audit_users`", "medium", "a write to mysql.server_audit_users"],
      ["DELETE FROM mysql.plugin WHERE name='server_audit'", "medium", "mysql.plugin"],
      ["INSTALL SONAME 'server_audit'", "low", "plugin installed"],
    ],
    silent: [
      "SELECT * FROM mysql.server_audit_filters",
      "SET @server_audit_events=1",
      "INSTALL SONAME 'disks'",
      "INSERT INTO t SELECT * FROM mysql.server_audit_users",
    ],
  },
  "general-log-disabled": {
    fires: [
      ["SET GLOBAL general_log=0", "medium", "general_log=0"],
      ["SET @a=1, @@session.SQL_LOG_OFF := ON", "medium", "sql_log_off=on"],
      ["SET GLOBAL log_output='NONE'", "medium", "log_output=none"],
    ],
    silent: ["SET GLOBAL general_log=ON", "SET sql_log_off=0", "SET @general_log=0"],
  },
  "privilege-change": {
    fires: [
      ["grant select on shop.* to app", "medium", "GRANT"],
      ["GRANT ALL PRIVILEGES ON *.* TO app", "high", "sweeping"],
      ["GRANT PROXY ON root TO app", "high", "sweeping"],
      ["CREATE OR REPLACE ROLE r", "medium", "ROLE"],
      ["SET PASSWORD FOR a = PASSWORD('b')", "medium", "SET PASSWORD"],
      ["UPDATE mysql.global_priv SET priv='{}'", "high", "direct write to mysql.global_priv"],
      ["DO 1; FLUSH PRIVILEGES", "medium", "FLUSH PRIVILEGES"],
    ],
    silent: [
      "SET ROLE r",
      "SHOW GRANTS",
      "SELECT * FROM mysql.user",
      "UPDATE user SET a=1",
      "INSERT INTO t SELECT * FROM mysql.db",
    ],
  },
  "destructive-ddl": {
    fires: [
      ["DROP DATABASE IF EXISTS `hr`", "high", "DROP DATABASE hr"],
      ["/*!40000 drop table a, hr.b */", "medium", "DROP TABLE shop.a, DROP TABLE hr.b"],
      ["TRUNCATE t", "medium", "TRUNCATE shop.t"],
      ["ALTER TABLE t DROP INDEX i, DROP c", "medium", "DROP COLUMN in shop.t"],
      ["CREATE OR REPLACE TABLE t (a INT)", "medium", "shop.t"],
    ],
    silent: [
      "DROP TEMPORARY TABLE t",
      "ALTER TABLE t DROP FOREIGN KEY k",
      "ALTER TABLE t ALTER c DROP DEFAULT",
      "ALTER TABLE t ADD `drop` INT",
      "SELECT TRUNCATE(1.5, 0)",
    ],
  },
  flush: {
    fires: [
      ["FLUSH BINARY LOGS", "info", "logs"],
      ["flush local status", "low", "status counters"],
      ["FLUSH SSL, DES_KEY_FILE", "low", "TLS certificates, the DES key file"],
      ["SET GLOBAL hashicorp_key_management_caching_enabled=0", "low", "a key cache"],
    ],
    silent: ["FLUSH TABLES logs, status", "FLUSH QUERY CACHE"],
  },
  "encryption-key-rotated": {
    fires: [
      ["SET GLOBAL aws_key_management_rotate_key=2", "info", "key 2"],
      ["ALTER TABLE t ENCRYPTION_KEY_ID=7", "info", "shop.t to key 7"],
    ],
    silent: ["CREATE TABLE t (a INT) ENCRYPTION_KEY_ID=7"],
  },
  "encryption-disabled": {
    fires: [
      ["ALTER TABLE t `ENCRYPTED`='NO'", "high", "shop.t"],
      ["CREATE TABLE t (a INT) encrypted = no", "medium", "shop.t"],
      ["SET GLOBAL innodb_encrypt_tables=OFF", "high", "innodb_encrypt_tables"],
      ["SET GLOBAL innodb_encryption_rotate_key_age=0", "medium", "rotate_key_age"],
    ],
    silent: [
      "ALTER TABLE t ENCRYPTED=YES",
      "UPDATE t SET encrypted='no'",
      "CREATE TABLE t (a INT CHECK (encrypted = 'no'))",
      "SET GLOBAL innodb_encrypt_tables=FORCE",
    ],
  },
  "weak-crypto": {
    fires: [
      ["SELECT Des_Encrypt('a', 'b')", "low", "DES_ENCRYPT"],
      ["INSERT INTO t VALUES (ENCODE ('a', 'b'), OLD_PASSWORD('c'))", "low", "ENCODE, OLD_PASSWORD"],
    ],
    silent: [
      "SELECT AES_ENCRYPT('a', 'b')",
      "INSERT INTO encode (a) VALUES (1)",
      "SELECT util.encode(a), url_encode(b)",
    ],
  },
  "tls-error": {
    fires: [
      ["ALTER USER app REQUIRE NONE", "medium", "REQUIRE NONE"],
      ["SET GLOBAL require_secure_transport=OFF", "high", "require_secure_transport"],
    ],
    silent: ["ALTER USER app REQUIRE SSL", "SET GLOBAL require_secure_transport=ON", "FLUSH SSL"],
  },
  "innodb-config-changed": {
    fires: [
      [
        "SET GLOBAL innodb_purge_threads=1, innodb_buffer_pool_size=1024*1024",
        "low",
        "innodb_purge_threads=1, innodb_buffer_pool_size",
      ],
      ["SET @@global.innodb_flush_log_at_trx_commit=2", "medium", "=2"],
      ["SET GLOBAL sync_binlog=1", "low", "sync_binlog"],
    ],
    silent: ["SET innodb_lock_wait_timeout=5", "SELECT @@innodb_buffer_pool_size"],
  },
};

const inBlock = (sql) => `BEGIN NOT ATOMIC ${sql}; END`;
const executed = (sql) => `EXECUTE IMMEDIATE '${sql.replaceAll("'", "''")}'`;
/** Past what a fingerprint holds, and past what a look-up returns. */
const far = (sql) => `${"DO a + b;".repeat(300)} DO '${"x".repeat(70_000)}'; /* then */ ${sql}`;
const echoed = (at, sql, outer) => ({
  ...WAYS.general(at, outer.at(-1)),
  audit: [sql.split("; ").at(-1), ...outer].map((text, depth) =>
    auditQuery(10, at, 10 * at - depth, text, 0, `u${at}`),
  ),
});
const AMONG_OTHERS = {
  "a block in the general log": (at, sql) => WAYS.general(at, inBlock(sql)),
  "a block in the audit log": (at, sql) => WAYS.audit(at, inBlock(sql)),
  "a block and its statement": (at, sql) => echoed(at, sql, [inBlock(sql)]),
  "a string": (at, sql) => WAYS.both(at, executed(sql)),
  "a string in a block, and both their records": (at, sql) => echoed(at, sql, [executed(sql), inBlock(executed(sql))]),
  "a long block": (at, sql) => WAYS.both(at, inBlock(far(sql))),
  "a long query": (at, sql) => ({ ...WAYS.audit(at, sql), ...WAYS.general(at, far(sql)) }),
  "a query after a definition": (at, sql) => WAYS.general(at, `CREATE PROCEDURE p() BEGIN DO 1; END; ${sql}`),
};

// Each statement has an account of its own, so that one ingest serves a whole rule.
const WAYS = {
  audit: (at, sql) => ({ audit: [auditQuery(10, at, at, sql, 0, `u${at}`)] }),
  general: (at, sql) => ({ general: [generalConnect(10, at, `u${at}`), general(10, at, sql)] }),
  both: (at, sql) => ({ ...WAYS.general(at, sql), audit: [auditQuery(11, at, at, sql, 0, `u${at}`)] }),
  refused: (at, sql) => ({ ...WAYS.general(at, sql), audit: [auditQuery(10, at, at, sql, 1227, `u${at}`)] }),
  quoted: (at, sql) => WAYS.both(at, `SELECT "${sql}" /* ${sql.replaceAll("*/", "")} */ -- ;${sql}`),
  defined: (at, sql) => WAYS.both(at, `CREATE PROCEDURE p() BEGIN DO 1; ${sql}; END`),
  ...AMONG_OTHERS,
};

describe.each(Object.entries(CASES))("%s", (rule, { fires, silent }) => {
  const runs = [
    ...fires.flatMap(([sql]) => Object.keys(WAYS).map((way) => [way, sql])),
    ...silent.map((sql) => ["both", sql]),
  ];
  let findings;
  const foundBy = (way, sql) =>
    findings.filter(
      (each) => each.rule === rule && each.user === `u${1 + runs.findIndex((run) => run[0] === way && run[1] === sql)}`,
    );

  beforeAll(async () => {
    // A restart between them, so that no setting carries over.
    const logs = runs.map(([way, sql], at) => ({ error: boot(0), ...WAYS[way](at + 1, sql) }));
    const later = (line, at) =>
      line.replace(/ 10:00:/, ` ${10 + Math.floor(at / 60)}:${String(at % 60).padStart(2, "0")}:`);
    const linesOf = (log) => logs.flatMap((each, at) => (each[log] ?? []).map((line) => later(line, at)));
    ({ findings } = await evaluateLogs({
      audit: linesOf("audit"),
      general: linesOf("general"),
      error: linesOf("error"),
    }));
  });

  test.each(fires)("fires once for %s, from either log or both", (sql, severity, words) => {
    const summary = expect.stringContaining(words);
    for (const way of ["audit", "general", "both"])
      expect(foundBy(way, sql), way).toMatchObject([{ severity, count: 1, summary }]);
  });

  test.each(fires)("fires once for %s among other statements", (sql, severity) => {
    for (const way of Object.keys(AMONG_OTHERS))
      expect.soft(foundBy(way, sql), way).toMatchObject([{ severity, count: 1 }]);
  });

  test.each(fires)("is silent for %s in a routine that is only defined", (sql) => {
    expect(foundBy("defined", sql)).toEqual([]);
  });

  test.each(fires)("reports a refused %s as an attempt", (sql) => {
    expect(foundBy("refused", sql)).toMatchObject([
      { severity: expect.toBeOneOf(["info", "low", "medium"]), summary: expect.stringContaining("refused attempt") },
    ]);
  });

  test.each(fires)("is silent for %s in a string or a comment", (sql) => {
    expect(foundBy("quoted", sql)).toEqual([]);
  });

  test.each(silent)("is silent for %s", (sql) => {
    expect(foundBy("both", sql)).toEqual([]);
  });
});

test("a deploy's 500 GRANTs are one finding, and an exception or a severity can be set", async () => {
  const grants = Array.from({ length: 500 }, (_, at) => [Math.floor(at / 10), `GRANT SELECT ON shop.t${at} TO app`]);
  const logs = {
    audit: [
      grants.map(([second, sql], at) => auditQuery(second + (at % 10 === 9), 4, at + 1, sql)),
      auditQuery(4000, 5, 600, "DROP USER app", 0, "ops"),
    ],
    general: [generalConnect(0, 4), grants.map(([second, sql]) => general(second, 4, sql))],
  };
  expect((await evaluateLogs(logs)).findings).toMatchObject([
    { rule: "privilege-change", count: 500, start: 0, end: 49 },
    { user: "ops" },
  ]);
  const rules = { "privilege-change": { severity: "high", except: { users: ["r*"] } } };
  expect((await evaluateLogs(logs, { rules })).findings).toMatchObject([{ user: "ops", severity: "high" }]);
});
