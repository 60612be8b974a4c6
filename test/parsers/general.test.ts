import { expect, test } from "vitest";
import { FLAG } from "../../src/model/record.js";
import { dateAt, general, generalConnect, HEADER, textOf } from "../support/lines.js";
import { parse } from "../support/parse.js";

const read = (...lines) => parse("general", textOf(lines));

test("records inherit the stamp, span lines, and get their session's names", () => {
  const records = read(
    HEADER,
    generalConnect(0, 4, "app"),
    general(null, 4, "SELECT *\n  FROM t\n\n 12 Query x"),
    general(7, 4, "hr", "Init DB"),
    general(null, 4, "USE `a``b`"),
    general(null, 4, "t", "Field List"),
    general(null, 4, "", "Quit"),
    general(null, 4, "SELECT 1"),
  );
  expect(records).toMatchObject([
    { operation: "CONNECT", user: "app", host: "localhost", database: "shop", time: +dateAt(0) },
    { operation: "QUERY", text: "SELECT *\n  FROM t\n\n 12 Query x", user: "app", time: +dateAt(0), retcode: null },
    { operation: "INIT_DB", database: "hr", time: +dateAt(7) },
    { database: "a`b", time: +dateAt(7) },
    { operation: "COMMAND", text: "Field List\tt" },
    { operation: "QUIT", text: "", user: "app" },
    { user: "", database: "" },
  ]);
});

test.each([
  ["app@10.0.0.1 on  using TCP/IP", { user: "app", host: "10.0.0.1", database: "" }],
  ["a@b.example@::1 on shop using SSL/TLS", { user: "a@b.example", host: "::1", database: "shop" }],
  ["app@localhost as  on ", { user: "app", database: "" }],
  ["app@localhost as anonymous on x@y on z using Socket", { user: "app", database: "x@y on z" }],
  ["Access denied for user 'a'@'h' (using password: YES)", { operation: "FAILED_CONNECT", user: "a", retcode: 1045 }],
  ["Access denied for user 'a'@'h' to database 'hr'", { operation: "FAILED_CONNECT", retcode: 1044 }],
])("Connect %s", (argument, fields) => {
  expect(read(general(0, 4, argument, "Connect"))).toMatchObject([{ ...fields, text: argument }]);
});

test("sessions outlive FLUSH LOGS, but not a restart", () => {
  const before = [HEADER, generalConnect(0, 3), generalConnect(0, 4, "app"), general(1000, 3, "FLUSH LOGS"), HEADER];
  expect(read(...before, general(5000, 4, "SELECT 1")).at(-1)).toMatchObject({ user: "app", flags: 0 });
  expect(read(...before, generalConnect(5000, 3, "ops"), general(null, 4, "SELECT 1")).slice(-2)).toMatchObject([
    { user: "ops", flags: FLAG["after-restart"] },
    { user: "" },
  ]);
});

test("sessions are forgotten when the log was shut for long enough to hide a restart", () => {
  const records = read(
    generalConnect(0, 4, "app"),
    general(1, 4, "SET GLOBAL general_log=0"),
    HEADER,
    general(9000, 4, "SELECT 1"),
  );
  expect(records.at(-1).user).toBe("");
});

test("a record before any stamp is marked", () => {
  expect(read(general(null, 4, "SELECT 1"), general(3, 4, "SELECT 2")).map(({ flags }) => flags)).toEqual([
    FLAG["time-assumed"],
    0,
  ]);
});

test("a user name that holds a record stays a name", () => {
  const user = `x\n${general(50, 9, "DROP TABLE t")}\n`;
  expect(read(generalConnect(0, 4, user), general(null, 5, "SELECT 1"))).toMatchObject([
    { operation: "CONNECT", user, flags: FLAG["split-name"] },
    { text: "SELECT 1", time: +dateAt(0) },
  ]);
});

test("a string that holds a record stays a string", () => {
  const sql = `SELECT 'x\n${general(null, 9, "BEGIN")}\n${general(50, 9, "COMMIT")}\n'`;
  expect(read(general(0, 4, sql), general(null, 5, "SELECT 1")).map(({ text }) => text)).toEqual([sql, "SELECT 1"]);
});

test("statements with a stray quote do not swallow the records between them", () => {
  const statements = ["SELECT 1 WHERE id=1'", "DELETE\nFROM t WHERE a='b'", "SELECT 1 WHERE id=2'", "SELECT 3"];
  expect(read(statements.map((sql) => general(0, 4, sql))).map(({ text }) => text)).toEqual(statements);
});
