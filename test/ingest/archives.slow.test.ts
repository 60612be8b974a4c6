import { appendFileSync } from "node:fs";
import { join } from "node:path";
import { gzipSync } from "node:zlib";
import { expect, test } from "vitest";
import { skySql, zipOf } from "../support/forms.js";
import {
  auditQuery,
  boot,
  general,
  generalConnect,
  LOGGING,
  plugin,
  STOPPED,
  secondOf,
  textOf,
} from "../support/lines.js";
import { useScratch } from "../support/scratch.js";

const { folder, store, newServer, evaluateLogs } = useScratch({ verifies: true });

const DAY = 86_400;
const records = (from, to, server = "db1") =>
  Array.from({ length: to - from }, (_, at) =>
    auditQuery(Math.floor((from + at) / 4) * (DAY / 5), 4, from + at + 1, `DO ${from + at}`).replace("db1", server),
  );
const zipPath = async (files) => join(folder({ "logs.zip": await zipOf(files) }), "logs.zip");
const numbersIn = async (server) =>
  (await server.events("text, log")).filter(({ log }) => log === "audit").map(({ text }) => Number(text.slice(3)));
const upTo = (count) => Array.from({ length: count }, (_, number) => number);

test("a Log Archive: days in order, and a log that comes as JSON and as text once", async () => {
  const errors = [boot(0), plugin(9, STOPPED), plugin(20, LOGGING)].flat();
  const path = await zipPath({
    "audit/day2.json": skySql(records(20, 40), textOf(records(0, 20)).length),
    "audit/day2.txt": textOf(records(20, 40)),
    "audit/day1.txt.gz": gzipSync(textOf(records(0, 20))),
    "audit/day1.json": skySql(records(0, 20)),
    "error/day1.json": skySql(errors),
    "error/day1.txt": textOf(errors),
    "readme.txt": "hello",
  });
  const server = newServer();
  expect((await server.ingest(path)).records).toMatchObject({ audit: 40, error: 6, general: 0 });
  expect((await server.ingest(path)).records).toMatchObject({ audit: 0, error: 0, general: 0 });
  expect(await numbersIn(server)).toEqual(upTo(40));
  expect((await server.results()).findings.map(({ rule }) => rule)).toEqual(["audit-stopped"]);
});

test("servers are told by their folders, their audit records, or a pattern", async () => {
  const serversIn = async (files, options = {}) =>
    (await store.ingest([await zipPath(files)], { tz: "UTC", ...options }))
      .map(({ server, files }) => `${server} ${files}`)
      .sort();
  const error = textOf(boot(0));
  expect(
    await serversIn({
      "a/audit/1.log": textOf(records(0, 2, "alpha")),
      "a/error/1.log": error,
      "beta/2026-03-02/error.log": error,
    }),
  ).toEqual(["alpha 2", "beta 1"]);
  const flat = {
    "c_audit.log": textOf(records(0, 2, "c")),
    "d_audit.log": textOf(records(0, 2, "d")),
    "c_error.log": error,
    "d_error.log": error,
  };
  expect(await serversIn(flat)).toEqual(["c 2", "d 2"]);
  await expect(serversIn({ ...flat, "errorE.log": error })).rejects.toThrow("--server-pattern");
  expect(
    await serversIn({ "audit-E.log": flat["c_audit.log"], "error-F.log": error }, { serverPattern: /-(\w)\.log$/ }),
  ).toEqual(["E 1", "F 1"]);
});

test.each([
  [
    [0, 10],
    [0, 30],
    [9, 50],
  ],
  [
    [30, 50],
    [14, 35],
    [0, 50],
  ],
])("overlapping downloads: %j %j %j", async (...downloads) => {
  const server = newServer();
  for (const [at, range] of downloads.entries())
    await server.ingest(await zipPath({ audit: at === 1 ? skySql(records(...range)) : textOf(records(...range)) }));
  expect((await numbersIn(server)).sort((a, b) => a - b)).toEqual(upTo(50));
  expect((await server.results()).findings).toEqual([]);
});

test("a jump in the offsets is log-lost, within a file and between two, until the missing day comes", async () => {
  const all = skySql(records(0, 60)).toString().trimEnd().split("\n");
  const server = newServer();
  const losses = async () =>
    (await server.results()).findings.map(({ rule, start, end }) => [rule, secondOf(start) / DAY, secondOf(end) / DAY]);
  await server.ingest(
    await zipPath({ "1.json": textOf([all.slice(0, 4), all.slice(8, 20)]), "3.json": textOf(all.slice(40)) }),
  );
  expect(await losses()).toEqual([
    ["log-lost", 0, 0.4],
    ["log-lost", 0.8, 2],
  ]);
  await server.ingest(await zipPath({ "2.json": textOf(all.slice(20, 40)) }));
  expect(await losses()).toEqual([["log-lost", 0, 0.4]]);
});

