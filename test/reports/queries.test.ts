import { beforeAll, describe, expect, test } from "vitest";
import { describeEvidence } from "../../src/index.js";
import { CONTROLS } from "../../src/model/controls.js";
import { auditedPercent } from "../../src/reports/evidence/totals.js";
import { RULES } from "../../src/rules/rule-book.js";
import { audit, auditQuery, boot, dateAt, general, generalConnect, note, plugin, STOPPED } from "../support/lines.js";
import { capture, useScratch } from "../support/scratch.js";
import { objectsOf } from "../support/sites.js";

const { store, folder } = useScratch();
const ask = (name, options = {}) => objectsOf(store.evidence(name, { server: "db1", ...options }));
const texts = async (name, options) => (await ask(name, { server: "made", ...options })).map(({ text }) => text);
const at = (time) => new Date(`2026-12-20T${time}Z`);
const ODD_USER = "o'hara\\";

beforeAll(async () => {
  await store.ingest([capture("incident")], { tz: "UTC" });
  const statements = [
    ["SELECT * FROM Cards"],
    ["SELECT * FROM `shop`.`cards` c"],
    ["SELECT * FROM other.cards"],
    ["SELECT 'cards' FROM postcards"],
    ["SELECT 'GRANT ALL; DROP TABLE t'"],
    ["DO 1; DROP TABLE t"],
    ["UPDATE mysql.global_priv SET Priv = ''"],
    ["GRANT ALL ON *.* TO app", 1045, "app"],
    ["SET GLOBAL max_connections = 5", 0, "dba"],
    ["SELECT 2", 0, "dba"],
    ["SELECT 3", 0, ODD_USER],
  ];
  const logs = folder({
    "audit.log": [
      ...statements.map(([sql, retcode, user], second) => auditQuery(second + 1, 4, second + 1, sql, retcode, user)),
      audit(20, 4, 20, "READ", "shop,cards,"),
      audit(21, 4, 21, "RENAME", "other,copy|shop.cards,"),
      audit(22, 5, 0, "CONNECT", "shop,TLSv1.3,0"),
      auditQuery(86_400, 4, 22, "DO 2"),
    ],
    "error.log": [boot(0), note(30, "AWS KMS plugin: generated encrypted datakey for key id=2, version=7")],
  });
  await store.ingest([logs], { tz: "UTC", server: "made" });
});

test("audit-gaps gives each gap with its cause and acknowledgement, and what the logs do not reach", async () => {
  const [first] = await ask("audit-gaps");
  await store.acknowledge(first.finding, { note: "Upgrade", by: "dba-team" });
  const gaps = await ask("audit-gaps", { from: at("06:00:00"), to: at("06:06:30") });
  expect(gaps).toMatchObject([
    { state: "unknown", seconds: 293, cause: "no logs for this time", finding: "" },
    {
      state: "unaudited",
      start: "2026-12-20T06:06:10Z",
      end: "2026-12-20T06:06:17Z",
      account: "root@localhost",
      acknowledged_by: "dba-team",
      note: "Upgrade",
    },
    { state: "partial", seconds: 4, acknowledged: null },
    { state: "unknown", seconds: 1, cause: expect.stringContaining("without a shutdown") },
  ]);
});

test("a period with only a start runs to the present, and not beyond", async () => {
  for (const to of [undefined, new Date(Date.now() + 1e10)]) {
    const last = (await ask("audit-gaps", { server: "made", from: dateAt(0), to })).at(-1);
    expect([last.state, Math.round((Date.now() - Date.parse(last.end)) / 60_000)]).toEqual(["unknown", 0]);
  }
});

test("activity-during-gaps has what ran in the dark, and nothing from audited time", async () => {
  const rows = await ask("activity-during-gaps", { users: ["root"] });
  expect(rows).toContainEqual(
    expect.objectContaining({ text: "UPDATE salaries SET amount = 999999 WHERE id = 2", state: "unaudited" }),
  );
  expect(rows.filter(({ time, user }) => time < "2026-12-20T06:06:10Z" || user !== "root")).toEqual([]);
});

test("coverage-by-day cuts at midnight in the given zone", async () => {
  const days = async (tz) =>
    (await ask("coverage-by-day", { server: "made", tz })).map((row) => [row.day, row.audited_seconds / 3600]);
  expect(await days("UTC")).toEqual([
    ["2026-03-02", 14],
    ["2026-03-03", 10],
  ]);
  expect(await days("Asia/Tokyo")).toEqual([
    ["2026-03-02", 5],
    ["2026-03-03", 19],
  ]);
  expect(await ask("coverage-by-day")).toMatchObject([
    { audited_percent: 75.4, unaudited_seconds: 21, unknown_seconds: 5 },
  ]);
});

test.each([
  [90 * 86_400, 7, 99.9999],
  [100, 0, 100],
  [2, 1, 66.6],
  [0, 5, 0],
  [0, 0, null],
])("%d s audited and %d s not is a share of %s", (audited, unaudited, share) => {
  expect(auditedPercent({ audited, unaudited, partial: 0, unknown: 0, down: 9 })).toBe(share);
});

test("three known seconds in a week are not 100% audited", () => {
  expect(auditedPercent({ audited: 3, unaudited: 0, partial: 0, unknown: 7 * 86_400 - 3, down: 0 })).toBe(0);
});

test("audit-config-history has the change that only the general log saw", async () => {
  const rows = await ask("audit-config-history");
  expect(rows.filter(({ text }) => /server_audit_events = 'CONNECT'/.test(text)).map(({ log }) => log)).toEqual([
    "general",
  ]);
  expect(rows.map(({ text }) => text)).toContain("server_audit: logging was stopped.");
});

