import { readFileSync } from "node:fs";
import { join } from "node:path";
import { afterAll, beforeAll, expect, test } from "vitest";
import { parse } from "yaml";
import { generatedFiles } from "../../dashboards/source/files.js";
import { unreachable } from "../../src/rules/probe/observe.js";
import { openEngine } from "../../src/store/open-engine.js";
import { addProbe } from "../../src/store/tables/probes.js";
import { keepAside } from "../../src/store/tables/rejected.js";
import { storeVerification } from "../../src/store/tables/verifications.js";
import { auditQuery } from "../support/lines.js";
import { capture, ROOT, useScratch } from "../support/scratch.js";
import { inStore } from "../support/sites.js";

const { folder } = useScratch();
const read = (path) => readFileSync(join(ROOT, "dashboards", path), "utf8");
const BOARDS = ["coverage", "access", "transactions", "pipeline"].map((name) => JSON.parse(read(`json/${name}.json`)));
const PANELS = new Map(BOARDS.flatMap(({ panels }) => panels).map((panel) => [panel.title, panel.targets[0]]));
const RULES = parse(read("provisioning/alerting/dbwitness.yaml")).groups[0].rules;
const [FROM, TO] = ["06:04:00", "06:08:00"].map((time) => Date.parse(`2026-12-20T${time}Z`));
const ODD = "o'hara\\' OR 1=1 -- +%\\";
const DECEMBER = { from: Date.parse("2026-12-01"), to: Date.parse("2027-01-01") };
const WITH_BINLOG = { server: "db2", ...DECEMBER };
const RETIRED = { server: "nightly", ...DECEMBER };

/** As Grafana fills in variables, and then the plugin its macros. */
function expanded(sql, { from = FROM, to = TO, ...variables }) {
  const values = { server: "db1", user: "", search: "", ...variables };
  const encoded = (text) =>
    encodeURIComponent(text).replace(/[!'()*]/g, (each) => `%${each.charCodeAt(0).toString(16).toUpperCase()}`);
  const [first, last] = [from, to].map((time) => `fromUnixTimestamp64Milli(${time})`);
  return sql
    .replace(/\$\{(\w+):percentencode\}/g, (_, name) => encoded(values[name]))
    .replace(/\$__timeFilter_ms\(([^)]+)\)/g, `$1 >= ${first} AND $1 <= ${last}`)
    .replace(/\$__timeInterval\(([^)]+)\)/g, "toStartOfInterval(toDateTime($1), INTERVAL 60 second)")
    .replaceAll("$__fromTime_ms", first)
    .replaceAll("$__toTime_ms", last)
    .replaceAll("$__fromTime", `toDateTime(${Math.floor(from / 1000)})`);
}

let engine;
const ask = (sql, variables = {}) => engine.rows(expanded(sql, variables));
const show = (title, variables) => ask(PANELS.get(title).rawSql, variables);
beforeAll(async () => {
  const location = join(folder(), "store");
  await inStore(location, async (store) => {
    await store.ingest([capture("incident")], { tz: "UTC" });
    const line = auditQuery(1, 4, 1, "SELECT 'C:\\'", 0, "CORP\\nina").replace(/^\S+ [\d:]+/, "20261220 06:05:00");
    await store.ingest([folder({ "a.log": [line] })], { tz: "UTC", server: ODD });
    const binlog = join(ROOT, "examples/binary-log");
    await store.ingest([binlog], { tz: "UTC", binlog: [binlog] });
    const nights = [1, 2, 3].map((day) =>
      auditQuery(1, 4, day, "TRUNCATE stats", 0, "job").replace(/^\S+ [\d:]+/, `2026120${day} 02:00:00`),
    );
    await store.ingest([folder({ "a.log": nights })], { tz: "UTC", server: RETIRED.server });
    await store.retire(RETIRED.server, { note: "replaced" });
  });
  engine = await openEngine(location, false);
  const checks = [
    { check: "logging-on", kind: "audit", result: "passed", detail: "" },
    { check: "tls", kind: "advice", result: "warning", detail: "TLS is off" },
  ];
  await addProbe(engine, "db1", { ...unreachable(FROM - 60_000, ""), auditing: "on", checks });
  await addProbe(engine, "db1", unreachable(FROM, "no answer"));
  await engine.execute("INSERT INTO set_aside_rows (server, log, time) VALUES ('db1', 'audit', '2026-12-20 06:05:00')");
  await storeVerification(engine, "db1", 1111, []);
  await keepAside(engine, [
    { topic: "dbwitness", partition: 0, offset: 7, time: FROM, reason: "it is not from a shipper", content: "x" },
  ]);
});
afterAll(() => engine.close());

