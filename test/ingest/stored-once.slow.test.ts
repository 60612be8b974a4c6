import { spawn } from "node:child_process";
import { once } from "node:events";
import { appendFileSync, copyFileSync, readFileSync, renameSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { setTimeout } from "node:timers/promises";
import { gzipSync } from "node:zlib";
import { expect, test } from "vitest";
import { parseLogs } from "../../src/index.js";
import { cli, MAIN } from "../support/cli.js";
import { auditQuery, boot, general, generalConnect, HEADER, textOf } from "../support/lines.js";
import { capture, useScratch } from "../support/scratch.js";

const { newServer, folder } = useScratch({ verifies: true });

const range = (from, to) => Array.from({ length: to - from }, (_, index) => from + index);
const records = (from, to) =>
  textOf(range(from, to).map((id) => auditQuery(Math.floor(id / 10), 4, id + 1, `DO ${id}`)));
const statements = (from, to) => range(from, to).map((id) => `DO ${id}`);
const textsOf = async (server) => (await server.events("text")).map(({ text }) => text);

test("again, grown, renamed, copied and compressed", async () => {
  const [server, path] = [newServer(), folder({ "a.log": records(0, 50) })];
  const added = async () => (await server.ingest(path)).records.audit;
  expect([await added(), await added()]).toEqual([50, 0]);

  appendFileSync(join(path, "a.log"), records(50, 60));
  renameSync(join(path, "a.log"), join(path, "a.log.1"));
  writeFileSync(join(path, "a.log"), records(60, 70));
  expect(await added()).toBe(20);

  writeFileSync(join(path, "a.log.2.gz"), gzipSync(readFileSync(join(path, "a.log.1"))));
  writeFileSync(join(path, "a.log.1"), records(60, 75));
  writeFileSync(join(path, "copy.log"), records(60, 75));
  writeFileSync(join(path, "a.log"), records(75, 80));
  expect([await added(), await added()]).toEqual([10, 0]);
  expect(await textsOf(server)).toEqual(statements(0, 80));
});

test("a line that was half written is replaced by the whole one", async () => {
  const text = records(0, 12);
  const [server, path] = [newServer(), folder({ "a.log": "" })];
  for (const end of [records(0, 10).length + 5, text.length - 4, text.length - 1, text.length]) {
    writeFileSync(join(path, "a.log"), text.slice(0, end));
    await server.ingest(path);
  }
  expect(await textsOf(server)).toEqual(statements(0, 12));
});

test("an earlier copy adds nothing, even when it ends inside a record", async () => {
  const server = newServer();
  await server.ingest(folder({ "a.log": records(0, 50) }));
  await server.ingest(folder({ "a.log": records(0, 30).slice(0, -9), "b.log": records(0, 3) }));
  expect(await textsOf(server)).toEqual(statements(0, 50));
});

test("a file that was cut and written again keeps both versions, and says so", async () => {
  const [server, path, warnings] = [newServer(), folder({ "a.log": records(0, 50) }), []];
  await server.ingest(path);
  writeFileSync(join(path, "a.log"), records(0, 10) + records(60, 65));
  await server.ingest(path, { notices: { info() {}, warn: (message) => warnings.push(message) } });
  appendFileSync(join(path, "a.log"), records(65, 70));
  await server.ingest(path);
  expect(await textsOf(server)).toEqual([...statements(0, 50), ...statements(60, 70)]);
  expect(warnings).toEqual([expect.stringContaining(`from byte ${records(0, 10).length} on`)]);
});

test("rotated general logs share a header, and carry on the time and the sessions", async () => {
  const path = folder({
    "g.log.3": [HEADER, generalConnect(5, 4, "app"), general(null, 4, "FLUSH LOGS")],
    "g.log.2": [HEADER, general(null, 4, "FLUSH LOGS")],
    "g.log.1": [HEADER, general(null, 4, "FLUSH LOGS")],
    "g.log": HEADER,
  });
  const server = newServer();
  await server.ingest(path);
  appendFileSync(join(path, "g.log"), textOf([general(null, 4, "DO 1")]));
  await server.ingest(path);
  await server.ingest(path);
  const events = await server.events("time, user, text, flags");
  expect(events.map(({ text }) => text).slice(1)).toEqual(["FLUSH LOGS", "FLUSH LOGS", "FLUSH LOGS", "DO 1"]);
  expect(events.at(-1)).toMatchObject({ time: "2026-03-02T10:00:05Z", user: "app", flags: [] });
});

test("files from one second are read by their rotation numbers", async () => {
  const line = (id) => [auditQuery(0, 4, 99 - id, `DO ${id}`)];
  const server = newServer();
  await server.ingest(folder({ "a.log": line(3), "a.log.01": line(2), "a.log.02": line(1), "a.log.10": line(0) }));
  expect(await textsOf(server)).toEqual(statements(0, 4));
});

test("parse gives the rows of the events view", async () => {
  const server = newServer();
  await server.ingest(capture("awkward"));
  const parsed = [];
  for await (const rows of parseLogs([capture("awkward")], { server: server.server, tz: "UTC" })) parsed.push(...rows);
  expect(parsed).toEqual(await server.events());
});

test("kill -9 at any moment loses and repeats nothing", async () => {
  const count = 500_000;
  const [path, store] = [folder({ "a.log": records(0, count) }), join(folder(), "store")];
  const ingest = ["ingest", path, "--store", store, "--tz", "UTC"];
  let kills = 0;
  for (let delay = 300; ; delay *= 1.3) {
    const child = spawn(process.execPath, [MAIN, ...ingest], { stdio: "ignore" });
    const exit = once(child, "exit");
    await Promise.race([exit, setTimeout(delay)]);
    child.kill("SIGKILL");
    const [code] = await exit;
    if (code !== null) {
      expect(code).toBe(0);
      break;
    }
    kills++;
  }
  expect(kills).toBeGreaterThan(0);
  const sql =
    "SELECT count() AS records, uniqExact(text) AS texts, (SELECT count() FROM coverage) AS intervals FROM events";
  expect(cli(["query", sql, "--store", store, "--format", "json"]).json()).toEqual([
    { records: count, texts: count, intervals: 1 },
  ]);
}, 300_000);

test("a file that is truncated and written anew just before it is read is not taken for a rewritten one", async () => {
  const lines = (from, to) =>
    textOf(Array.from({ length: to - from }, (_, at) => auditQuery(from + at, 4, from + at + 1, `DO ${from + at}`)));
  const server = newServer();
  const logs = folder({ "audit.log": lines(0, 10), "a.err": boot(0) });
  await server.ingest(logs);
  // The notice of a skipped file comes between examining the logs and reading them.
  writeFileSync(join(logs, "notes.txt"), "no log");
  const rotate = () => {
    copyFileSync(join(logs, "audit.log"), join(logs, "audit.log.1"));
    writeFileSync(join(logs, "audit.log"), lines(10, 30));
  };
  await server.ingest(logs, { notices: { warn: rotate } });
  await server.ingest(logs);
  expect((await server.results()).findings).toEqual([]);
  expect((await server.events("log")).filter(({ log }) => log === "audit")).toHaveLength(30);
});
