import { join } from "node:path";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { cli } from "../support/cli.js";
import { auditQuery, boot, general, generalConnect } from "../support/lines.js";
import { MariadbServer, TESTED_VERSION } from "../support/mariadb-server.mjs";
import { useScratch } from "../support/scratch.js";
import { lacks } from "../support/services.js";

const { folder, evaluateLogs } = useScratch();
const inBlock = (...statements) => `BEGIN NOT ATOMIC ${statements.join("; ")}; END`;
const asked = (...texts) => ({ general: [generalConnect(1, 4), texts.map((text) => general(1, 4, text))] });
const countsOf = (findings) => findings.map(({ rule, count }) => [rule, count]).sort();
const GRANT = "GRANT SELECT ON shop.* TO app";
const GRANTS = { id: "grants", severity: "low", description: "Grants", match: { verb: ["GRANT"] } };

describe.skipIf(lacks("mariadbd"))("on a real mariadbd", () => {
  const PADDING = `${"DO 1 + 1;".repeat(400)} DO '${"x".repeat(70_000)}'`;
  /** What each account runs, and how many findings' events that must give. */
  const SESSIONS = {
    block: [[inBlock(GRANT)], { "privilege-change": 1, grants: 1 }],
    branch: [[`IF 1 THEN ${GRANT}; END IF`], { "privilege-change": 1, grants: 1 }],
    handler: [
      [inBlock(`DECLARE EXIT HANDLER FOR SQLEXCEPTION ${GRANT}`, "l: BEGIN SELECT nope; END l")],
      { "privilege-change": 1, grants: 1 },
    ],
    oracle: [["SET sql_mode=ORACLE", `DECLARE a INT := 1; BEGIN ${GRANT}; END`], { "privilege-change": 1, grants: 1 }],
    string: [[`EXECUTE IMMEDIATE '${GRANT}'`], { "privilege-change": 1, grants: 1 }],
    nested: [[inBlock(`EXECUTE IMMEDIATE '${GRANT}'`)], { "privilege-change": 1, grants: 1 }],
    several: [[`DO 1; ${GRANT}; ${GRANT}`], { "privilege-change": 2, grants: 2 }],
    far: [
      [inBlock(PADDING, GRANT), `${PADDING}; TRUNCATE t`],
      { "privilege-change": 1, grants: 1, "destructive-ddl": 1 },
    ],
    slow: [
      [inBlock("DO SLEEP(4)", GRANT, "SET GLOBAL server_audit_file_rotations=7")],
      { "privilege-change": 1, grants: 1, "audit-config-changed": 1 },
    ],
    secret: [[inBlock("CREATE USER e IDENTIFIED BY 'hunter2'")], { "privilege-change": 1 }],
    values: [[inBlock("DECLARE x INT DEFAULT 1", "SELECT x FROM pay")], { "sensitive-table-access": 1 }],
    settings: [
      // On 10.5 the first of these counts twice.
      [
        TESTED_VERSION === "10.5"
          ? "SET GLOBAL sync_binlog=1, server_audit_file_rotations=8"
          : inBlock("SET GLOBAL sync_binlog=1, server_audit_file_rotations=8"),
      ],
      { "innodb-config-changed": 1, "audit-config-changed": 1 },
    ],
    executed: [["EXECUTE IMMEDIATE 'SET GLOBAL server_audit_file_rotations=6'"], { "audit-config-changed": 1 }],
    defined: [
      [`CREATE PROCEDURE p() BEGIN SELECT * FROM pay; ${GRANT}; SET GLOBAL server_audit_events='CONNECT'; END`],
      {},
    ],
  };

  describe.each([[[]], [["--log-disabled-statements="]]])("with the options %j", (options) => {
    let mariadb;
    const send = (user, texts) => mariadb.sql(`DELIMITER //\n${texts.join("//\n")}//`, [`--user=${user}`, "shop"]);
    beforeAll(async () => {
      mariadb = new MariadbServer(folder());
      await mariadb.start([...mariadb.auditing, ...options]);
      mariadb.sql("CREATE DATABASE shop; CREATE TABLE shop.t (a INT); CREATE TABLE shop.pay (a INT); CREATE USER app");
      for (const [user, [texts]] of Object.entries(SESSIONS)) {
        mariadb.sql(`CREATE USER \`${user}\`@localhost; GRANT ALL ON *.* TO \`${user}\`@localhost WITH GRANT OPTION`);
        send(user, texts);
      }
      // The gap must not share its first second with the sessions above.
      mariadb.sql("DO SLEEP(2)");
      send("root", [
        inBlock("SET GLOBAL server_audit_logging=OFF", "DO SLEEP(2)", "SET GLOBAL server_audit_logging=ON"),
      ]);
      await mariadb.stop();
    });
    afterAll(() => mariadb?.stop("SIGKILL"));

    test.each([[["general.log"]], [["server_audit.log"]], [["general.log", "server_audit.log"]]])(
      "each statement counts once, from %j",
      (logs) => {
        const rules = { "sensitive-table-access": { tables: [{ name: "shop.pay", allow: ["root"] }] } };
        const config = join(
          folder({ "config.yaml": JSON.stringify({ rules, custom_rules: [GRANTS] }) }),
          "config.yaml",
        );
        const store = ["--store", join(folder(), "store")];
        const paths = ["error.log", ...logs].map((name) => join(mariadb.logs, name));
        expect(cli(["ingest", ...paths, "--config", config, ...store]).status).toBe(0);
        const findings = cli(["findings", ...store, "--format", "json"]).json();
        for (const [user, [, counts]] of Object.entries(SESSIONS))
          expect
            .soft(countsOf(findings.filter((each) => each.user === user)), user)
            .toEqual(Object.entries(counts).sort());
        const stops = findings.filter(({ rule }) => rule === "audit-stopped");
        expect(stops).toMatchObject([{ user: "root", summary: expect.not.stringContaining("shows no statement") }]);
        expect(JSON.stringify(findings)).not.toContain("hunter2");
      },
    );
  });
});

