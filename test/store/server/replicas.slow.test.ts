import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { openEngine } from "../../../src/store/open-engine.js";
import { startCluster } from "../../support/clickhouse-cluster.mjs";
import { startClickHouse } from "../../support/clickhouse-server.mjs";
import { boot, plugin, STOPPED, trail } from "../../support/lines.js";
import { useScratch } from "../../support/scratch.js";
import { lacks } from "../../support/services.js";
import { inStore } from "../../support/sites.js";

const { folder } = useScratch();
const key = join(folder(), "key");
const LOGS = [folder({ "error.log": [...boot(0), plugin(10, STOPPED)], "audit.log": trail(0, 10) })];

async function writesARowAgain(location) {
  const engine = await openEngine(location, false);
  for (const data of ["a", "b", "a"]) await engine.insertRows("alert_rows", [{ receiver: "r", finding_id: "1", data }]);
  expect(await engine.rows("SELECT data FROM alert_rows FINAL")).toEqual([{ data: "a" }]);
  await engine.close();
}

test.skipIf(lacks("ClickHouse 25.8") || lacks("ZooKeeper"))(
  "two replicas take two writers at once, and are repaired, with the roles' grants",
  async () => {
    const { replicas, stop } = await startCluster(folder);
    onTestFinished(stop);
    const urlOf = (role, at = 0) => `${replicas[at].urlOf("dbwitness", `as_${role}`)}?cluster=main`;
    const as = (role, work, at = 0) => inStore(urlOf(role, at), work, { key });
    await as("keeper", (store) => store.migrate());
    await as("writer", (store) => store.ingest(LOGS, { server: "a", tz: "UTC" }));
    await Promise.all(["b", "c"].map((server) => as("writer", (store) => store.ingest(LOGS, { server, tz: "UTC" }))));
    await writesARowAgain(urlOf("writer"));
    expect(await as("reader", (store) => store.verify(), 1)).toMatchObject({ records: 24, problems: [] });

    await replicas[0].sql("ALTER TABLE dbwitness.finding_rows DROP COLUMN remedy SETTINGS alter_sync = 2");
    expect(await as("keeper", (store) => store.repair(LOGS))).toMatchObject({ problems: [] });
    await as("keeper", (store) => store.forget([], { server: "c" }));
    expect(await as("reader", (store) => store.verify(), 1)).toMatchObject({ records: 16, problems: [] });
  },
  240_000,
);

test.skipIf(lacks("ClickHouse"))("a server that says it is ClickHouse Cloud gets its settings", async () => {
  const server = await startClickHouse(folder());
  onTestFinished(() => server.stop());
  await inStore(server.urlOf("cloud"), (store) => store.migrate());
  // Cloud replicates every table, and so drops a block that is like a recent one.
  await server.sql("ALTER TABLE cloud.alert_rows MODIFY SETTING non_replicated_deduplication_window = 100");
  await writesARowAgain(server.urlOf("cloud", "as_in_cloud"));
  const sql = "SELECT getSetting('select_sequential_consistency') AS isOn";
  expect(await inStore(server.urlOf("cloud", "as_in_cloud"), (store) => store.query(sql))).toEqual([{ isOn: 1 }]);
});
