import { spawnSync } from "node:child_process";
import { cpSync, readFileSync, rmSync } from "node:fs";
import { join } from "node:path";
import { beforeAll, expect, test } from "vitest";
import { cli, MAIN } from "../support/cli.js";
import { auditQuery, note } from "../support/lines.js";
import { capture, useScratch } from "../support/scratch.js";
import { lacks } from "../support/services.js";
import { copyOf, inStore, tamper } from "../support/sites.js";

const { folder } = useScratch();
const [LOGS, original] = [capture("incident"), join(folder(), "store")];
const contentOf = (location) =>
  inStore(location, async (store) => ({
    events: await store.query("SELECT * FROM events ORDER BY server, log, time, file_id, offset"),
    findings: await store.findings(),
    coverage: await store.coverage(),
    problems: (await store.verify({ logs: [LOGS] })).problems,
  }));
const inside =
  (location) =>
  (...words) =>
    cli([...words, "--store", location]);

let right;
beforeAll(async () => {
  inside(original)("ingest", LOGS, "--tz", "UTC");
  right = await contentOf(original);
});

test.each([
  ["a wrong time zone", ["--tz", "Asia/Tokyo"], ["--server", "db1"]],
  ["a wrong name", ["--tz", "UTC", "--server", "typo"], ["--server", "typo"]],
  ["a wrong time zone, by its files", ["--tz", "Asia/Tokyo"], [LOGS]],
])("%s is taken back, on the record, and the logs are read again", async (_, wrong, what) => {
  const location = join(folder(), "store");
  const run = inside(location);
  run("ingest", LOGS, ...wrong);
  const forgot = run("forget", ...what, "--yes", "--note", "<b>my slip</b>");
  expect(forgot).toMatchObject({
    status: 0,
    stdout: expect.stringMatching(/server_audit\.log.*Forgot 1,111 records/s),
  });
  expect(run("verify").status).toBe(0);
  expect(run("ingest", LOGS, "--tz", "UTC").stdout).toContain("1,111 new records");
  expect(await contentOf(location)).toEqual(right);

  const bundle = join(folder(), "bundle");
  expect(run("export", "--out", bundle).status).toBe(0);
  const read = (name) => readFileSync(join(bundle, name), "utf8");
  expect(read("report.html")).toMatch(/forgot the server.*&lt;b>my slip/);
  expect(read("evidence/amendments.csv")).toContain("my slip");
  expect(JSON.parse(read("manifest.json")).amendments).toMatchObject([{ action: "forget", records: 1111 }]);
});

test("another server's file goes with its findings, even when it is no longer on disk", async () => {
  const [location, stray] = [
    copyOf(original, folder()),
    folder({ "audit.log": [auditQuery(-9000, 4, 1, "DROP DATABASE other")], "error.log": [note(-9000, "stray")] }),
  ];
  const run = inside(location);
  run("ingest", stray, "--server", "db1");
  expect((await contentOf(location)).findings).not.toEqual(right.findings);
  expect(run("forget", join(stray, "error.log"), "--yes").stdout).toContain("Forgot 1 record of 1 file.");
  rmSync(stray, { recursive: true });
  expect(run("forget", stray, "--yes").stdout).toContain("Forgot 1 record of 1 file.");
  expect(await contentOf(location)).toEqual(right);
});

test("a forgotten audit log leaves no time audited, and can be read again", async () => {
  const location = copyOf(original, folder());
  const run = inside(location);
  expect(run("forget", join(LOGS, "server_audit.log"), "--yes").status).toBe(0);
  expect(
    run("coverage", "--format", "json")
      .json()
      .map(({ state }) => state),
  ).not.toContain("audited");
  expect(run("verify").status).toBe(0);
  run("ingest", LOGS);
  expect(await contentOf(location)).toEqual(right);
});

test("a server that retention has dropped records of can be forgotten and read again", () => {
  const run = inside(join(folder(), "store"));
  const logs = folder({ "audit.log": [auditQuery(-1e8, 4, 1, "DO 1"), auditQuery(1, 4, 2, "DO 2")] });
  for (const words of [
    ["ingest", logs],
    ["retention", "--keep", "2y"],
    ["forget", "--server", "db1", "--yes"],
    ["ingest", logs],
  ])
    expect(run(...words).status).toBe(0);
  expect(run("verify")).toMatchObject({ status: 0, stdout: expect.stringContaining("2 records") });
});

test("deleting its record makes the forgotten records count as deleted", async () => {
  const location = copyOf(original, folder());
  inside(location)("forget", "--server", "db1", "--yes");
  await tamper(location, "ALTER TABLE seal_rows DELETE WHERE log = 'amendments'");
  expect(inside(location)("verify")).toMatchObject({ status: 1, stdout: expect.stringContaining("DELETED") });
});

test("without consent, the key or a known subject, nothing goes", async () => {
  const location = copyOf(original, folder());
  const run = inside(location);
  expect(run("forget", "--server", "db1")).toMatchObject({
    status: 2,
    stdout: expect.stringContaining("error.log"),
    stderr: expect.stringContaining("--yes"),
  });
  expect(run("forget", "--server", "db1", "--dry-run")).toMatchObject({
    status: 0,
    stdout: expect.stringContaining("would forget"),
  });
  expect(run("forget", "--yes").stderr).toContain("Say what to forget");
  expect(run("forget", "--server", "db2", "--yes").stderr).toContain('no server "db2"');
  expect(run("forget", capture("quiet"), "--yes").stderr).toContain("has read no file");
  rmSync(join(location, "signing.key"));
  expect(run("forget", "--server", "db1", "--yes").stderr).toContain("needs the store's signing key");
  cpSync(join(original, "signing.key"), join(location, "signing.key"));
  expect(await contentOf(location)).toEqual(right);
});

test.skipIf(lacks("script")).each([
  ["n", "Nothing is forgotten"],
  ["y", "Forgot 1,111"],
])("on a terminal it asks, and takes %s", (answer, outcome) => {
  const env = { ...process.env, NODE: process.execPath, MAIN, STORE: copyOf(original, folder()) };
  const command = '"$NODE" "$MAIN" forget --server db1 --store "$STORE"';
  const { stdout } = spawnSync("script", ["-qec", command, "/dev/null"], {
    env,
    input: `${answer}\n`,
    encoding: "utf8",
  });
  expect(stdout).toContain(outcome);
});
