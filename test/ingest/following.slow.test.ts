import {
  appendFileSync,
  chmodSync,
  closeSync,
  copyFileSync,
  mkdirSync,
  openSync,
  readdirSync,
  readFileSync,
  rmSync,
  statSync,
  truncateSync,
  writeFileSync,
  writeSync,
} from "node:fs";
import { dirname, join } from "node:path";
import { setTimeout } from "node:timers/promises";
import { gzipSync } from "node:zlib";
import { describe, expect, test } from "vitest";
import { openSigningEngine } from "../../src/integrity/keys/store-key.js";
import { startWatch } from "../../src/runtime/watch/watch.js";
import { cli } from "../support/cli.js";
import {
  auditConnect,
  auditQuery,
  boot,
  general,
  generalConnect,
  HEADER,
  plugin,
  STOPPED,
  secondOf,
  textOf,
} from "../support/lines.js";
import { anonymous, capture } from "../support/scratch.js";
import { eventually, now, rotate, useWatching } from "../support/watching.js";

const { site } = useWatching();
const statement = (second) => auditQuery(second, 4, second + 1, `DO ${second}`);
const everything = (store) =>
  Promise.all([
    store.findings(),
    store.coverage(),
    store.transactions(),
    store.query("SELECT * EXCEPT file_id FROM events ORDER BY log, offset"),
  ]);

test("logs that appear and grow in pieces give the results of ingest, even when the error log comes first", async () => {
  const [watched, ingested] = [site(), site()];
  const watcher = await watched.watch();
  const files = ["error.log", "general.log", "server_audit.log"].map((name) => ({
    name,
    bytes: readFileSync(join(capture("incident"), name)),
  }));
  for (let piece = 0; piece < 5; piece++) {
    for (const { name, bytes } of files) {
      appendFileSync(watched.path(name), bytes.subarray((piece * bytes.length) / 5, ((piece + 1) * bytes.length) / 5));
      await (piece === 0 ? watcher.caughtUp() : setTimeout(150));
    }
  }
  // A stop waits only some seconds for what is unread.
  await watcher.caughtUp();
  expect(await watcher.stop()).toBe(0);
  cli(["ingest", capture("incident"), "--store", ingested.location]);
  const [actual, expected] = [await watched.read(everything), await ingested.read(everything)];
  expect(anonymous(actual)).toEqual(anonymous(expected));
  expect(actual[0].map(({ id }) => id)).toEqual(expected[0].map(({ id }) => id));
});

test("a glob finds the folders of new servers, and a file stands for its rotated forms", async () => {
  const [{ logs, watch, read }, other] = [
    site(),
    site({ "a.log.1": [statement(0)], "a.log": [statement(1)], "b.log": [statement(2)] }),
  ];
  await watch([join(logs, "*", "*.err"), other.path("a.log")]);
  for (const name of ["east", "west"]) {
    mkdirSync(join(logs, name));
    for (const file of ["x.err", "ignored.log"]) writeFileSync(join(logs, name, file), textOf([plugin(5, STOPPED)]));
  }
  const counts = () =>
    read((store) => store.query("SELECT server, count() AS n FROM events GROUP BY server ORDER BY server"));
  await eventually(async () =>
    expect(await counts()).toEqual([
      { server: "db1", n: 2 },
      { server: "east", n: 1 },
      { server: "west", n: 1 },
    ]),
  );
});

test("a writer that does not append leaves NULs after a copytruncate", async () => {
  const { path, watch, texts, findings } = site();
  const descriptor = openSync(path("a.log"), "w");
  writeSync(descriptor, textOf([statement(0)]));
  const watcher = await watch();
  await watcher.caughtUp();
  copyFileSync(path("a.log"), path("a.log.1"));
  truncateSync(path("a.log"));
  for (const [second, offset] of [
    [1, 200e6],
    [2, 200e6 + statement(1).length + 1],
  ]) {
    writeSync(descriptor, textOf([statement(second)]), offset);
    await watcher.caughtUp();
  }
  closeSync(descriptor);
  expect([await texts(), await findings()]).toEqual([["DO 0", "DO 1", "DO 2"], []]);
});