test("logins and failed logins share no connection", async () => {
  const [worked, failed] = [await ask("logins"), await ask("failed-logins")];
  expect(new Set(worked.map(({ user }) => user))).toEqual(new Set(["root", "app"]));
  expect(failed.map(({ log, user }) => `${log} ${user}`).sort()).toEqual(
    ["audit", "error", "general"].flatMap((log) => Array(12).fill(`${log} admin`)),
  );
});

test("privileged-activity finds administrators by what they did, and not by what they were refused", async () => {
  const users = async (options) =>
    new Set((await ask("privileged-activity", { server: "made", ...options })).map(({ user }) => user));
  expect(await users()).toEqual(new Set(["root", "dba"]));
  expect(await users({ users: ["app"] })).toEqual(new Set(["app"]));
});

test("account and schema changes go by what a statement does, not by its strings", async () => {
  expect(await texts("account-changes")).toEqual(["UPDATE mysql.global_priv SET Priv = ''", "GRANT ALL ON *.* TO app"]);
  expect(await texts("schema-changes")).toEqual(["DO 1; DROP TABLE t", "copy|shop.cards"]);
});

test("table-access takes the table however it is written, and no other", async () => {
  expect(await texts("table-access", { table: "shop.cards" })).toEqual([
    "SELECT * FROM Cards",
    "SELECT * FROM `shop`.`cards` c",
    "cards",
    "copy|shop.cards",
  ]);
  expect(await texts("table-access", { table: "shop..*" })).toEqual([]);
});

test("user-timeline takes a name as text", async () => {
  expect(await texts("user-timeline", { users: [ODD_USER] })).toEqual(["SELECT 3"]);
  expect(await texts("user-timeline", { users: ["' OR 1=1 --"] })).toEqual([]);
  expect(await texts("user-timeline", { users: ["dba"], from: dateAt(10) })).toEqual(["SELECT 2"]);
});

test("key rotations, TLS use and long transactions", async () => {
  expect(await ask("key-rotations", { server: "made" })).toMatchObject([
    { summary: expect.stringContaining("key 2, version 7") },
  ]);
  expect(await ask("tls-use", { server: "made" })).toMatchObject([{ user: "root", transport: "TLSv1.3", logins: 1 }]);
  expect((await ask("tls-use")).filter(({ log }) => log === "general").map(({ transport }) => transport)).toEqual([
    "TCP without TLS",
    "Socket",
  ]);
  expect(await ask("long-transactions")).toMatchObject([{ user: "app", seconds: 70, outcome: "abandoned" }]);
});

test.each([
  ["nope", {}, "They are: audit-gaps"],
  ["user-timeline", {}, "needs --user"],
  ["audit-gaps", { users: ["root"] }, "takes no --user"],
  ["table-access", { table: "cards" }, "DATABASE.TABLE"],
  ["logins", { server: "db9" }, "no server"],
])("%s with %j is refused", async (name, options, message) => {
  await expect(ask(name, options)).rejects.toThrow(message);
});

test("the report's controls are exactly those that a rule or a query serves", () => {
  const listed = Object.entries(CONTROLS).flatMap(([framework, own]) =>
    Object.keys(own).map((number) => `${framework} ${number}`),
  );
  expect(new Set([...RULES, ...describeEvidence()].flatMap(({ controls }) => controls))).toEqual(new Set(listed));
});

describe("statements and logins that are easy to miss", () => {
  const wide = `SELECT ${Array.from({ length: 900 }, (_, at) => `id AS c${at}`)} FROM cards`;
  const statements = [
    'SELECT pan FROM "cards"',
    wide,
    "SELECT 1 FROM .cards",
    'SELECT "cards" FROM t',
    "SET @a = 1, PASSWORD FOR u = 'x'",
    "BEGIN NOT ATOMIC GRANT ALL ON *.* TO u; END",
  ];
  const of = (name, options = {}) => ask(name, { server: "odd", ...options });
  beforeAll(() => {
    const logs = folder({
      "audit.log": [
        ...statements.map((sql, at) => auditQuery(at + 1, 4, at + 1, sql, 0, "dba2")),
        audit(8, 4, 8, "READ", "shop,ЗАКАЗЫ,"),
        audit(10, 5, 0, "FAILED_CONNECT", ",,4151", "locked"),
      ],
      "general.log": [generalConnect(10, 5, "locked"), generalConnect(30, 5, "eve"), general(31, 5, "", "Quit")],
      "error.log": [boot(0), plugin(40, STOPPED)],
    });
    return store.ingest([logs], { tz: "UTC", server: "odd" });
  });

  test("tables in double quotes, behind long lists, or with other letters", async () => {
    expect((await of("table-access", { table: "shop.cards" })).map(({ text }) => text)).toEqual(statements.slice(0, 3));
    expect(await of("table-access", { table: "shop.ЗАКАЗЫ" })).toHaveLength(1);
  });

  test("account changes inside other statements, and who made them", async () => {
    expect(await of("account-changes")).toHaveLength(2);
    expect(await of("privileged-activity")).toHaveLength(statements.length);
    expect(await of("user-timeline", { users: ["dba2@localhost"] })).toHaveLength(statements.length);
  });

  test("a login that only the audit log shows refused, and a later one with the same id", async () => {
    expect((await of("logins")).map(({ user }) => user)).toEqual(["eve"]);
  });

  test("a gap that was open when the logs ended accounts for the time after", async () => {
    const period = { server: "odd", from: dateAt(86_400), to: dateAt(2 * 86_400) };
    expect(await of("audit-gaps", period)).toMatchObject([
      { state: "unknown", still_open: true, cause: expect.stringContaining("logging stopped") },
    ]);
    expect(await store.report(period)).toContain("It was still off when the logs ended.");
  });
});
