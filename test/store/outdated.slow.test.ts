import { appendFileSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { afterAll, beforeAll, describe, expect, test, vi } from "vitest";
import { openSigningEngine } from "../../src/integrity/keys/store-key.js";
import { ServerPipeline } from "../../src/runtime/stages/server-pipeline.js";
import { cli } from "../support/cli.js";
import { startFront } from "../support/clickhouse-server.mjs";
import { boot, plugin, STOPPED, textOf, trail } from "../support/lines.js";
import { useScratch } from "../support/scratch.js";
import { lacks } from "../support/services.js";
import { inStore } from "../support/sites.js";
import { eventually } from "../support/watching.js";

const { folder } = useScratch();
const key = join(folder(), "key.pem");
const OPTIONS = { server: "db1", tz: "UTC" };
/** It is no rule at all, so its fault cannot be isolated, and every evaluation with it fails. */
const BROKEN = [null];

let front;
beforeAll(async () => {
  if (!lacks("ClickHouse")) front = await startFront(folder());
});
afterAll(() => front?.stop());

const healthyLogs = () => folder({ "error.log": boot(0), "audit.log": trail(0, 10) });

describe.each([
  ["an embedded store", () => join(folder(), "store")],
  ...(lacks("ClickHouse") ? [] : [["a server", () => front.urlOf("failed")]]),
])("where the rules failed on %s", (_, newLocation) => {
  let run;
  let ingest;
  beforeAll(async () => {
    const [location, logs] = [newLocation(), healthyLogs()];
    run = (...words) => cli([...words, "--store", location]);
    ingest = (customRules) => inStore(location, (store) => store.ingest([logs], { ...OPTIONS, customRules }), { key });
    await ingest([]);
    appendFileSync(join(logs, "error.log"), textOf([plugin(10, STOPPED)]));
    await expect(ingest(BROKEN)).rejects.toThrow();
  });
  const FAILED = /db1 are out of date: the rules failed \(.*null/i;

  test("findings and coverage say so, and --fail-on does not exit 0", () => {
    expect(run("findings", "--fail-on", "critical")).toMatchObject({
      status: 1,
      stdout: "No findings are stored, but the results are out of date.\n",
      stderr: expect.stringMatching(FAILED),
    });
    expect(run("coverage", "--format", "json")).toMatchObject({ status: 0, stderr: expect.stringMatching(FAILED) });
  });

  test("the report and the bundle say so", () => {
    const bundle = join(folder(), "bundle");
    expect(run("export", "--out", bundle, "--key", key).stderr).toMatch(FAILED);
    const report = readFileSync(join(bundle, "report.html"), "utf8");
    expect(report).toMatch(FAILED);
    expect(report).not.toContain("no time in which auditing was off");
    expect(JSON.parse(readFileSync(join(bundle, "manifest.json"), "utf8")).outdated).toMatchObject([
      { state: "failed" },
    ]);
  });

  test("it is over once they succeed", async () => {
    await ingest([]);
    expect(run("findings")).toMatchObject({ stdout: expect.stringContaining("audit-stopped"), stderr: "" });
  });
});

test("a watch whose rules fail is unhealthy, and its readers are told", async () => {
  const [stop, notices] = [new AbortController(), { info: vi.fn(), warn() {} }];
  await inStore(join(folder(), "store"), async (store) => {
    const listen = { host: "127.0.0.1", port: 0 };
    const watching = store.watch([healthyLogs()], {
      ...OPTIONS,
      customRules: BROKEN,
      signal: stop.signal,
      listen,
      notices,
    });
    await eventually(async () => {
      expect(await store.evaluations()).toMatchObject([{ state: "failed" }]);
      const response = await fetch(`${/http:\S+/.exec(notices.info.mock.calls.join("\n"))[0]}/healthz`);
      expect([response.status, await response.text()]).toEqual([503, expect.stringContaining("out of date")]);
    }).finally(() => stop.abort());
    await watching;
  });
});

test.skipIf(lacks("ClickHouse")).each([
  ["an ingest that was cut short is behind", undefined, "behind"],
  ["a watch that has just stored records is not behind", 60_000, "current"],
  ["a watch that stored records and never evaluated them is behind", 0, "behind"],
])("on a server, %s", async (_, maxEvaluationLag, state) => {
  const location = front.urlOf(`behind_${maxEvaluationLag}`);
  await inStore(location, (store) => store.ingest([healthyLogs()], OPTIONS), { key });
  const engine = await openSigningEngine(location, false, { key });
  const pipeline = await ServerPipeline.open(engine, "db1", { maxEvaluationLag });
  pipeline.reader("audit").writer.noteLosses([]);
  await pipeline.flush();
  await engine.close();
  expect(await inStore(location, (store) => store.evaluations())).toMatchObject([{ state }]);
});
