import { execFileSync } from "node:child_process";
import { linkSync, mkdirSync, readFileSync, symlinkSync, truncateSync, writeFileSync } from "node:fs";
import { basename, join } from "node:path";
import { gzipSync } from "node:zlib";
import { describe, expect, test } from "vitest";
import { parseLogs } from "../../src/index.js";
import { zipOf } from "../support/forms.js";
import { auditQuery, boot, textOf } from "../support/lines.js";
import { closedTar, LACKS_PACKERS, PACKERS, tarEntry, tarOf } from "../support/packing.js";
import { anonymous, capture, useScratch } from "../support/scratch.js";
import { eventually, useWatching } from "../support/watching.js";

const { folder, newServer } = useScratch({ verifies: true });
const { site } = useWatching();

const statements = (...numbers) => textOf(numbers.map((at) => auditQuery(at, 4, at + 1, `DO ${at}`)));
const textsOf = (...numbers) => numbers.map((at) => `DO ${at}`);
const fileOf = (content, name = "logs.tar") => join(folder({ [name]: content }), name);
const gnuTar = (from, ...flags) => execFileSync("tar", ["-c", "-C", from, ...flags, "."]);

async function parse(path) {
  const [rows, warnings] = [[], []];
  const notices = { info() {}, warn: (message) => warnings.push(message) };
  for await (const some of parseLogs([path], { tz: "UTC", notices })) rows.push(...some);
  const files = [...new Set(rows.map(({ file }) => file.slice(path.length + 1)))];
  return { rows, warnings, files, texts: rows.map(({ text }) => text) };
}

describe.skipIf(LACKS_PACKERS)("packed", () => {
  test("a tar gives the records and the results of its folder, and stores them once", async () => {
    const [tar, { rows }] = [gnuTar(capture("incident")), await parse(capture("incident"))];
    for (const [ending, pack] of Object.entries({ tar: (bytes) => bytes, ...PACKERS }))
      expect(anonymous((await parse(fileOf(pack(tar)))).rows), ending).toEqual(anonymous(rows));
    const [plain, packed] = [newServer(), newServer()];
    await plain.ingest(capture("incident"));
    await packed.ingest(fileOf(PACKERS.xz(tar), "bundle.tar.xz"));
    for (const again of [fileOf(gzipSync(tar), "bundle.tgz"), capture("incident")])
      expect((await packed.ingest(again)).records).toMatchObject({ audit: 0, error: 0, general: 0 });
    expect(anonymous(await packed.results())).toEqual(anonymous(await plain.results()));
  });

  test("rotated files in a tar are read oldest first, and a missing one is log-lost", async () => {
    const files = {
      "a.log": statements(8, 9),
      "a.log.1.zst": PACKERS.zst(statements(6, 7)),
      "a.log.2.xz": PACKERS.xz(statements(4, 5)),
      "a.log.3.bz2": PACKERS.bz2(statements(2, 3)),
      "a.log.4.gz": gzipSync(statements(0, 1)),
    };
    const { "a.log.2.xz": _, ...holed } = files;
    const rulesOf = async (path) => {
      const server = newServer();
      await server.ingest(path);
      return (await server.results()).findings.map(({ rule }) => rule);
    };
    const whole = fileOf(PACKERS.xz(tarOf(files)));
    expect((await parse(whole)).texts).toEqual(textsOf(0, 1, 2, 3, 4, 5, 6, 7, 8, 9));
    expect(await rulesOf(whole)).toEqual([]);
    expect(await rulesOf(fileOf(tarOf(holed)))).toEqual(["log-lost"]);
    expect(await rulesOf(folder(holed))).toEqual(["log-lost"]);
  });

  test("watch finds the packed relatives of a file, stores one that is packed later once, and skips a tar", async () => {
    const logs = site({
      "a.log.3.bz2": PACKERS.bz2(statements(0)),
      "a.log.2.xz": PACKERS.xz(statements(1)),
      "a.log.1": statements(2),
      "a.log": statements(3),
      "a.log.old": tarOf({ [`${"long-name-".repeat(5)}.log`]: statements(20, 21, 22) }),
    });
    const watcher = await logs.watch([logs.path("a.log")]);
    await eventually(async () => expect(await logs.texts()).toEqual(textsOf(0, 1, 2, 3)));
    execFileSync("zstd", ["-q", "--rm", logs.path("a.log.1")]);
    logs.write("a.log", statements(4).trim());
    await eventually(async () => expect(await logs.texts()).toEqual(textsOf(0, 1, 2, 3, 4)));
    await eventually(() => expect(watcher.log).toMatch(/Skipped 1 file .*a\.log\.old/));
    expect(await logs.findings()).toEqual([]);
  });

  test("a bomb is refused, also if it is split into small files", async () => {
    const bomb = [tarEntry("a", "", { size: 300e6 }), ...Array(30).fill(Buffer.alloc(1e7))].map(PACKERS.zst);
    await expect(parse(fileOf(Buffer.concat(bomb)))).rejects.toThrow("it unpacks to more than 500 times its size");
    const piece = PACKERS.zst(Buffer.alloc(100e6));
    await expect(parse(fileOf(tarOf({ a: piece, b: piece, c: piece })))).rejects.toThrow(
      "its archive unpacks to more than 500 times its size",
    );
  });
});

