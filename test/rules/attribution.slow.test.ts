import { join } from "node:path";
import { setTimeout } from "node:timers/promises";
import { createConnection } from "mariadb";
import { afterAll, describe, expect, test } from "vitest";
import { audit, auditConnect, auditQuery, boot, plugin, STOPPED } from "../support/lines.js";
import { MariadbServer } from "../support/mariadb-server.mjs";
import { useScratch } from "../support/scratch.js";
import { lacks } from "../support/services.js";

const RULES = ["destructive-ddl", "audit-stopped", "innodb-config-changed"];
const { folder, newServer, evaluateLogs } = useScratch({ rules: RULES });
const servers = [];
afterAll(() => Promise.all(servers.map((server) => server.stop("SIGKILL"))));

async function summariesOf(paths) {
  const server = newServer();
  await server.ingest(paths);
  return (await server.results()).findings.map(({ summary }) => summary).sort();
}

describe.skipIf(lacks("mariadbd"))("on a real mariadbd", () => {
  test("a routine, an event and a change of user are put down to the right account and database", async () => {
    const mariadb = new MariadbServer(folder());
    servers.push(mariadb);
    await mariadb.start([...mariadb.auditing, "--event-scheduler=ON"]);
    mariadb.sql(`CREATE DATABASE shop; CREATE DATABASE other; USE shop; CREATE USER app@localhost, ann@localhost, eve@localhost;
      GRANT ALL ON *.* TO app@localhost, ann@localhost, eve@localhost; CREATE TABLE a (i INT); CREATE TABLE b (i INT); CREATE TABLE c (i INT);
      CREATE PROCEDURE p() TRUNCATE a; CREATE DEFINER=eve@localhost EVENT e ON SCHEDULE AT NOW() DO DROP TABLE c`);
    const session = await createConnection({ socketPath: mariadb.socket, user: "app", database: "other" });
    await session.query("CALL shop.p()");
    await session.changeUser({ user: "ann", database: "shop" });
    await session.query("TRUNCATE b");
    await session.query("SET GLOBAL innodb_flush_log_at_trx_commit = 2");
    await session.end();
    while (mariadb.sql("SHOW TABLES FROM shop LIKE 'c'") !== "") await setTimeout(50);
    await mariadb.stop();

    const expected = [
      expect.stringMatching(/^ann@localhost .*innodb_flush_log_at_trx_commit/),
      "ann@localhost destroyed data: TRUNCATE shop.b",
      "app@localhost (in a routine of root@localhost) destroyed data: TRUNCATE shop.a",
      "eve@localhost (in a scheduled event) destroyed data: DROP TABLE shop.c",
    ];
    expect(await summariesOf(mariadb.logs)).toEqual(expected);
    expect(await summariesOf(join(mariadb.logs, "server_audit.log"))).toEqual(expected);
  });
});

const changeUser = (second, connection) => audit(second, connection, 0, "CHANGEUSER", ",,0", "");
const OFF = "SET GLOBAL server_audit_logging = OFF";

test("who switched auditing off after a change of user is named, or else left in doubt", async () => {
  const session = [auditConnect(1, 4), changeUser(2, 4), auditQuery(4000, 4, 1, OFF, 0, "app")];
  const error = [boot(0), plugin(4000, STOPPED)];
  const left = audit(4001, 4, 0, "DISCONNECT", ",,0", "ann");
  const [known, doubted] = await Promise.all([
    evaluateLogs({ error, audit: [session, left] }),
    evaluateLogs({ error, audit: session }),
  ]);
  expect(known.findings).toMatchObject([{ user: "ann" }]);
  expect(doubted.findings[0].summary).toContain("by app@localhost (or another user, to whom its session had changed)");
});

test("a change of user says nothing of the session that has its id after a restart", async () => {
  const before = [auditConnect(1, 4), auditQuery(1, 4, 1, "DO 1"), changeUser(2, 4)];
  const after = [auditConnect(20, 4), auditQuery(21, 4, 1, "DROP TABLE t", 0, "app")];
  const { findings } = await evaluateLogs({ audit: [before, after] });
  expect(findings.map(({ summary }) => summary)).toEqual(["app@localhost destroyed data: DROP TABLE shop.t"]);
});

test("a replica's statement in the general log and its table event are one change", async () => {
  const APPLIER = "<replication_slave>";
  const events = [audit(5, 6, 19, "DROP", "shop,c,", APPLIER), audit(9, 6, 20, "WRITE", "shop,a,", APPLIER)];
  const general = ["260302 10:00:05\t     6 Query\tDROP TABLE `c`", "260302 10:00:09\t     6 Query\ttruncate a"];
  const { findings } = await evaluateLogs({ audit: events, general });
  expect(findings).toMatchObject([
    { user: APPLIER, count: 2, summary: expect.stringContaining("DROP TABLE shop.c, TRUNCATE shop.a") },
  ]);
});
