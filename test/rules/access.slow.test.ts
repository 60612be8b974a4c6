import { describe, expect, test } from "vitest";
import { audit, auditQuery, boot, general, generalConnect, note, plugin } from "../support/lines.js";
import { useScratch } from "../support/scratch.js";

const { evaluateLogs } = useScratch();
const times = (count, each) => Array.from({ length: count }, (_, at) => each(at));
const login = (second, connection, user, host, code) =>
  audit(second, connection, 0, code ? "FAILED_CONNECT" : "CONNECT", `,,${code}`, user).replace("localhost", host);

describe("failed-logins", () => {
  const denied = (user) => `Access denied for user '${user}'@'localhost' (using password: YES)`;
  const inAllLogs = (count) => ({
    audit: times(count, (at) => login(at, at + 10, "admin", "localhost", 1045)),
    error: times(count, (at) => note(at, denied("admin"), "Warning", at + 10)),
    general: times(count, (at) => [
      generalConnect(at, at + 10, "admin"),
      general(at, at + 10, denied("admin"), "Connect"),
    ]),
  });

  test("counts an attempt once across the three logs", async () => {
    expect((await evaluateLogs(inAllLogs(9))).found).toEqual([]);
    expect((await evaluateLogs(inAllLogs(10))).findings).toMatchObject([
      { rule: "failed-logins", severity: "medium", count: 10, start: 0, end: 9, user: "admin" },
    ]);
    expect((await evaluateLogs(inAllLogs(3), { rules: { "failed-logins": { count: 3 } } })).findings).toMatchObject([
      { count: 3 },
    ]);
  });

  test.each([
    ["many users from one host", (at) => login(at, at, `u${at}`, "h", 1045), [{ user: "", host: "h", count: 12 }]],
    ["one user from many hosts", (at) => login(at, at, "u", `h${at}`, 1045), [{ user: "u", host: "", count: 12 }]],
    ["a slow trickle", (at) => login(40 * at, at, "u", "h", 1045), []],
    ["a port check", (at) => login(at, at, "", "h", 1158), []],
    ["a burst across midnight", (at) => login(14 * 3600 - 6 + at, at, "u", "h", 1045), [{ count: 6 }, { count: 6 }]],
  ])("%s", async (_, line, expected) => {
    expect((await evaluateLogs({ audit: times(12, line) })).findings).toMatchObject(expected);
  });

  test.each([
    ["u", "h", "high"],
    ["u", "elsewhere", "medium"],
    ["other", "h", "medium"],
  ])("followed by a login of %s from %s, it is %s", async (user, host, severity) => {
    const lines = [
      times(10, (at) => login(at, at, "u", "h", 1045)),
      login(30, 20, user, host, 0),
      login(40, 21, "u", "h", 1045),
    ];
    expect((await evaluateLogs({ audit: lines })).findings).toMatchObject([{ severity }]);
  });
});

test("access-denied needs a burst of one account", async () => {
  const denied = (user) => (at) => auditQuery(at, 4, at + 1, "SELECT * FROM hr.pay", 1142, user ?? `u${at}`);
  expect((await evaluateLogs({ audit: times(10, denied("app")) })).findings).toMatchObject([
    { rule: "access-denied", summary: "app@localhost was denied 10 statements, on hr.pay" },
  ]);
  expect((await evaluateLogs({ audit: times(10, denied()) })).found).toEqual([]);
});

test("privilege-change sees a write to a grant table that no statement explains, once", async () => {
  const write = (second, table) => audit(second, 4, second, "WRITE", `mysql,${table},`);
  const lines = [
    write(1, "db"),
    write(1, "global_priv"),
    auditQuery(1, 4, 1, "CREATE USER a"),
    write(900, "db"),
    write(900, "global_priv"),
    auditQuery(900, 4, 900, "CALL p()"),
  ];
  expect((await evaluateLogs({ audit: lines })).findings).toMatchObject([
    { start: 1, count: 1 },
    { start: 900, count: 1 },
  ]);
});

