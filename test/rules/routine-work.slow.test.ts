import { appendFileSync } from "node:fs";
import { join } from "node:path";
import { FixedOffsetZone } from "luxon";
import { expect, test } from "vitest";
import { readConfig } from "../../src/cli/config/read-config.js";
import { describeInFull } from "../../src/cli/output/findings.js";
import { recurrencesIn } from "../../src/reports/recurrences.js";
import { audit, auditQuery, general, generalConnect, textOf } from "../support/lines.js";
import { useScratch } from "../support/scratch.js";

const { folder, newServer, evaluateLogs } = useScratch({
  rules: ["destructive-ddl", "privilege-change", "general-log-disabled", "failed-logins"],
  verifies: true,
});
const DAY = 86_400;
const told = ({ findings }) => findings.map(({ severity, summary }) => `${severity} ${summary}`);

test("a habit is the same whether its nights come one by one or together, and a list sums it up", async () => {
  const nights = [0, 1, 2, 3].map((day) => auditQuery(day * DAY, 10 + day, 1 + day, "TRUNCATE scratch", 0, "app"));
  const [stepwise, path] = [newServer(), folder({ "audit.log": nights.slice(0, 3) })];
  await stepwise.ingest(path);
  appendFileSync(join(path, "audit.log"), textOf(nights.slice(3)));
  await stepwise.ingest(path);
  const results = await stepwise.results();
  expect(told(results)).toEqual(told(await evaluateLogs({ audit: nights })));
  expect(recurrencesIn(results.findings).map(({ finding, repeats }) => [finding.severity, repeats.length])).toEqual([
    ["medium", 0],
    ["low", 2],
  ]);
});

test("the lines that a finding shows except it, and no other", async () => {
  const hostile = 'a"] #\u202e';
  const refusals = Array.from({ length: 12 }, (_, at) => audit(20, 20 + at, 0, "FAILED_CONNECT", ",,1045"));
  const statements = [
    auditQuery(0, 5, 1, "DROP TABLE a, b"),
    auditQuery(1, 6, 2, "DROP USER x", 0, hostile),
    auditQuery(2, 7, 3, "DROP TABLE `*`", 0, "ops"),
  ];
  const [server, logs] = [newServer(), folder({ "audit.log": [...statements, ...refusals] })];
  await server.ingest(logs);
  const { findings } = await server.results();
  expect(findings.map(({ exception }) => exception.split("\n")[2].trim())).toEqual([
    'except: { tables: ["shop.a", "shop.b"] }',
    'except: { users: ["a\\"] #\\u202e"] }',
    'except: { users: ["ops"] }',
    'except: { hosts: ["localhost"] }',
  ]);
  for (const finding of findings) {
    expect(describeInFull(finding, FixedOffsetZone.utcInstance)).toContain(`\n${finding.exception}\n`);
    const config = await readConfig(join(folder({ "config.yaml": finding.exception }), "config.yaml"));
    await server.ingest(logs, { rules: config.rules });
    expect((await server.results()).findings).toEqual(findings.filter((each) => each !== finding));
  }
});

test("an upgrade excuses only its own steps", async () => {
  const script = [
    [5, "ALTER TABLE mysql.user add Grant_priv enum('N','Y')", 1347],
    [5, "DROP DATABASE IF EXISTS performance_schema"],
    [5, "DROP TABLE mysql.global_priv"],
    [6, "SET GLOBAL general_log=OFF"],
    [5, "GRANT ALL ON *.* TO x"],
  ];
  const lines = script.map(([connection, sql, retcode], at) => auditQuery(at, connection, at + 1, sql, retcode));
  expect(told(await evaluateLogs({ audit: lines }))).toEqual([
    expect.stringMatching(/^info .*mariadb-upgrade; some steps failed/),
    "low root@localhost ran what looks like mariadb-upgrade: DROP DATABASE performance_schema",
    "medium root@localhost destroyed data: DROP TABLE mysql.global_priv",
    "medium root@localhost ran what looks like mariadb-upgrade: a direct write to mysql.global_priv",
    "medium root@localhost limited the general log: general_log=off",
    "high root@localhost changed accounts or privileges: GRANT of sweeping rights",
  ]);
});

test("choosing the general log's destination is a finding only if the log was on, or is not then switched on", async () => {
  const [move, on] = ["SET GLOBAL general_log_file='/tmp/g.log'", "SET GLOBAL general_log=ON"];
  const steps = [
    [0, move],
    [1, on],
    [1000, move],
    [1001, on],
    [2000, move],
    [3000, "SET GLOBAL log_output='NONE'"],
    [3001, on],
  ];
  const { found } = await evaluateLogs({
    audit: steps.map(([second, sql], at) => auditQuery(second, 5, at + 1, sql)),
    general: [generalConnect(999, 5), general(1000, 5, move)],
  });
  expect(found.map(([, start]) => start)).toEqual([1000, 2000, 3000]);
});
