import { describe, expect, test } from "vitest";
import { filterTablesOf } from "../../src/parsers/filter-export.js";
import { auditEventOf } from "../../src/reports/replay.js";
import { evaluate, eventOfStatement } from "../../src/rules/enterprise-filters/evaluate.js";
import { EVENT_TYPES, FilterSet, reachOf } from "../../src/rules/enterprise-filters/filter-set.js";
import { lint } from "../../src/rules/enterprise-filters/lint.js";

const setOf = (rule, assignments = [], accounts = undefined) =>
  new FilterSet({
    filters: [{ name: "default", rule: typeof rule === "string" ? rule : JSON.stringify(rule) }],
    assignments,
    accounts,
  });

/** `CONNECT`, `WRITE shop.t`, or a statement in the database shop. */
function logs(rule, event) {
  const set = setOf(rule);
  expect(set.loads).toBe(true);
  const [, operation, database = "", table = ""] = /^([A-Z_]+)(?: (\w+)\.(\w+))?$/.exec(event) ?? [];
  return evaluate(
    set.rules.get("default"),
    operation ? auditEventOf(operation, database, table) : auditEventOf("QUERY", "shop", event),
  ).logged;
}

const CHANGES = ["WRITE", "CREATE", "DROP", "RENAME", "ALTER"];

test.each([
  ["no clause", {}, ["CONNECT", "READ a.t", "SET a=1"], []],
  [
    "some connection events",
    { connect_event: ["CONNECT", "DISCONNECT"] },
    ["CONNECT", "PROXY_CONNECT"],
    ["FAILED_CONNECT", "CHANGE_USER_DONE", "SELECT 1"],
  ],
  [
    "single values",
    { connect_event: "ALL", table_event: "WRITE" },
    ["FAILED_CONNECT", "WRITE a.t"],
    ["READ a.t", "DELETE FROM t"],
  ],
  [
    "any case, and a list in a string",
    { QUERY_event: "dml_write, dcl" },
    ["/* a */ (delete from t)", "CREATE USER a", "CALL p()"],
    ["SELECT 1", "ALTER USER a", "-- a\nDELETE FROM t"],
  ],
  [
    "classes of statement",
    { query_event: ["DML", "DDL"] },
    ["SET STATEMENT a=1 FOR SELECT 1", "TRUNCATE t", "ALTER USER a"],
    ["GRANT a TO b", "WITH a AS (SELECT 1) SELECT 2", "SET a=1"],
  ],
  ["logging on", { logging: "ON", table_event: "WRITE" }, ["READ a.t", "SET a=1"], []],
  ["logging off", { logging: "OFF" }, [], ["CONNECT", "WRITE a.t"]],
  ["logging off beside another key", { logging: "OFF", connect_event: "ALL" }, ["CONNECT"], ["WRITE a.t"]],
  [
    "databases within an event",
    { table_event: [...CHANGES, { log_databases: ["shop", "hr"] }] },
    ["DROP hr.t"],
    ["READ hr.t", "DROP other.t", "DROP HR.t"],
  ],
  [
    "tables within an event",
    { table_event: ["WRITE", { log_tables: "shop.*" }, { log_tables: "*.pay" }] },
    ["WRITE shop.t", "WRITE hr.pay"],
    ["WRITE hr.t"],
  ],
  [
    "a bare list to log",
    { log_tables: ["shop.*"] },
    ["CONNECT", "READ shop.t", "SELECT * FROM hr.a, t"],
    ["READ hr.t", "SET a=1", "SELECT * FROM Shop.t"],
  ],
  [
    "a bare list to ignore",
    { ignore_tables: "shop.`app log`, shop.junk" },
    ["CONNECT", "SET a=1", "SELECT * FROM t"],
    ["SELECT * FROM t JOIN `app log`", "WRITE shop.junk"],
  ],
  [
    "events within tables",
    { log_tables: ["shop.*", { query_event: ["DML", "DDL"], table_event: CHANGES }] },
    ["SELECT * FROM t", "WRITE shop.t"],
    ["READ shop.t", "SELECT * FROM hr.t", "CONNECT"],
  ],
  [
    "lists at two levels",
    { log_tables: ["shop.*", { table_event: CHANGES, query_event: ["DML", { ignore_tables: ["shop.cards"] }] }] },
    ["WRITE shop.cards", "UPDATE t SET a=1"],
    ["UPDATE cards SET a=1", "UPDATE hr.t SET a=1"],
  ],
  [
    "the undocumented groups",
    { "not-or": { connect_event: "ALL", table_event: "READ" } },
    ["WRITE a.t"],
    ["CONNECT", "READ a.t"],
  ],
])("%s", (_, rule, kept, dropped) => {
  expect([...kept, ...dropped].filter((event) => logs(rule, event))).toEqual(kept);
});

test("a verdict names its clause, and a reach its tables", () => {
  const clauses = setOf({
    log_tables: ["shop.*", { query_event: ["DML", { ignore_tables: "shop.cards" }] }],
  }).rules.get("default");
  expect(evaluate(clauses, auditEventOf("QUERY", "shop", "DELETE FROM cards")).because).toBe(
    "log_tables[1].query_event[1].ignore_tables names shop.cards",
  );
  expect(EVENT_TYPES.map((type) => reachOf(clauses, type))).toContainEqual({
    event: "QUERY: SELECT",
    logged: "some",
    where: "only shop.*, except shop.cards",
  });
  expect(logs({ events: "ALL" }, "CONNECT")).toBeUndefined();
});