test("a damaged archive is reported, and the live file is still read", async () => {
  const archive = gzipSync(
    textOf(Array.from({ length: 40_000 }, (_, index) => auditQuery(0, 4, index + 1, "SELECT 1"))),
  );
  const logs = site({ "a.log.1.gz": archive.subarray(0, -100), "a.log": [statement(5)] });
  const watcher = await logs.watch();
  await eventually(async () => expect(await logs.texts()).toContain("DO 5"));
  await eventually(() => expect(watcher.log).toContain("a.log.1.gz is a damaged or unfinished gzip file"));
  writeFileSync(logs.path("a.log.1.gz"), archive);
  await eventually(async () => expect(await logs.texts()).toHaveLength(40_001));
});

describe("log-lost", () => {
  const lossOf = async ({ findings, read }) => ({
    found: (await findings()).map(({ rule, start, end, summary }) => [
      rule,
      secondOf(start),
      secondOf(end),
      /was \w+|missing/.exec(summary)[0],
    ]),
    coverage: (await read((store) => store.coverage())).map(({ state, start, end }) => [
      state,
      secondOf(start),
      secondOf(end),
    ]),
  });
  const audited = () => site({ "error.log": boot(0), "a.log": [statement(5), statement(10)] });
  // The first query id is 5, so an older file may be missing.
  const beforeFirst = ["unknown", 0, 6];

  test("files that were rotated away while we were down, until a backup brings them back", async () => {
    const logs = audited();
    await (await logs.watch()).stop();
    logs.write("a.log", statement(20));
    const backup = site({ "a.log": readFileSync(logs.path("a.log")) });
    // The ids of the last two files are no further apart than those of the first, so nothing is missing between them.
    for (const second of [30, 35]) {
      rotate(logs.path("a.log"), 1);
      logs.write("a.log", statement(second));
    }
    await (await logs.watch()).stop();
    expect(await lossOf(logs)).toEqual({
      found: [["log-lost", 10, 30, "was rotated"]],
      coverage: [beforeFirst, ["audited", 6, 10], ["unknown", 10, 31], ["audited", 31, 35]],
    });
    cli(["ingest", backup.logs, "--store", logs.location]);
    expect(await lossOf(logs)).toEqual({ found: [], coverage: [beforeFirst, ["audited", 6, 35]] });
  });

  test("a truncation, at once, and bounded by the next record", async () => {
    const logs = audited();
    await (await logs.watch()).caughtUp();
    truncateSync(logs.path("a.log"));
    await eventually(async () =>
      expect((await lossOf(logs)).found).toMatchObject([["log-lost", 10, expect.anything(), "was truncated"]]),
    );
    logs.write("a.log", statement(30));
    await eventually(async () => expect((await lossOf(logs)).found).toEqual([["log-lost", 10, 30, "was truncated"]]));
  });

  test("a record that is rewritten in place", async () => {
    const logs = audited();
    await (await logs.watch()).caughtUp();
    writeFileSync(logs.path("a.log"), textOf([statement(5), statement(10).replace("DO 10", "DO 99")]), { flag: "r+" });
    await eventually(async () => expect((await lossOf(logs)).found).toEqual([["log-lost", 10, 10, "was rewritten"]]));
    expect(await logs.texts()).toEqual(expect.arrayContaining(["DO 10", "DO 99"]));
  });

  test("a rotated file that is missing between two others", async () => {
    const logs = site({ "a.log.3": [statement(0)], "a.log.1": [statement(20)], "a.log": [statement(30)] });
    cli(["ingest", logs.logs, "--store", logs.location]);
    expect((await lossOf(logs)).found).toEqual([["log-lost", 0, 20, "missing"]]);
  });

  test("a file that is deleted while we hold it is none", async () => {
    const logs = audited();
    const watcher = await logs.watch();
    await watcher.caughtUp();
    logs.write("a.log", statement(20));
    rmSync(logs.path("a.log"));
    logs.write("a.log", statement(30));
    await watcher.caughtUp();
    await watcher.stop();
    expect(await lossOf(logs)).toEqual({ found: [], coverage: [beforeFirst, ["audited", 6, 30]] });
  });
});