describe("sensitive-table-access", () => {
  const rules = { "sensitive-table-access": { tables: [{ name: "shop.Pay", allow: ["hr_*"] }, { name: "vault.*" }] } };
  const found = async (lines) => (await evaluateLogs({ audit: lines }, { rules })).findings;
  const event = (operation, table, user = "app") => audit(1, 4, 1, operation, `${table},`, user);
  const query = (sql, retcode = 0, user = "app") => auditQuery(1, 4, 1, sql, retcode, user);

  test.each([
    ["a statement with its table event", [event("READ", "shop,pay"), query("SELECT * FROM pay")], "read shop.pay"],
    ["a view", [event("READ", "shop,pay"), query("SELECT * FROM v")], "read shop.pay"],
    ["a statement alone", [query("UPDATE t, `vault`.`keys` k SET k.a = 1")], "wrote vault.keys"],
    ...["(SELECT 1, 2) x, pay", "t JOIN u ON u.a = f(1, 2), pay", "t USE INDEX (a, b), pay", ".pay"].map((tables) => [
      tables,
      [query(`SELECT a, b FROM ${tables} ORDER BY a, b`)],
      "read shop.pay",
    ]),
    ["a subquery of SHOW", [query("SHOW TABLES WHERE (SELECT a FROM pay) = 1")], "read shop.pay"],
    ["a refused attempt", [query("SELECT a FROM t JOIN pay", 1142)], "refused attempt"],
    [
      "a delayed write",
      [event("WRITE", "shop,pay", "DELAYED"), query("INSERT DELAYED INTO pay VALUES (1)")],
      "wrote shop.pay",
    ],
  ])("fires once for %s", async (_, lines, words) => {
    expect(await found(lines)).toMatchObject([{ user: "app", count: 1, summary: expect.stringContaining(words) }]);
  });

  test.each([
    ["an allowed user", [event("READ", "shop,pay", "hr_app"), query("SELECT * FROM pay", 0, "hr_app")]],
    [
      "an allowed user's delayed write",
      [event("WRITE", "shop,pay", "delayed"), query("INSERT DELAYED INTO pay VALUES (1)", 0, "hr_app")],
    ],
    [
      "a column, a string and another database's table",
      [event("READ", "old,pay"), query("SELECT pay, 'FROM pay' FROM old.pay, payments ORDER BY a, pay")],
    ],
  ])("is silent for %s", async (_, lines) => {
    expect(await found(lines)).toEqual([]);
  });
});

test("audited-account-renamed needs the name in the audit set-up, or an Enterprise server", async () => {
  const found = async (logs) =>
    (await evaluateLogs(logs)).findings.filter(({ rule }) => rule === "audited-account-renamed");
  const assign = auditQuery(1, 4, 1, "INSERT INTO mysql.server_audit_users VALUES ('%', 'Ops', 'all')");
  const rename = (retcode = 0) => auditQuery(9, 4, 2, "RENAME USER a TO b, 'Ops'@'%' TO c", retcode);
  expect(await found({ audit: [assign, rename()] })).toMatchObject([
    { severity: "medium", summary: expect.stringMatching(/: renamed Ops$/) },
  ]);
  expect(await found({ audit: [assign, rename(1227)] })).toMatchObject([
    { severity: "low", summary: expect.stringContaining("refused") },
  ]);
  expect(await found({ audit: [rename()] })).toEqual([]);
  expect(
    await found({ audit: [rename()], error: [boot(0, []), plugin(0, "MariaDB Audit Plugin version 2.4.1 STARTED.")] }),
  ).toMatchObject([{ severity: "low" }]);
});

test.each([
  ["10.0.0.1:5000", ",,0", "no TLS"],
  ["10.0.0.1:5000", ",TLSv1.1,0", "TLSv1.1"],
  ["10.0.0.1:5000", ",,0,TLSv1", "TLSv1"],
  ["10.0.0.1:5000", ",TLSv1.3,0", undefined],
  ["10.0.0.1:5000", ",,0,TLSv1.2", undefined],
  ["10.0.0.1", ",,0", undefined],
  ["localhost:unavailable", ",,0", undefined],
])("insecure-connection, from %s with %s", async (host, tail, label) => {
  const { findings } = await evaluateLogs({
    audit: times(3, (at) => audit(at, at, 0, "CONNECT", tail).replace("localhost", host)),
  });
  expect(findings).toMatchObject(
    label ? [{ rule: "insecure-connection", count: 3, summary: expect.stringContaining(`: ${label} (`) }] : [],
  );
});

test.each([
  [
    "AWS KMS plugin : GenerateDataKeyWithoutPlaintext failed : DisabledException",
    "ERROR",
    "encryption-key-unavailable",
  ],
  ["mariadbd: hashicorp: Unable to get key data", "ERROR", "encryption-key-unavailable"],
  ["AWS KMS plugin: generated encrypted datakey for key id=1, version=2", "Note", "encryption-key-rotated"],
  ["InnoDB: preallocating 9 bytes for file ./t.ibd failed with error 28", "ERROR", "innodb-error"],
  ["InnoDB: innodb_buffer_pool_size change aborted", "ERROR", "innodb-error"],
  ["AWS KMS plugin: loaded key 1, version 1, key length 128 bit", "Note", undefined],
  ["InnoDB: Table `shop`.`corrupt` was renamed", "Note", undefined],
  ["Access denied for user 'Failed to setup SSL InnoDB: corrupt'@'h' (using password: NO)", "Warning", undefined],
  ["Slave SQL: Error 'hashicorp: Unable to get key data' on query", "ERROR", undefined],
])("in the error log, %s", async (message, level, rule) => {
  expect((await evaluateLogs({ error: [boot(0), note(5, message, level)] })).found).toEqual(rule ? [[rule, 5, 5]] : []);
});

test("a rule of one's own that excepts a result is not fired by the general log's copy", async () => {
  const customRules = [
    { id: "failed", severity: "low", description: "x", match: { verb: ["DELETE"] }, unless: { retcode: [0] } },
  ];
  const logs = {
    audit: [auditQuery(1, 4, 1, "DELETE FROM t"), auditQuery(900, 4, 2, "DELETE FROM u", 1142)],
    general: [general(1, 4, "DELETE FROM t")],
  };
  expect((await evaluateLogs(logs, { customRules })).found).toEqual([["failed", 900, 900]]);
});
