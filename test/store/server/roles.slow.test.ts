import { existsSync } from "node:fs";
import { join } from "node:path";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { describeEvidence } from "../../../src/index.js";
import { cli } from "../../support/cli.js";
import { PASSWORD, ROLE_STATEMENTS } from "../../support/clickhouse-config.mjs";
import { startClickHouse } from "../../support/clickhouse-server.mjs";
import { auditQuery, textOf } from "../../support/lines.js";
import { capture, useScratch } from "../../support/scratch.js";
import { lacks } from "../../support/services.js";
import { inStore, objectsOf } from "../../support/sites.js";

const { folder } = useScratch();
const key = join(folder(), "key");
const [LOGS, UTC] = [[capture("incident")], { tz: "UTC" }];
const DB1 = { server: "db1" };
const NINE_YEARS = { all: 9 * 366 * 86_400 };
const oldLogs = () => [folder({ "a.log": textOf([auditQuery(1, 4, 1, "DO 1")]).replace("2026", "2016") })];

async function everythingIn(store) {
  const evidence = {};
  for (const { name } of describeEvidence().filter(({ name }) => name !== "store-reads"))
    evidence[name] = await objectsOf(
      store.evidence(name, {
        ...DB1,
        ...{ "table-access": { table: "shop.orders" }, "user-timeline": { users: ["root"] } }[name],
      }),
    );
  const { records, problems } = await store.verify({ logs: LOGS });
  const results = [await store.findings(DB1), await store.coverage(DB1), await store.transactions(DB1)];
  const events = await store.query("SELECT * FROM events ORDER BY log, time, file_id, offset", DB1);
  return {
    evidence,
    records,
    problems,
    results,
    events,
    session: await store.session(results[2][0].connection_id, DB1),
  };
}

let expected;
beforeAll(async () => {
  const fill = (store) => store.ingest(LOGS, UTC).then(() => everythingIn(store));
  if (!lacks("ClickHouse")) expected = await inStore(join(folder(), "store"), fill, { key });
});

