import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { Store } from "../../../src/index.js";
import { startClickHouse } from "../../support/clickhouse-server.mjs";
import { ROOT, useScratch } from "../../support/scratch.js";
import { lacks } from "../../support/services.js";

const { folder } = useScratch();

test.skipIf(lacks("ClickHouse 25.8"))("the oldest ClickHouse holds the binary log against the audit log", async () => {
  const clickhouse = await startClickHouse(folder(), { release: "oldest" });
  onTestFinished(() => clickhouse.stop());
  await clickhouse.sql("CREATE DATABASE evidence");
  const [store, logs] = [
    new Store(clickhouse.urlOf("evidence"), { key: join(folder(), "key.pem") }),
    join(ROOT, "examples/binary-log"),
  ];
  await store.ingest([logs], { binlog: [logs], tz: "UTC" });
  const [findings, coverage] = [await store.findings(), await store.coverage()];
  await store.close();
  expect(findings.filter(({ severity }) => severity === "critical")).toMatchObject([
    { summary: expect.stringContaining("the binary log shows 3 statements") },
  ]);
  expect(coverage[0]).toMatchObject({ basis: "reconciled" });
});
