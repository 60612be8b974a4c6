import { readdirSync, renameSync, utimesSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { FollowedFiles } from "../../src/ingest/following/followed-files.js";
import { Tailer } from "../../src/ingest/following/tailer.js";
import { targetsOf } from "../../src/runtime/service/options.js";
import { sample } from "../support/binlog.js";
import { auditQuery, textOf } from "../support/lines.js";
import { useScratch } from "../support/scratch.js";

const { folder } = useScratch();

function following(paths, binlog) {
  const [tailer, warnings] = [new Tailer(targetsOf(paths, { server: "db1", binlog }), ""), []];
  const files = new FollowedFiles(tailer, { logger: { info() {}, warn: (text) => warnings.push(text) } });
  const look = async () => {
    await tailer.poll(true);
    await files.update(() => false, Infinity);
    return files.assigned.map(({ source }) => `${source.format.log} ${source.file.path.split("/").at(-1)}`).sort();
  };
  onTestFinished(() => tailer.close());
  return { look, warnings };
}

const FILES = { "audit.log.20260101": [auditQuery(0, 1, 1, "DO 1")], "bin.000001": sample("row-11.8") };

test("a folder can be followed for both kinds of log, through an index too", async () => {
  const logs = folder({ ...FILES, "other.000001": sample("encrypted") });
  const index = join(folder({ "bin.index": `${logs}/bin.000001\n` }), "bin.index");
  for (const [binlog, causes] of [
    [logs, [expect.stringContaining("encrypt_binlog")]],
    [index, []],
  ]) {
    const watched = following([logs], [binlog]);
    expect([await watched.look(), watched.warnings]).toEqual([
      ["audit audit.log.20260101", "binlog bin.000001"],
      causes,
    ]);
  }
});

test("the flag is named once, however often the server rotates", async () => {
  const logs = folder(FILES);
  const watched = following([logs], []);
  await watched.look();
  writeFileSync(join(logs, "bin.000002"), sample("statement-10.11"));
  expect([await watched.look(), watched.warnings]).toEqual([
    ["audit audit.log.20260101"],
    [expect.stringContaining("--binlog")],
  ]);
});

test.each([true, false])(
  "a binary log's index and state are not reported as skipped (--binlog: %s)",
  async (isAsked) => {
    const logs = folder({ ...FILES, "bin.index": "./bin.000001\n", "bin.state": "0-1-5\n", "other.index": "text\n" });
    // A file that was just written is not reported yet.
    for (const name of readdirSync(logs)) utimesSync(join(logs, name), 1e9, 1e9);
    const watched = following([logs], isAsked ? [logs] : []);
    await watched.look();
    expect(watched.warnings.filter((text) => text.startsWith("Skipped"))).toEqual([
      expect.stringMatching(/^Skipped 1 file .*other\.index$/),
    ]);
  },
);

test.each([
  ["binlog", "bin.000002", sample("row-11.8")],
  ["audit", "audit.log", textOf(Array(20).fill(auditQuery(0, 1, 1, "DO 1")))],
])("a new %s log is read although it has the inode of a skipped relay log", async (log, name, content) => {
  const logs = folder({ "relay.000001": sample("relay") });
  const watched = following([logs], [logs]);
  await watched.look();
  renameSync(join(logs, "relay.000001"), join(logs, name));
  writeFileSync(join(logs, name), content);
  expect(await watched.look()).toEqual([`${log} ${name}`]);
});

test("with several servers in the config, --binlog needs --server", () => {
  const servers = ["a", "b"].map((name) => ({ name, paths: [`/${name}`] }));
  expect(() => targetsOf([], { servers, binlog: ["/x"] })).toThrow("the other logs are of a and b");
  expect(targetsOf([], { servers: servers.slice(1), binlog: ["/x"] }, "host").at(-1)).toMatchObject({ server: "b" });
});