for (const [release, service] of Object.entries({ current: "ClickHouse", oldest: "ClickHouse 25.8" }))
  describe.skipIf(lacks(service))(`on the ${release} release`, () => {
    let server;
    // Only the oldest release's library can run CREATE ROLE. The other has the same grants in its users file.
    const userOf = (role) => (release === "oldest" ? `sql_${role}` : `as_${role}`);
    const asUser = (user, work) => inStore(server.urlOf("dbwitness", user), work, { key });
    const as = (role, work) => asUser(userOf(role), work);
    beforeAll(async () => {
      server = await startClickHouse(folder(), { release });
      const roles = { writer: "writer", reader: "reader", responder: "reader, dbwitness_responder", keeper: "keeper" };
      const users = Object.entries(roles).map(
        ([name, own]) => `CREATE USER sql_${name} IDENTIFIED BY '${PASSWORD}' DEFAULT ROLE dbwitness_${own}`,
      );
      if (release === "oldest") for (const statement of [...ROLE_STATEMENTS, ...users]) await server.sql(statement);
      await expect(as("writer", (store) => store.migrate())).rejects.toThrow("lacks a right");
      await as("keeper", (store) => store.migrate());
      await as("writer", (store) => store.ingest(LOGS, UTC));
    });
    afterAll(() => server.stop());

    test.each(release === "current" ? ["readonly_1", "readonly_2"] : ["reader", "readonly_1_odd"])(
      "%s reads what an embedded store gives",
      async (user) => {
        expect(await asUser(user === "reader" ? userOf(user) : user, everythingIn)).toEqual(expected);
      },
    );

    test("a read is recorded, or the user is told that it cannot be", async () => {
      expect(await as("reader", (store) => store.recordRead("findings", ""))).toBeUndefined();
      for (const user of ["readonly_1", "readonly_2"]) {
        const run = cli(["findings", "--store", server.urlOf("dbwitness", user)]);
        expect(run).toMatchObject({ status: 0, stderr: expect.stringContaining(`${user} may only read`) });
      }
    });

    test("only a responder mutes", async () => {
      const [{ id }] = expected.results[0];
      const window = { from: new Date(0), to: new Date(1000), note: "Planned" };
      for (const mute of [
        (store) => store.acknowledge(id, { note: "Seen" }),
        (store) => store.declareMaintenance(window),
      ]) {
        await expect(as("reader", mute)).rejects.toThrow("lacks a right");
        await as("responder", mute);
      }
    });

    test("no role does what is not its work", async () => {
      const changes = [
        "ALTER TABLE dbwitness.event_rows DELETE WHERE 1",
        "ALTER TABLE dbwitness.event_rows UPDATE text = '' WHERE 1",
        "ALTER TABLE dbwitness.event_rows DROP PARTITION ('audit', 202603)",
        "DELETE FROM dbwitness.event_rows WHERE 1",
        "TRUNCATE TABLE dbwitness.seal_rows",
        "DROP TABLE dbwitness.seal_rows",
        "CREATE OR REPLACE VIEW dbwitness.findings AS SELECT 1",
      ];
      const inserts = ["event", "finding", "checkpoint", "claim"].map(
        (table) => `INSERT INTO dbwitness.${table}_rows (server) VALUES ('x')`,
      );
      const outside = ["CREATE DATABASE other", "SELECT query FROM system.processes", "DROP DATABASE dbwitness"];
      const forbidden = {
        keeper: [],
        writer: changes,
        reader: [...changes, ...inserts],
        responder: [...changes, ...inserts],
      };
      for (const [role, statements] of Object.entries(forbidden))
        for (const sql of [...statements, ...outside])
          await expect(server.sql(sql, userOf(role)), `${role}: ${sql}`).rejects.toThrow("ACCESS_DENIED");
    });

    test("no command makes a second key, and the keeper drops what has expired", async () => {
      await as("writer", (store) => store.ingest(oldLogs(), { ...UTC, server: "old" }));
      const env = { XDG_DATA_HOME: folder() };
      for (const words of [
        ["retention", "--keep", "9y"],
        ["export", "--out", join(folder(), "out")],
        ["ingest", ...LOGS],
      ])
        expect(cli([...words, "--store", server.urlOf("dbwitness", userOf("keeper"))], { env })).toMatchObject({
          status: 2,
          stderr: expect.stringMatching(/The store is signed, but there is no key at .*--key/),
        });
      expect(existsSync(join(env.XDG_DATA_HOME, "dbwitness-keys/signing.key"))).toBe(false);
      expect(await as("keeper", (store) => store.applyRetention(NINE_YEARS))).toMatchObject([{ records: 1 }]);
      expect(await as("reader", (store) => store.verify())).toMatchObject({ pinned: true, problems: [] });
    });

    test("a reader's verify finds a changed view and a broken part, and the keeper repairs and forgets", async () => {
      await server.sql("CREATE OR REPLACE VIEW dbwitness.coverage AS SELECT * FROM dbwitness.coverage_rows WHERE 0");
      const part = await server.sql("SELECT any(_part) FROM dbwitness.event_rows WHERE log = 'error'");
      await server.sql(`ALTER TABLE dbwitness.event_rows DETACH PART '${part}'`);
      const kindsFound = async () => (await as("reader", (store) => store.verify())).problems.map(({ kind }) => kind);
      expect(await kindsFound()).toEqual(expect.arrayContaining(["schema", "damaged"]));
      await expect(as("writer", (store) => store.repair(LOGS))).rejects.toThrow("lacks a right");
      expect(await as("keeper", (store) => store.repair(LOGS))).toMatchObject({ losses: 0, problems: [] });
      expect(await kindsFound()).toEqual([]);
      expect(await as("keeper", (store) => store.repair([], { redact: true }))).toMatchObject({ problems: [] });
      await as("keeper", (store) => store.forget([], DB1));
      expect(await as("reader", (store) => store.verify())).toMatchObject({ records: 0, problems: [] });
    });
  });