describe("an open transaction", () => {
  const begun = (second) => [HEADER, generalConnect(second, 4), general(second, 4, "BEGIN")];

  test("is reported on an idle server when it crosses the threshold, and closes with its COMMIT", async () => {
    const logs = site();
    await logs.watch([logs.logs, "--long-transaction", "4"]);
    const start = now();
    logs.write("g.log", begun(start));
    await eventually(async () =>
      expect(await logs.findings()).toMatchObject([{ rule: "long-transaction", end: null }]),
    );
    expect(now() - start).toBeGreaterThanOrEqual(4);
    logs.write("g.log", general(start + 9, 4, "COMMIT"));
    await eventually(async () => expect((await logs.findings()).map(({ end }) => secondOf(end))).toEqual([start + 9]));
  });

  test.each([
    ["where old logs end", () => begun(now() - 400 * 86400)],
    [
      "in a backlog",
      () => [
        begun(now() - 600),
        Array(400_000).fill(general(null, 5, "SELECT 'a longer statement'")),
        general(null, 4, "COMMIT"),
      ],
    ],
    ["because the zone is wrong", () => begun(now() - 2 * 3600)],
  ])("is not reported %s", async (_, lines) => {
    const logs = site({ "g.log": lines() });
    const watcher = await logs.watch();
    await watcher.caughtUp();
    await watcher.stop();
    expect(await logs.findings()).toEqual([]);
  });
});

/** A watch in this process, so that a test can disturb its store. It has stored one record. */
async function watchInProcess() {
  const logs = site({ "a.log": [statement(0)] });
  const engine = await openSigningEngine(logs.location, true);
  const [stop, warnings, insertRows] = [new AbortController(), [], engine.insertRows.bind(engine)];
  const watch = await startWatch(engine, logs.location, [{ path: logs.logs }], {
    signal: stop.signal,
    tz: "UTC",
    notices: { info() {}, warn: (text) => warnings.push(text) },
  });

  const running = watch.run();
  const stored = async () => (await engine.rows("SELECT text FROM events ORDER BY time")).map(({ text }) => text);
  await eventually(async () => expect(await stored()).toEqual(["DO 0"]));
  return { logs, engine, insertRows, warnings, watch, stored, stop, running };
}

test("a store that fails stops the reading and says so, and nothing is lost or repeated", async () => {
  const { logs, engine, insertRows, warnings, stored, stop, running } = await watchInProcess();

  engine.insertRows = (table, rows) =>
    rows.length > 0 ? Promise.reject(new Error("The disk is full.")) : insertRows(table, rows);
  for (let second = 1; second <= 6; second++) {
    logs.write("a.log", statement(second));
    rotate(logs.path("a.log"), 1);
    await setTimeout(600);
  }
  expect(warnings[0]).toBe("Reading the logs of db1 has stopped: The disk is full. Trying again in 0.5 s.");
  expect(warnings[1]).toContain("in 1 s");
  engine.insertRows = insertRows;
  await eventually(async () => expect(await stored()).toEqual([0, 1, 2, 3, 4, 5, 6].map((second) => `DO ${second}`)));
  stop.abort();
  await running;
  expect(await engine.rows("SELECT rule FROM findings")).toEqual([]);
  await engine.close();
});