test("a statement in a branch or in a block that failed is not said to have run, nor to have been refused", async () => {
  const summaries = async (sql, retcode) =>
    (await evaluateLogs({ audit: [auditQuery(1, 4, 1, sql, retcode)] })).findings.map(({ summary }) => summary);
  const inDoubt = [expect.stringMatching(/changed accounts .* may not have run/)];
  expect(await summaries(`IF a THEN ${GRANT}; END IF`, 0)).toEqual(inDoubt);
  expect(await summaries(inBlock(GRANT, "SELECT nope"), 1054)).toEqual(inDoubt);
  expect(await summaries(inBlock("DO 1", GRANT), 1044)).toEqual([expect.stringContaining("refused attempt")]);
});

test("a branch that may not have run neither ends a narrowing nor begins a gap", async () => {
  const texts = [
    "SET GLOBAL server_audit_excl_users='eve'",
    "IF 0 THEN SET GLOBAL server_audit_excl_users=''; SET GLOBAL server_audit_logging=OFF; END IF",
    "DO 1",
  ];
  const audit = texts.map((text, at) => auditQuery(10 * at + 10, 4, at + 1, text));
  for (const logs of [{ audit }, { audit, error: boot(0) }]) {
    const { findings, coverage } = await evaluateLogs(logs);
    expect(coverage.at(-1)).toEqual(["partial", 10, 30]);
    expect(findings.map(({ rule }) => rule)).not.toContain("audit-stopped");
  }
});

test("a harmless statement does not hide a block's like one", async () => {
  const texts = ["SET GLOBAL general_log=1", inBlock("SET GLOBAL general_log=0"), "SET GLOBAL general_log=1"];
  for (const logs of [asked(...texts), { audit: texts.map((text, at) => auditQuery(1, 4, at + 1, text)) }])
    expect(countsOf((await evaluateLogs(logs)).findings)).toEqual([["general-log-disabled", 1]]);
});

test("a refused block is one denial", async () => {
  const denied = (times) =>
    Array.from({ length: times }, (_, at) => [
      auditQuery(at, 4, 2 * at + 2, "SELECT * FROM pay", 1142),
      auditQuery(at, 4, 2 * at + 1, inBlock("SELECT * FROM pay"), 1142),
    ]);
  expect(countsOf((await evaluateLogs({ audit: denied(12) })).findings)).toEqual([["access-denied", 12]]);
});

test.each([
  [{ match: { class: ["DCL"] } }, `DO 1; CREATE USER a; ${GRANT}`, 2],
  [{ match: { fingerprint: { regex: "^do a$" } } }, inBlock("DO a", "DO a + b"), 1],
  [{ match: { user: ["root"] }, unless: { verb: ["SELECT"] } }, "SELECT 1; DO 1", 1],
  [{ match: { fingerprint: { regex: "pay" } }, unless: { verb: ["SELECT"] } }, "DO 1; SELECT * FROM pay", 0],
  [{ match: { fingerprint: { regex: "; do" } } }, "SELECT 1; DO 1; DO 2", 1],
  [{ match: { verb: ["DO"], database: ["hr"] } }, "USE hr; DO 1; USE shop; DO a", 1],
  [{ match: { verb: ["GRANT"] } }, inBlock(`DO '; ${GRANT}'`, "DO a;".repeat(500)), 0],
])("the custom rule %j on %s", async (fields, sql, count) => {
  const customRules = [{ ...GRANTS, ...fields, match: { operation: ["QUERY"], ...fields.match } }];
  const { findings } = await evaluateLogs(asked(sql), { customRules });
  expect(findings.find(({ rule }) => rule === "grants")?.count ?? 0).toBe(count);
});

test("a table that a condition reads", async () => {
  const rules = { "sensitive-table-access": { tables: [{ name: "hr.*" }] } };
  const { findings } = await evaluateLogs(asked("IF (SELECT max(a) FROM hr.pay) > 1 THEN DO 1; END IF"), { rules });
  expect(findings).toMatchObject([{ summary: expect.stringContaining("read hr.pay") }]);
});

test("a flood of long batches raises nothing, and does not hide one GRANT", async () => {
  const batch = (at) => `UPDATE users SET name = 'Grant ${at.toString(36)}' WHERE id = 1;`.repeat(70);
  const batches = Array.from({ length: 6000 }, (_, at) => batch(at) + (at === 5900 ? GRANT : "DO 1"));
  expect(countsOf((await evaluateLogs(asked(...batches))).findings)).toEqual([["privilege-change", 1]]);
});

test("statements beyond what can be checked are counted and reported", async () => {
  const grants = Array.from({ length: 50_000 }, (_, at) => `GRANT SELECT ON t TO u${at}`);
  const { findings } = await evaluateLogs(asked(grants.join(";")));
  expect(findings.map(({ summary }) => /too varied/.test(summary)).sort()).toEqual([false, true]);
  expect(findings[0].count + findings[1].count).toBe(grants.length);
});