test.each([
  [
    "a zip that is cut off",
    async () => (await zipOf({ a: textOf(records(0, 9)) })).subarray(0, -30),
    "damaged or unfinished",
  ],
  ["a bomb", () => gzipSync(Buffer.alloc(300e6)), "unpacks to more than 500 times its size"],
  [
    "gzip within gzip without end",
    () => [1, 2, 3, 4, 5, 6].reduce((bytes) => gzipSync(bytes), "x"),
    "packed too many times",
  ],
  ["JSON nested without end", () => `{"events":${"[".repeat(1e6)}`, "nested more than 32 deep"],
  ["a CloudWatch export that is cut off", () => '{"events":[{"message":"a', "damaged or unfinished"],
  ["a CloudWatch value without end", () => gzipSync(`{"events":[{"message":"${"\\n".repeat(5e6)}`), "a longer value"],
  ["a CloudWatch event with no message", () => '{"events":[{"message":["a"]}]}', "has no message"],
  ["two CloudWatch events that ran together", () => '{"events":[{"message":"a","message":"b"}]}', "two messages"],
  [
    "a log behind the padding of a gzip",
    () => Buffer.concat([gzipSync(textOf(records(0, 9))), Buffer.alloc(300_000), gzipSync(textOf(records(9, 20)))]),
    "other bytes follow",
  ],
  [
    "a zip that points far beyond its end",
    async () => {
      const zip = await zipOf({ a: textOf(records(0, 9)) });
      const locator = Buffer.concat([Buffer.from("PK\x06\x07"), Buffer.alloc(16, 0x7f)]);
      return Buffer.concat([zip.subarray(0, -22), locator, zip.subarray(-22)]);
    },
    "damaged or unfinished",
  ],
  [
    "a zip that counts too few files",
    async () => {
      const zip = await zipOf({ a: textOf(records(0, 9)), b: textOf(records(9, 20)) });
      return zip.fill(1, zip.length - 12, zip.length - 11);
    },
    "more files than it says",
  ],
])("%s is refused", async (_, content, message) => {
  await expect(newServer().ingest(join(folder({ file: await content() }), "file"))).rejects.toMatchObject({
    name: "UserError",
    message: expect.stringContaining(message),
  });
});

test("gzip files that are joined, and padded with zeros, are read whole", async () => {
  const parts = [gzipSync(textOf(records(0, 9))), gzipSync(textOf(records(9, 20))), Buffer.alloc(300_000)];
  const server = newServer();
  await server.ingest(folder({ "audit.gz": Buffer.concat(parts) }));
  expect(await numbersIn(server)).toEqual(upTo(20));
});

test("a zip with one changed byte is refused, and nothing is stored from it", async () => {
  const zip = await zipOf({ "a/error.log": textOf(boot(0)), "b/error.log": textOf(boot(9)) });
  zip[zip.indexOf("logging started")] ^= 1;
  await expect(newServer().ingest(folder({ "logs.zip": zip }))).rejects.toThrow(/b\/error.log .* checksum is wrong/);
});

test("lines that are missing before a long one are log-lost too", async () => {
  const lines = skySql([...records(0, 5), auditQuery(5, 4, 9, `DO '${"a".repeat(900)}'`)])
    .toString()
    .split("\n");
  expect((await evaluateLogs({ audit: lines.toSpliced(3, 2) })).found).toEqual([["log-lost", 0, 5]]);
});

test("a file that grows by what a download has brought meanwhile adds nothing", async () => {
  const server = newServer();
  const live = join(folder({ "audit.log": records(0, 10) }), "audit.log");
  await server.ingest(live);
  await server.ingest(folder({ "download.json": skySql(records(5, 30)) }));
  appendFileSync(live, textOf(records(10, 32)));
  await server.ingest(live);
  expect(await server.events("time")).toHaveLength(32);
});

test("overlapping parts of a general log are stored once, with their users", async () => {
  const server = newServer();
  const statements = Array.from({ length: 20 }, (_, at) => general(10 * at + 1, 4, `DO ${at}`));
  await server.ingest(
    folder({ "a.log": [generalConnect(0, 4, "app"), statements.slice(0, 12)], "b.log": statements.slice(6) }),
  );
  expect(await server.events("user")).toEqual(Array(21).fill({ user: "app" }));
});