test("held files that are deleted between the same two polls are read oldest first, and raise nothing", async () => {
  const { logs, engine, insertRows, watch, stored, stop, running } = await watchInProcess();

  let isStalled = false;
  let goOn;
  const stall = new Promise((resolve) => {
    goOn = resolve;
  });
  engine.insertRows = (table, rows) => {
    isStalled = true;
    return stall.then(() => insertRows(table, rows));
  };
  logs.write("a.log", statement(10));
  await eventually(() => expect(isStalled).toBe(true));
  for (const burst of [2, 5, 8, 11]) {
    for (const step of [0, 1, 2]) {
      rotate(logs.path("a.log"), 3);
      logs.write("a.log", statement(10 * (burst + step)));
    }
    await eventually(() => expect([...watch.parts.source.tailer.files]).toHaveLength(burst + 2));
  }
  goOn();
  await eventually(async () => expect(await stored()).toEqual(Array.from({ length: 14 }, (_, at) => `DO ${10 * at}`)));
  stop.abort();
  await running;
  expect(await engine.rows("SELECT rule FROM findings")).toEqual([]);
  const spans = (await engine.rows("SELECT body FROM seal_rows ORDER BY sequence")).flatMap(
    ({ body }) => JSON.parse(body).spans,
  );
  const readOrder = spans.map(({ fileId }) => fileId);
  expect(readOrder).toEqual(readOrder.toSorted((a, b) => a - b));
  await engine.close();
});

test("every reading command works meanwhile, through a socket for the owner alone, and a second writer is told why not", async () => {
  const logs = site({}, "a-store-whose-path-is-far-too-long-for-the-address-of-a-unix-socket-".repeat(2));
  const watcher = await logs.watch([capture("incident")]);
  await watcher.caughtUp();
  const run = (...words) => cli([...words, "--store", logs.location]);
  expect(statSync(join(logs.location, "watch.sock")).mode & 0o777).toBe(0o600);
  expect(
    ["findings", "coverage", "transactions"].map((command) => run(command, "--format", "json").json().length),
  ).toEqual([15, 15, 1]);
  expect(run("query", "SELECT number FROM numbers(50000)", "--format", "json").json()).toHaveLength(50_000);
  expect(run("query", "SELECT nothing")).toMatchObject({
    status: 2,
    stderr: expect.stringContaining("The query failed"),
  });
  for (const command of ["ingest", "watch"]) {
    expect(run(command, capture("quiet"))).toMatchObject({
      status: 2,
      stderr: expect.stringContaining("it has one writer"),
    });
  }
  expect(await watcher.metrics()).toMatchObject({
    'records_total{server="db1",log="audit"}': 573,
    'coverage_state{server="db1",state="down"}': 1,
    healthy: 1,
  });
  await watcher.stop("SIGKILL");
  expect(run("findings", "--format", "json").json()).toHaveLength(15);
  expect(run("verify").stdout).toMatch(/^Verified/);
});

test("a file that cannot be read is named with the fix: it ends a watch at its start, and makes a running one unhealthy", async (context) => {
  const logs = site({ "a.log": [auditConnect(0, 1)] });
  // Root reads anything, so it runs the watch as someone else.
  const asUser = process.getuid() === 0 ? { uid: 65534, gid: 65534 } : {};
  for (const folder of [dirname(logs.logs), logs.logs, dirname(logs.location)]) chmodSync(folder, 0o777);
  if (cli(["--version"], asUser).status !== 0)
    context.skip("This checkout or its Node cannot be read by another user.");

  const watcher = await logs.watch(undefined, asUser);
  writeFileSync(logs.path("e.log"), textOf(boot(0)), { mode: 0 });
  const message = `No permission to read ${logs.path("e.log")}. Run as a member of the group`;
  await eventually(async () =>
    expect(await (await fetch(`${watcher.url}/healthz`)).json()).toEqual({
      healthy: false,
      problems: [expect.stringContaining(message)],
    }),
  );
  expect(await watcher.stop()).toBe(0);
  await expect(logs.watch(undefined, asUser)).rejects.toThrow(message);
  expect(readdirSync(logs.location)).not.toContain("watch.sock");
});
