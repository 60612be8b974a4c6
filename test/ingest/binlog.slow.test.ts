import { execFileSync } from "node:child_process";
import { appendFileSync, mkdirSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { gzipSync } from "node:zlib";
import { expect, test } from "vitest";
import { parseLogs } from "../../src/index.js";
import { eventsIn, sample, seal } from "../support/binlog.js";
import { cli } from "../support/cli.js";
import { auditQuery } from "../support/lines.js";
import { parse } from "../support/parse.js";
import { useScratch } from "../support/scratch.js";
import { inStore, tamper } from "../support/sites.js";

const { store, folder, newServer } = useScratch({ verifies: true });
const [ROWS, STATEMENTS] = [sample("row-11.8"), sample("statement-10.11")];
const IBB = Buffer.concat([Buffer.from([0xfe, 0xfe, 0x0d, 0x01]), Buffer.alloc(500, 1)]);
const countOf = (bytes) => parse("binlog", bytes).length;
const auditOf = (name) => [auditQuery(0, 1, 1, "DO 1").replace(/,[^,]*,/, `,${name},`)];

/** A file with no transaction, begun some seconds after the sample. */
function emptyFile(number, seconds = 0) {
  const events = eventsIn(ROWS);
  const bytes = Buffer.concat([ROWS.subarray(0, events[2].next), ROWS.subarray(events.at(-1).start)]);
  const [first, last] = [events[0], { start: events[2].next, next: bytes.length }];
  bytes.writeUInt32LE(ROWS.readUInt32LE(4) + seconds, 4);
  bytes.writeUInt32LE(bytes.length, last.start + 13);
  bytes.write(String(number + 1).padStart(6, "0"), bytes.length - 10);
  for (const event of [first, last]) seal(bytes, event);
  return bytes;
}

async function parsed(paths, options) {
  const [rows, warnings] = [[], []];
  const notices = { info() {}, warn: (text) => warnings.push(text) };
  for await (const some of parseLogs(paths, { notices, ...options })) rows.push(...some);
  return { rows: rows.filter(({ log }) => log === "binlog"), warnings };
}

const namesOf = ({ rows }) => [...new Set(rows.map(({ file }) => file.split("/").at(-1)))];
const lossesOf = async (server) =>
  (await server.results()).findings.filter(
    ({ summary, rule }) => rule === "log-lost" && /rotated|rewritten|truncated/.test(summary),
  );

test("without the flag they are not read, and the flag is named once", async () => {
  const logs = folder({
    "audit.log": auditOf("a"),
    "bin.000001": ROWS,
    "bin.000002": STATEMENTS,
    "bin.index": "./bin.000001\n",
  });
  expect(await parsed([logs], { tz: "UTC" })).toEqual({ rows: [], warnings: [expect.stringContaining("--binlog")] });
  await expect(parsed([join(logs, "bin.000001")])).rejects.toThrow("is a binary log. Give it with --binlog.");
  await expect(parsed([])).rejects.toThrow("Nothing to read");
});

test("a file, an index from elsewhere, a data directory and an archive give the same, with no word on zones", async () => {
  const logs = folder({
    "bin.000001.gz": gzipSync(ROWS),
    "bin.000002": STATEMENTS,
    "bin.000002.idx": "\xfe\xfe\x0c\x01",
    "bin.index": "/on/another/machine/bin.000001\n/on/another/machine/bin.000002\n",
    "aria_log.00000001": "\xfe\xfe\x0b\x01",
    "audit.log": auditOf("a"),
  });
  mkdirSync(join(logs, "shop"));
  writeFileSync(join(logs, "shop", "t.000003"), ROWS);
  const [archive, relative] = [join(folder(), "bundle.tar.gz"), join(folder(), "bin.index")];
  execFileSync("tar", ["-czf", archive, "--exclude=shop", "-C", logs, "."]);
  writeFileSync(relative, ["1", "2"].map((number) => `../${logs.split("/").at(-1)}/bin.00000${number}\n`).join(""));
  const files = ["bin.000002", "bin.000001.gz"].map((name) => join(logs, name));
  for (const binlog of [files, [join(logs, "bin.index")], [relative], [logs, ...files], [archive]]) {
    const result = await parsed([], { binlog });
    expect([namesOf(result), result.rows.length, result.warnings]).toEqual([
      ["bin.000001.gz", "bin.000002"],
      countOf(ROWS) + countOf(STATEMENTS),
      [],
    ]);
  }
  const { rows } = await parsed([archive], { binlog: [archive], tz: "UTC" });
  expect(rows.map(({ server }) => server)).toEqual(Array(countOf(ROWS) + countOf(STATEMENTS)).fill("a"));
});

test("what cannot be read is refused with its cause, or skipped beside what can", async () => {
  const causes = [
    [sample("encrypted"), "encrypt_binlog"],
    [sample("relay"), "relay log"],
    [sample("mysql-8"), "of MySQL"],
    [IBB, ".ibb file"],
    ["text", "does not begin as a binary log"],
  ];
  for (const [bytes, cause] of causes)
    await expect(parsed([], { binlog: [folder({ "bin.000001": bytes })] })).rejects.toThrow(cause);
  await expect(parsed([], { binlog: [folder()] })).rejects.toThrow("There is no binary log in");
  const damaged = Buffer.from(STATEMENTS);
  damaged[eventsIn(damaged)[4].next - 6] ^= 1;
  const logs = folder({ "bin.000001": damaged, "relay.000001": sample("relay"), "relay.000002": sample("relay") });
  const warnings = [];
  await newServer().ingest([], { binlog: [logs], notices: { info() {}, warn: (text) => warnings.push(text) } });
  const expected = [
    /^Skipped 2 files.*relay log/,
    /bin.000001 is damaged: the event at byte \d+ .* bad checksum/,
    /^1 record/,
  ];
  expect(warnings).toEqual(expected.map((pattern) => expect.stringMatching(pattern)));
  expect((await parsed([], { binlog: [logs] })).warnings.slice(0, 2)).toEqual(warnings.slice(0, 2));
});

test("with several servers, the config says whose they are", async () => {
  const [a, b, binlogs] = [
    folder({ "audit.log": auditOf("a") }),
    folder({ "audit.log": auditOf("b") }),
    folder({ "bin.000001": ROWS }),
  ];
  await expect(parsed([a, b], { binlog: [binlogs] })).rejects.toThrow("the other logs are of a and b");
  const config = join(folder({ "config.yaml": `tz: UTC\nservers: [{name: b, binlog: ${binlogs}}]` }), "config.yaml");
  const { stdout } = cli(["ingest", a, b, "--config", config, "--store", join(folder(), "store"), "--format", "csv"]);
  const lines = stdout
    .trim()
    .split(/\r?\n/)
    .map((line) => line.split(","));
  expect(lines[0].slice(-3)).toEqual(["unparsed", "findings", "binlog"]);
  expect(lines.slice(1).map((fields) => [fields[0], fields.at(-1)])).toEqual([
    ["a", "0"],
    ["b", String(countOf(ROWS))],
  ]);
});

test("each record is stored once while a file grows, is closed, packed and renamed", async () => {
  const [server, logs] = [newServer(), folder()];
  const [path, inUse] = [join(logs, "grows.000001"), Buffer.from(STATEMENTS)];
  inUse[21] |= 1;
  const read = async () => (await server.ingest([], { binlog: [logs] })).records.binlog;
  let stored = 0;
  for (const [from, to] of [
    [0, 400],
    [400, 401],
    [401, 2500],
    [2500, inUse.length - 1],
  ]) {
    appendFileSync(path, inUse.subarray(from, to));
    stored += await read();
  }
  writeFileSync(path, STATEMENTS);
  expect(stored + (await read())).toBe(countOf(STATEMENTS));
  expect((await store.verify({ server: server.server, logs: [logs] })).problems).toEqual([]);
  writeFileSync(`${path}.gz`, gzipSync(STATEMENTS));
  writeFileSync(join(logs, "copy.000077"), STATEMENTS);
  expect(await read()).toBe(0);
  expect(await server.events("offset")).toHaveLength(countOf(STATEMENTS));

  rmSync(`${path}.gz`);
  writeFileSync(path, Buffer.from(STATEMENTS.toString("latin1").replace("GRANT SELECT", "GRANT DELETE"), "latin1"));
  expect((await store.verify({ server: server.server, logs: [path] })).problems).toMatchObject([
    { detail: expect.stringContaining("differ") },
  ]);
});

test("numbers order files of one second and with forged times, through a purge and RESET MASTER", async () => {
  const [server, logs] = [newServer(), folder()];
  const write = (number, bytes) => writeFileSync(join(logs, `bin.00000${number}`), bytes);
  const read = () => server.ingest([], { binlog: [logs] });
  const times = [-100, -100, -100, -9e7, 9e7, -90];
  // So far it is the start of the next one too.
  write(1, emptyFile(1, -100).subarray(0, eventsIn(ROWS)[2].next));
  await read();
  for (const [at, seconds] of times.entries()) write(at + 1, emptyFile(at + 1, seconds));
  expect(namesOf(await parsed([], { binlog: [logs] }))).toEqual(times.map((_, at) => `bin.00000${at + 1}`));
  await read();
  expect((await read()).records.binlog).toBe(0);
  expect((await store.verify({ server: server.server, logs: [logs] })).problems).toEqual([]);
  for (const at of times.keys()) rmSync(join(logs, `bin.00000${at + 1}`));
  write(1, emptyFile(1, -5000));
  await read();
  const ends = await store.query(
    "SELECT right(text, 1) AS next FROM events WHERE text LIKE '%goes on%' ORDER BY file_id",
    { server: server.server },
  );
  expect(ends.map(({ next }) => next).join("")).toBe("2345672");
  expect(await lossesOf(server)).toEqual([]);
});

test("read alone, they go to the server that has their series, and leave its zone open", async () => {
  const [server, logs] = [newServer(), folder({ "alone.000001": emptyFile(1, -700) })];
  await server.ingest([], { binlog: [logs], tz: undefined });
  rmSync(join(logs, "alone.000001"));
  writeFileSync(join(logs, "alone.000002"), emptyFile(2, -600));
  expect(await store.ingest([], { binlog: [logs] })).toMatchObject([{ server: server.server, records: { binlog: 2 } }]);
  expect(await server.ingest(folder({ "audit.log": auditOf("a") }), { tz: "Asia/Tokyo" })).toMatchObject({
    zone: "Asia/Tokyo",
  });
});

test("verify passes over those that were never asked for, and forget knows those that were", async () => {
  const [server, logs] = [newServer(), folder({ "audit.log": auditOf("kept"), "kept.000001": ROWS })];
  const problems = async () => (await store.verify({ server: server.server, logs: [logs] })).problems;
  await server.ingest(logs);
  expect(await problems()).toEqual([]);
  await server.ingest(logs, { binlog: [logs] });
  expect(await problems()).toEqual([]);
  await store.forget([join(logs, "kept.000001")], { server: server.server, note: "a test" });
  expect(await server.events("log")).toEqual([{ log: "audit" }]);
});

test("repair brings their records back from the files", async () => {
  // A process can have one store open at a time.
  await store.close();
  const [location, logs] = [join(folder(), "store"), folder({ "bin.000001": STATEMENTS, "bin.000002": ROWS })];
  const read = (own) => own.query("SELECT * FROM events ORDER BY file_id, offset");
  const sound = await inStore(location, (own) => own.ingest([], { binlog: [logs] }).then(() => read(own)));
  await tamper(location, "ALTER TABLE event_rows DELETE WHERE operation = 'WRITE'");
  await inStore(location, async (own) => {
    expect(await own.repair([logs])).toMatchObject({ losses: 0, problems: [] });
    expect(await read(own)).toEqual(sound);
  });
});
