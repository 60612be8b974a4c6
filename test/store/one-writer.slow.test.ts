import { join } from "node:path";
import { afterAll, beforeAll, expect, test } from "vitest";
import { cli } from "../support/cli.js";
import { startFront } from "../support/clickhouse-server.mjs";
import { capture, useScratch } from "../support/scratch.js";
import { lacks } from "../support/services.js";
import { inStore, tamper } from "../support/sites.js";
import { Watcher } from "../support/watcher.mjs";

const { folder } = useScratch();
const LOGS = [capture("incident"), "--tz", "UTC"];
const key = ["--key", join(folder(), "key")];
let front;
beforeAll(async () => {
  if (!lacks("ClickHouse")) front = await startFront(folder());
});
afterAll(() => front?.stop());

test.each([
  ["a folder", () => join(folder(), "store")],
  ...(lacks("ClickHouse") ? [] : [["a server", () => front.urlOf("one_writer")]]),
])("in %s, a second writer is told of the first, and may write once that is dead", async (_, location) => {
  const store = ["--store", location(), ...key];
  const watcher = await new Watcher([...LOGS, ...store]).started();
  await watcher.caughtUp();
  const runs = [["ingest", ...LOGS], ["forget", "--server", "db1", "--yes"], ["repair"]].map((words) =>
    cli([...words, ...store]),
  );
  await watcher.stop("SIGKILL");
  for (const run of runs)
    expect(run).toMatchObject({
      status: 2,
      stderr: expect.stringContaining(`dbwitness watch (process ${watcher.process.pid} of `),
    });
  expect(cli(["ingest", ...LOGS, ...store]).status).toBe(0);
  expect(cli(["verify", ...store]).status).toBe(0);
});

test("a command that waits in vain for a folder names the process that has it", async () => {
  const location = join(folder(), "store");
  const { status, stderr } = await inStore(location, async (store) => {
    await store.migrate();
    return cli(["ingest", ...LOGS, "--store", location]);
  });
  expect([status, stderr]).toEqual([2, expect.stringContaining(`in use by a program (process ${process.pid} of `)]);
});

test.skipIf(lacks("ClickHouse"))("repair and forget work on a server", async () => {
  const url = front.urlOf("amended");
  const run = (...words) => cli([...words, "--store", url, ...key]);
  run("ingest", ...LOGS);
  await tamper(url, "ALTER TABLE event_rows DELETE WHERE verb = 'GRANT'");
  expect(run("repair", capture("incident")).stdout).toContain("The store verifies");
  expect(run("verify").stdout).toContain("1,111 records");
  expect(run("forget", "--server", "db1", "--yes").status).toBe(0);
  expect(run("verify").stdout).toContain("Verified: 0 records");
});