const sums = (rows) =>
  rows.reduce((totals, { label, records }) => Object.assign(totals, { [label]: (totals[label] ?? 0) + records }), {});
const rulesOf = (rows) => [...new Set(rows.map(({ rule }) => rule))].sort().join(" ");
const value = ([row]) => Object.values(row)[0];
/** For each panel, what to take from its rows, and what they must give, and the variables if it is not about the incident. */
const EXPECTED = {
  "Servers whose results are out of date": [value, 0],
  "Audited share, counting unknown time against it": [value, 38.983],
  "Basis and scope of audited time": [
    (rows) => rows.map(({ basis, scope, audited_seconds }) => `${basis} ${scope} ${audited_seconds}`),
    ["continuous CONNECT,QUERY,TABLE 82", "declared CONNECT,QUERY,TABLE 9", "reconciled CONNECT,QUERY,TABLE 1"],
  ],
  "Unknown time, and what to add": [(rows) => rows.map(({ unknown_seconds }) => unknown_seconds), [53 + 61, 5]],
  "Unaudited or partial": [value, 25],
  Unknown: [value, 53 + 5 + 61],
  "High and critical findings, not acknowledged": [value, 7],
  Coverage: [
    (rows) =>
      rows
        .map(({ state }) => state)
        .join(" ")
        .replaceAll(/(?: audited)+/g, " audited"),
    "unknown audited unaudited audited partial audited unknown unaudited down audited unaudited audited unknown",
  ],
  Servers: [
    (rows) => rows,
    [{ server: "db1", audited_percent: 38.983, unaudited_seconds: 21, partial_seconds: 4, unknown_seconds: 119 }],
  ],
  Gaps: [(rows) => rows.map(({ seconds }) => seconds), [7, 7, 4, 7, 61, 5, 53]],
  Findings: [(rows) => [rows.length, rows[0].severity], [15, "critical"]],
  "What the general and binary logs saw in gaps": [
    (rows) => rows.map(({ state, statement }) => `${state} ${statement.slice(0, 19)}`).reverse(),
    [
      "INSERT INTO refunds",
      "refunds",
      "UPDATE orders SET s",
      "orders",
      "GRANT SELECT ON mys",
      "INSERT INTO orders ",
      "orders",
    ].map((text) => `unaudited ${text}`),
    { ...WITH_BINLOG, from: Date.parse("2026-12-24T19:15:41Z") },
  ],
  "Last probe of each server": [
    (rows) => rows.map(({ server, failed, warnings }) => [server, failed, warnings]),
    [["db1", 1, 0]],
  ],
  "Checks that failed or warned at the last probe": [
    (rows) => rows,
    [{ server: "db1", check: "tls", result: "warning", detail: "TLS is off" }],
    { to: FROM - 1000 },
  ],
  Habits: [
    (rows) => rows.map(({ rule, user, times }) => [rule, user, times]),
    [["destructive-ddl", "job", 3]],
    RETIRED,
  ],
  "Findings by control": [
    (rows) => rows.find(({ control }) => control === "PCI DSS 10.2.1.4"),
    { control: "PCI DSS 10.2.1.4", findings: 1, worst: "medium", rules: "failed-logins" },
  ],
  Logins: [value, 12],
  "Failed logins": [value, 12],
  "Account and privilege changes": [value, 2],
  "Schema changes": [value, 3],
  "Logins over time": [sums, { worked: 12, failed: 12 }],
  "Statements by class": [
    (rows) => [sums(rows).DDL, Object.values(sums(rows)).reduce((sum, count) => sum + count)],
    [3, 340],
  ],
  Accounts: [
    (rows) => rows.map(({ user, statements }) => [user, statements]),
    [
      ["root", 12],
      ["app", 328],
      ["admin", 0],
    ],
  ],
  "Findings on access": [rulesOf, "destructive-ddl failed-logins privilege-change"],
  "Privileged statements, from each log that has them": [
    (rows) => rows.filter(({ statement }) => statement.startsWith("GRANT ALL")).map(({ log }) => log),
    ["general"],
  ],
  "Tables changed, from the binary log": [
    (rows) => rows.find(({ table }) => table === "refunds"),
    expect.objectContaining({ database: "shop", verb: "INSERT", statements: 1 }),
    WITH_BINLOG,
  ],
  "Log search": [(rows) => [rows.length, Object.keys(rows[0]).slice(0, 3)], [1000, ["timestamp", "body", "level"]]],
  "Long transactions still open": [value, 0],
  "Longest transaction": [value, 70],
  Deadlocks: [value, 1],
  "Lock wait time-outs": [value, 1],
  "Transactions over the floor, by outcome": [(rows) => sums(rows).abandoned, 1],
  "Statements that lost a lock": [sums, { ER_LOCK_DEADLOCK: 1, ER_LOCK_WAIT_TIMEOUT: 1 }],
  "Longest transactions": [([{ user, seconds, connection_id }]) => [user, seconds, connection_id], ["app", 70, 5]],
  "Findings on transactions and InnoDB": [rulesOf, "deadlock lock-wait-timeout long-transaction"],
  "Silent shippers": [value, 0],
  "Unparsed records": [value, 0],
  "Messages kept aside": [value, 1],
  "Problems at the last verification": [value, 0],
  "Free space on the store's disk": [(rows) => value(rows) > 0, true],
  "Records that repair set aside": [value, 1],
  "Last evaluation of each server": [(rows) => rows.map(({ server, state }) => [server, state]), [["db1", "current"]]],
  "Each repair, forget and retire, of any time": [
    (rows) => rows.map(({ action, note }) => [action, note]),
    [["retire", "replaced"]],
    { server: RETIRED.server },
  ],
  "Records by log": [sums, { audit: 573, error: 112, general: 426 }],
  "Records by server": [sums, { db1: 1111 }],
  "Last signed write of each log": [(rows) => rows.map(({ log }) => log), ["audit", "error", "general"]],
  "Last verification of each server": [
    (rows) => rows.map(({ server, problems_found }) => [server, problems_found]),
    [["db1", 0]],
  ],
  "Findings on the trail's path": [rulesOf, "server-crashed"],
  "Latest messages kept aside": [(rows) => rows.map(({ offset }) => offset), [7]],
};

