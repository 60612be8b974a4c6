import { join } from "node:path";
import { expect, test } from "vitest";
import { cli } from "../support/cli.js";
import { auditQuery, boot, general, generalConnect } from "../support/lines.js";
import { capture, useScratch } from "../support/scratch.js";

const { folder, evaluateLogs } = useScratch();
const fileOf = (rule) => join(folder({ rule: typeof rule === "string" ? rule : JSON.stringify(rule) }), "rule");
const WRITES = { connect_event: "ALL", table_event: ["WRITE", { log_databases: "shop" }] };

test("lint exits 1 for an error, 0 for a warning, and 2 for a file of another kind", () => {
  expect(cli(["filters", "lint", fileOf({ tables: "a.*" })])).toMatchObject({
    status: 1,
    stdout: expect.stringContaining("line 1, column 2"),
  });
  expect(cli(["filters", "lint", fileOf(WRITES)])).toMatchObject({
    status: 0,
    stdout: expect.stringContaining("Blind spot"),
  });
  expect(cli(["filters", "lint", fileOf("hello")])).toMatchObject({
    status: 2,
    stderr: expect.stringContaining("neither a filter"),
  });
});

test("explain gives a table for an account, and a verdict for an event", () => {
  const explain = (...flags) => cli(["filters", "explain", fileOf(WRITES), ...flags]);
  expect(explain("--account", "app@web").stdout).toMatch(/default applies to app@web[\s\S]*WRITE +some +only shop\.\*/);
  expect(explain("--event", "write", "--table", "hr.t", "--format", "json").json()).toEqual([
    { filter: "default", logged: "no", because: "table_event[1].log_databases names none of its tables" },
  ]);
  expect(explain("--event", "WRITE")).toMatchObject({ status: 2, stderr: expect.stringContaining("--table") });
});

test("replay counts what would be kept of the stored records", () => {
  const store = ["--store", join(folder(), "store"), "--format", "json"];
  cli(["ingest", capture("incident"), ...store]);
  const rows = cli(["filters", "replay", fileOf(WRITES), ...store]).json();
  const sql =
    "SELECT countIf(operation LIKE '%CONNECT' OR (operation = 'WRITE' AND database = 'shop')) AS kept, count() - kept AS dropped FROM events WHERE log = 'audit'";
  expect(rows[0]).toMatchObject({ by: "total", ...cli(["query", sql, ...store]).json()[0] });
  expect(rows).toContainEqual(expect.objectContaining({ by: "operation", name: "QUERY", kept: 0 }));
  expect(new Set(rows.map(({ by }) => by))).toEqual(new Set(["total", "user", "table", "operation"]));
});

test("with the filters known, audit-incomplete expects only what they log", async () => {
  const statements = ["SELECT * FROM pay", "SELECT * FROM t", "DROP VIEW a", "DROP VIEW b", "DO 1", "DO 2"];
  const logs = {
    error: boot(0),
    general: [generalConnect(0, 4), statements.map((sql, at) => general(at + 1, 4, sql))],
    audit: [0, 2, 4, 5].map((at) => auditQuery(at + 1, 4, at + 1, statements[at])),
  };
  const rule = JSON.stringify({ query_event: "DDL", log_tables: "shop.pay" });
  expect((await evaluateLogs(logs)).findings).toMatchObject([{ rule: "audit-incomplete", count: 2 }]);
  const { findings } = await evaluateLogs(logs, { filters: { filters: [{ name: "default", rule }], assignments: [] } });
  expect(findings).toMatchObject([{ count: 1, evidence: [{ text: "DROP VIEW b" }] }]);
});