test.each(["gnu", "posix", "ustar", "v7"])("a %s tar: links and hidden files are passed over", async (format) => {
  const from = folder({ "a.log": statements(0), ".hidden.log": statements(5) });
  const deep = format === "v7" ? "ü" : `${"ü".repeat(40)}/${"d".repeat(60)}`;
  mkdirSync(join(from, deep), { recursive: true });
  writeFileSync(join(from, deep, "b.log"), statements(1));
  linkSync(join(from, "a.log"), join(from, "hard.log"));
  symlinkSync(fileOf(statements(9), "outside.log"), join(from, "soft.log"));
  const { texts, files } = await parse(fileOf(gnuTar(from, `--format=${format}`, "--sort=name")));
  expect([texts, files]).toEqual([textsOf(0, 1), ["a.log", `${deep}/b.log`]]);
});

test("a name cannot lead out of the archive, or hold a control character", async () => {
  const tar = tarOf({ "../../a.log": statements(0), "/etc/b.log": statements(1), "c\x1b[2J\n.log": statements(2) });
  expect((await parse(fileOf(tar))).files).toEqual(["a.log", "etc/b.log", "c?[2J?.log"]);
});

test("joined tars, a tar in a tar or a zip, and two files of one name are all read", async () => {
  const inner = gzipSync(tarOf({ "a.log": statements(2) }));
  const joined = Buffer.concat([tarOf({ "a.log": statements(0) }), tarOf({ "a.log": statements(1), "in.tgz": inner })]);
  expect((await parse(fileOf(joined))).texts).toEqual(textsOf(0, 1, 2));
  expect((await parse(fileOf(await zipOf({ "in.tgz": inner }), "logs.zip"))).texts).toEqual(textsOf(2));
});

test("a zip in a tar is skipped with a warning", async () => {
  const tar = tarOf({ "a.log": statements(0), "in.zip": await zipOf({ "b.log": statements(1) }) });
  expect((await parse(fileOf(tar))).warnings).toEqual([expect.stringMatching(/Skipped 1 file .*in\.zip/)]);
});

test("an error log alone belongs to its folder in the tar, or to the tar's name without its endings", async () => {
  const tar = gzipSync(tarOf({ "error.log": textOf(boot(0)), "db8/logs/error.log": textOf(boot(9)) }));
  for (const name of ["db7.tar.gz", "db7.tgz"])
    expect([...new Set((await parse(fileOf(tar, name))).rows.map(({ server }) => server))]).toEqual(["db7", "db8"]);
});

const TWO = tarOf({ "a.log": statements(0), "b.log": statements(1) });
const changed = (bytes, at) => Buffer.from(bytes).fill(bytes.at(at) ^ 1, at, at + 1);

function sparseTar(format) {
  const path = fileOf(statements(0), "a.log");
  truncateSync(path, 1e6);
  execFileSync("tar", ["-cSf", "out", `--format=${format}`, basename(path)], { cwd: join(path, "..") });
  return readFileSync(join(path, "../out"));
}

test.each([
  ["cut off in a file", () => TWO.subarray(0, 1550), "its tar data is cut off"],
  ["cut off in a header", () => TWO.subarray(0, 1200), "its tar data is cut off"],
  ["cut off between two files", () => TWO.subarray(0, 1024), "its tar data is cut off"],
  ["whose gzip lacks its last byte", () => gzipSync(TWO).subarray(0, -1), "damaged or unfinished gzip"],
  ["with a damaged first header", () => changed(TWO, 2), "the checksum of a header in it is wrong"],
  ["with a damaged later header", () => changed(TWO, 1026), "the checksum of a header in it is wrong"],
  ["with a header of zeros", () => Buffer.from(TWO).fill(0, 1024, 1536), "other bytes follow"],
  ["with a log behind it", () => Buffer.concat([TWO, Buffer.from(statements(2))]), "other bytes follow"],
  ["with a damaged gzip in it", () => tarOf({ "a.gz": gzipSync(statements(0)).subarray(0, -4) }), "a.gz is a damaged"],
  ["with a sparse file", () => sparseTar("gnu"), "a.log is stored as a sparse file"],
  ["with a sparse file in pax form", () => sparseTar("posix"), "a.log is stored as a sparse file"],
  ["with a huge header", () => tarEntry("x", "", { type: "ExtendedHeader", size: 2e9 }), "longer than 1 MB"],
  ["nested four deep", () => [1, 2, 3].reduce((tar) => tarOf({ tar }), TWO), "packed too many times"],
  ["of too many files", () => closedTar(Array(100_001).fill(tarEntry("a"))), "more than 100000 files"],
])("a tar %s is refused", async (_, content, message) => {
  await expect(parse(fileOf(content()))).rejects.toMatchObject({
    name: "UserError",
    message: expect.stringContaining(message),
  });
});