test("the committed files are what npm run dashboards writes", () => {
  for (const [path, text] of Object.entries(generatedFiles())) expect(read(path), path).toBe(text);
});

test.each([...PANELS.keys()])("the panel %s", async (title) => {
  const [take, expected, variables] = EXPECTED[title];
  expect(take(await show(title, variables))).toEqual(expected);
});

test("the statements of gaps come from the general log too, and none is from audited time", async () => {
  const statements = (await show("What the general and binary logs saw in gaps")).map(({ statement }) => statement);
  expect(statements).toContain("UPDATE salaries SET amount = 999999 WHERE id = 2");
  expect(statements.filter((text) => text.startsWith("CREATE USER app"))).toEqual([]);
});

test("variables reach SQL only percent-encoded, so any value stays text", async () => {
  for (const { rawSql } of PANELS.values())
    expect(rawSql.replaceAll(/decodeURLComponent\('\$\{\w+:percentencode\}'\)|\$__\w+/g, "")).not.toContain("$");
  expect(sums(await show("Records by server", { server: ODD }))).toEqual({ [ODD]: 1 });
  expect(sums(await show("Records by server", { server: "*" }))).toEqual({ db1: 1111, [ODD]: 1 });
  expect(await show("Log search", { server: "*", user: "CORP\\nina", search: "c:\\" })).toHaveLength(1);
  expect(await show("Log search", { server: "*", search: "') OR 1=1 --" })).toEqual([]);
  expect(value(await show("Problems at the last verification", { server: ODD }))).toBeNull();
});

test("all have the same server variable, time range and links", async () => {
  const shared = ({ templating, time, links, tags }) => [templating.list[0], time, links, tags];
  for (const board of BOARDS) expect(shared(board)).toEqual(shared(BOARDS[0]));
  expect(BOARDS[0].links).toMatchObject([
    { type: "dashboards", tags: BOARDS[0].tags, keepTime: true, includeVars: true },
  ]);
  expect(await ask(BOARDS[0].templating.list[0].query)).toEqual(
    ["db1", "db2", "nightly", ODD].map((server) => ({ server })),
  );
  expect(parse(read("provisioning/datasources/dbwitness.yaml")).datasources[0]).toMatchObject(
    PANELS.get("Gaps").datasource,
  );
});

test("the alert rules fire for the server with the gaps, and no longer once those are past", async () => {
  const valuesAt = async (from, sqlOf = (sql) => sql) => {
    const all = await Promise.all(RULES.map(({ data }) => ask(sqlOf(data[0].model.rawSql), { from })));
    return all.map((rows) => ["db1", ODD].map((server) => rows.find((row) => row.server === server).value));
  };
  expect(await valuesAt(FROM)).toEqual([
    [3, 0],
    [2, 0],
    [0, 0],
    [0, 0],
  ]);
  const anHourLater = (sql) => sql.replace("now()", "now() + 3600");
  expect(await valuesAt(TO, anHourLater)).toEqual([
    [0, 0],
    [0, 0],
    [0, 0],
    [1, 1],
  ]);
});