test("an account gets the last assignment that fits, or else the default", () => {
  const assignments = [
    ["app", "%", "a"],
    ["app", "10.0.%", "b"],
    ["", "192.168.0.0/255.255.0.0", "c"],
    ["%", "%", "d"],
  ].map(([user, host, filter]) => ({ user, host, filter }));
  const set = new FilterSet({
    filters: ["default", "a", "b", "c", "d"].map((name) => ({ name, rule: "{}" })),
    assignments,
  });
  const accounts = [
    ["app", "web"],
    ["app", "10.0.0.1"],
    ["app", "192.168.1.1"],
    ["App", "web"],
    ["bob", "web"],
  ];
  expect(accounts.map(([user, host]) => set.filterOf({ user, host }).name)).toEqual([
    "a",
    "b",
    "c",
    "default",
    "default",
  ]);
});

describe("lint", () => {
  test.each([
    ['{\n  "logging": "ON",\n}', "line 3, column 1", "Bad JSON"],
    ['{"tables": "a.*"}', "column 2 (tables)", "write log_tables"],
    ['{"table_event": ["READ", "UPDATE"]}', "column 26 (table_event)", 'Unknown value "UPDATE"'],
    ['{"log_databases": "a", "ignore_tables": "a.t"}', "column 24", "compete"],
    ['{"query_event": ["ALL", {"log_tables": "orders"}]}', "(query_event[1].log_tables)", "database.table"],
    ['{"log_tables": "a.`t"}', "column 16", "backticks"],
    ['{"connect_event": 1}', "column 19", "must be a string"],
    ['{"logging": true}', "column 13", '"ON" or "OFF"'],
    ['{"filters": [{"do_log": true}]}', "column 2", "2019 draft syntax"],
    ["[".repeat(100_000), "column 1", "nested"],
  ])("refuses case %#", (rule, place, words) => {
    expect(lint(setOf(rule))[0]).toMatchObject({
      level: "error",
      place: expect.stringContaining(place),
      message: expect.stringContaining(words),
    });
  });

  test.each([
    [{ ignore_databases: "a" }, "ignore_databases is a key"],
    [{ connect_event: "PROXY_CONNECT" }, "PROXY_CONNECT is a value"],
    [{ logging: "OFF", connect_event: "ALL" }, "skips all logging"],
    [{ log_tables: "a.app_*" }, "wildcards are allowed"],
  ])("gives both sides for %j", (rule, words) => {
    const problems = lint(setOf(rule));
    expect(problems.map(({ level }) => level)).not.toContain("error");
    expect(problems.map(({ message }) => message).join("\n")).toMatch(
      new RegExp(`documentation says that .*${words}.* In the source`),
    );
  });

  test("knows missing filters, stale assignments and blind spots, and is silent on a whole filter", () => {
    const assigned = (user, filter) => ({ user, host: "%", filter });
    const set = setOf(
      { table_event: "ALL" },
      [assigned("app", "gone"), assigned("old", "default")],
      [{ user: "app", host: "10.%" }],
    );
    expect(lint(set).map(({ level, place, message }) => `${level} ${place} ${message}`)).toEqual([
      expect.stringMatching(/^error app@% .*does not exist/),
      expect.stringMatching(/^warning old@% Stale/),
      expect.stringMatching(/Blind spot.*logins; failed logins; changes of accounts/),
    ]);
    expect(lint(setOf({ logging: "ON" }))).toEqual([]);
  });
});

const RULE = '{"log_tables": "a.b,c.d"}';
test.each([
  [
    "a script",
    `INSERT INTO mysql.server_audit_filters (rule, filtername) VALUES (JSON_COMPACT('${RULE}'), 'r'); -- a\nINSERT INTO mysql.server_audit_users (host, user, filtername) VALUES ("%", "u", "r");`,
  ],
  [
    "a join with \\G",
    `${"*".repeat(27)} 1. row ${"*".repeat(27)}\n    host: %\n    user: u\nfiltername: r\nJSON_DETAILED(saf.rule): ${RULE}\n1 row in set (0.001 sec)\n`,
  ],
  ["CSV", `filtername,rule\r\nr,"${RULE.replaceAll('"', '""')}"\r\nhost,user,filtername\r\n%,u,r\r\n`],
  [
    "JSON rows",
    JSON.stringify({ filters: [{ filtername: "r", rule: RULE }], users: [{ host: "%", user: "u", filtername: "r" }] }),
  ],
])("an export as %s", (_, text) => {
  expect(filterTablesOf([{ path: "x", text }])).toEqual({
    filters: [{ name: "r", rule: RULE }],
    assignments: [{ user: "u", host: "%", filter: "r" }],
  });
});

test.each([
  "SELECT * FROM a JOIN b ON a.i = b.i, hr.pay",
  "SELECT * FROM (SELECT 1) x, hr.pay",
  "SELECT * FROM a USE INDEX (i), hr.pay",
  "CREATE INDEX i ON hr.pay (a)",
  "DROP INDEX i ON hr.pay",
  "CREATE TRIGGER t AFTER INSERT ON hr.pay FOR EACH ROW SET @a = 1",
  "CREATE TABLE x LIKE hr.pay",
])("%s names its table", (sql) => {
  expect(eventOfStatement(sql, "shop").tables).toContainEqual({ database: "hr", table: "pay" });
});
