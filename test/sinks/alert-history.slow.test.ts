import { join } from "node:path";
import { expect, onTestFinished, test, vi } from "vitest";
import { Receiver } from "../../src/sinks/alerts/receiver.js";
import { openEngine } from "../../src/store/open-engine.js";
import { SILENT_LOGGER } from "../../src/util/logger.js";
import { cli } from "../support/cli.js";
import { boot, LOGGING, note, plugin, STOPPED } from "../support/lines.js";
import { startReceiver } from "../support/watcher.mjs";
import { eventually, now, useWatching } from "../support/watching.js";

const { site, folder } = useWatching();
const DAY = 86_400;
const ago = (days) => now() - days * DAY;
const gap = (start) => [plugin(start, STOPPED), plugin(start + 5, LOGGING)];
const alertsOf = ({ requests }) => requests.flatMap(({ json }) => json.alerts);
const eventsOf = (receiver) => alertsOf(receiver).map(({ event }) => event);

/** All that the table holds once ClickHouse has merged it, which it does by itself in time. */
async function rowsIn(engine) {
  await engine.execute("OPTIMIZE TABLE alert_rows FINAL");
  return engine.rows("SELECT finding_id, data FROM alert_rows");
}

async function withLogs(lines) {
  const [logs, receiver] = [site({ "error.log": lines }), await startReceiver()];
  const common = ["--server", "db1", "--tz", "UTC"];
  const watch = (maxAge, settings = {}) => {
    const routes = [{ name: "hook", type: "webhook", url: receiver.url }];
    const config = folder({ config: JSON.stringify({ alerts: { max_age: maxAge, routes }, ...settings }) });
    return logs.watch([logs.logs, ...common, "--config", join(config, "config")]);
  };
  const run = (...words) => expect(cli([...words, "--store", logs.location]).status).toBe(0);
  const storedIds = async () => {
    const engine = await openEngine(logs.location, false);
    const rows = await rowsIn(engine).finally(() => engine.close());
    return rows.flatMap(({ data }) => JSON.parse(data || "{}").finding?.id ?? []);
  };
  const watchOnce = async (maxAge) => expect(await (await watch(maxAge)).stop()).toBe(0);
  return { logs, receiver, watch, watchOnce, run, storedIds, ingest: () => run("ingest", logs.logs, ...common) };
}

test("a finding that the watch's own retention drops is not withdrawn, and leaves the record", async () => {
  const { logs, receiver, watch, watchOnce, storedIds } = await withLogs([
    boot(ago(101)),
    gap(ago(100)),
    gap(ago(0) - 9),
  ]);
  await watchOnce("1y");
  const watcher = await watch("1y", { retention: { all: "10d" } });
  await eventually(() => expect(watcher.log).toContain("Retention dropped"));
  await watcher.stop();
  expect(eventsOf(receiver)).toEqual(["opened", "closed", "opened", "closed"]);
  expect(await storedIds()).toEqual([alertsOf(receiver)[2].key]);
  expect(await logs.findings()).toHaveLength(1);
});

test("after retention ran while the watch was stopped, what was open is closed, and what was owed is sent", async () => {
  const { logs, receiver, watchOnce, run, ingest, storedIds } = await withLogs([
    ...[boot(ago(103)), gap(ago(102)), plugin(ago(101), STOPPED)],
  ]);
  await watchOnce("1y");
  const { key } = alertsOf(receiver).at(-1);
  logs.write("error.log", plugin(ago(100), LOGGING), gap(ago(99)), note(now(), "Today"));
  receiver.status = 503;
  await watchOnce("1y");
  receiver.status = 200;
  ingest();
  run("retention", "--keep", "10d");
  receiver.requests.length = 0;
  for (const _ of ["at once", "and never again"]) await watchOnce("1y");
  expect(alertsOf(receiver).filter((alert) => alert.key === key)).toMatchObject([
    { event: "closed", finding: { bounded: true, end: expect.stringContaining("-01T00:00:00Z") } },
  ]);
  expect(eventsOf(receiver).sort()).toEqual(["closed", "closed", "opened"]);
  expect(await storedIds()).toEqual([]);
});

test("old alerts leave the record, and a longer max_age does not send them again", async () => {
  const { receiver, watchOnce, storedIds } = await withLogs([
    boot(ago(70)),
    gap(ago(60)),
    gap(ago(20)),
    plugin(ago(1), STOPPED),
  ]);
  await watchOnce("1y");
  const sent = alertsOf(receiver).map(({ key }) => key);
  expect(await storedIds()).toHaveLength(3);
  await watchOnce("1d");
  expect((await storedIds()).sort()).toEqual([sent[2], sent[4]].sort());
  await watchOnce("1y");
  expect(eventsOf(receiver)).toEqual(["opened", "closed", "opened", "closed", "opened"]);
});

test("over years, with workers that take turns and a store that fails, the table stays small and nothing is sent twice", async () => {
  const [engine, receiver] = [await openEngine(join(folder(), "store"), true), await startReceiver()];
  vi.useFakeTimers({ toFake: ["Date"] });
  onTestFinished(() => {
    vi.useRealTimers();
    return engine.close();
  });
  let isFull = false;
  // It has no more than a writer's rights.
  const writer = {
    rows: (...words) => engine.rows(...words),
    insertRows: (...words) => (isFull ? Promise.reject(new Error("full")) : engine.insertRows(...words)),
  };
  const route = { name: "hook", type: "webhook", url: receiver.url };
  const context = {
    standings: new Map(),
    mutes: { acknowledged: new Set(), windows: [] },
    maxAge: DAY * 1000,
    logger: SILENT_LOGGER,
  };
  const workers = [new Receiver(writer, route, context), new Receiver(writer, route, context)];
  const findings = { db1: new Map(), db2: new Map() };
  for (let turn = 0; turn < 40; turn++) {
    vi.setSystemTime(Date.now() + 20 * DAY * 1000);
    const time = new Date().toISOString();
    for (const [server, own] of Object.entries(findings)) {
      const id = `${server}-${turn}`;
      own.set(id, { id, server, rule: "r", severity: "high", start: time, end: time, summary: "" });
      context.standings.set(server, { findings: own, lastRecord: Date.now(), expiredBefore: 0 });
    }
    // The first entry is as release 0.1.0 stored it.
    const told = { event: "closed", severity: "high", first: Date.now() };
    const old = {
      receiver: "hook",
      finding_id: "db1-0",
      data: JSON.stringify({ finding: findings.db1.get("db1-0"), told }),
    };
    if (turn === 0) await engine.insertRows("alert_rows", [old]);
    for (isFull of [turn % 3 === 0, false]) {
      await workers[turn % 2].load();
      await workers[turn % 2].deliver(new AbortController().signal, true);
    }
  }
  const opened = alertsOf(receiver).filter(({ event }) => event === "opened");
  expect([opened.length, new Set(opened.map(({ key }) => key)).size]).toEqual([79, 79]);
  expect((await rowsIn(engine)).length).toBeLessThanOrEqual(9);
});
