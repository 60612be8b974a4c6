import {
  appendFileSync,
  closeSync,
  cpSync,
  existsSync,
  openSync,
  readdirSync,
  readFileSync,
  renameSync,
  rmSync,
  statSync,
  truncateSync,
  utimesSync,
  writeFileSync,
  writeSync,
} from "node:fs";
import { join } from "node:path";
import { gzipSync } from "node:zlib";
import { beforeAll, describe, expect, test, vi } from "vitest";
import { ServerPipeline } from "../../src/runtime/stages/server-pipeline.js";
import { cli } from "../support/cli.js";
import { auditQuery, general, generalConnect, HEADER, textOf } from "../support/lines.js";
import { capture, useScratch } from "../support/scratch.js";
import { copyOf, inStore, tamper } from "../support/sites.js";
import { Watcher } from "../support/watcher.mjs";
import { eventually } from "../support/watching.js";

const { folder } = useScratch();
const [LOGS, original] = [capture("incident"), join(folder(), "store")];
const UTC = { tz: "UTC" };
const EVENTS = "SELECT * FROM events ORDER BY log, time, file_id, offset";
const contentOf = (location) =>
  inStore(location, async (store) => ({
    events: await store.query(EVENTS),
    findings: await store.findings(),
    coverage: await store.coverage(),
  }));
const problemsOf = async (location, options) => (await inStore(location, (store) => store.verify(options))).problems;
const repair = (location, paths, options = {}) => inStore(location, (store) => store.repair(paths, options));

let sound;
beforeAll(async () => {
  await inStore(original, (store) => store.ingest([LOGS], UTC));
  sound = await contentOf(original);
});

/** The largest data file of a table. For the records that is the audit log's. */
function dataFileOf(location, table) {
  const parts = join(location, "data/dbwitness", table);
  const files = readdirSync(parts).map((part) => join(parts, part, "data.bin"));
  return files.filter(existsSync).sort((a, b) => statSync(b).size - statSync(a).size)[0];
}

const truncate = (file) => truncateSync(file, statSync(file).size >> 1);
function scribble(file) {
  const handle = openSync(file, "r+");
  writeSync(handle, "XXXX", statSync(file).size >> 1);
  closeSync(handle);
}
/** As a failing disk would, which leaves the file's time as it was. */
function rot(file) {
  scribble(file);
  utimesSync(file, 1, 1);
}

function damaged(how, table = "event_rows", from = original) {
  const location = copyOf(from, folder());
  how(dataFileOf(location, table));
  return location;
}

describe.each([
  ["truncated", truncate],
  ["overwritten", scribble],
])("a part of the records that is %s", (_, how) => {
  test("every command tells of it, with the remedy, and none ends as a success", () => {
    const location = damaged(how);
    const out = () => ["--out", join(folder(), "out")];
    for (const words of [
      ["findings"],
      ["coverage"],
      ["query", "SELECT count() FROM events"],
      ["verify"],
      ["ingest", LOGS],
      ["evidence", "audit-gaps"],
      ["report", ...out()],
      ["export", ...out()],
    ]) {
      const { status, stderr } = cli([...words, "--store", location]);
      expect([words[0], status > 0, stderr]).toEqual([
        words[0],
        true,
        expect.stringMatching(/is damaged.*dbwitness repair/s),
      ]);
      expect(stderr).not.toMatch(/Unexpected|\n\s+at /);
    }
  });

  test("repair brings back the very same store, keeps the part, and signs a record", async () => {
    const location = damaged(how);
    const { status, stdout } = cli(["repair", LOGS, "--store", location, "--note", "bad disk"]);
    expect([status, stdout]).toEqual([0, expect.stringMatching(/restored\s+\d+\s+records.*The store verifies/s)]);
    expect(readdirSync(join(location, "data/dbwitness/event_rows/detached"))).toHaveLength(1);
    expect(await contentOf(location)).toEqual(sound);
    expect(cli(["verify", "--logs", LOGS, "--store", location]).status).toBe(0);
    expect(cli(["report", "--out", "-", "--store", location])).toMatchObject({
      status: 0,
      stdout: expect.stringContaining("bad disk"),
    });
    expect(cli(["repair", LOGS, "--store", location]).stdout).toBe("Nothing is damaged.\n");
  });
});

test("damage that only a read shows is told by that command, and then by all", () => {
  const location = damaged(rot);
  expect(cli(["verify", "--store", location])).toMatchObject({ status: 1, stdout: expect.stringContaining("DAMAGED") });
  expect(cli(["findings", "--store", location]).stderr).toContain("dbwitness repair");
  expect(cli(["repair", LOGS, "--store", location]).status).toBe(0);
});

test("a watch tells of damage and is unhealthy, but goes on storing", async () => {
  const [location, logs] = [damaged(truncate), folder({ "audit.log": [auditQuery(1, 4, 1, "DO 1")] })];
  const watcher = await new Watcher([logs, "--server", "db2", "--tz", "UTC", "--store", location]).started();
  try {
    await eventually(async () => expect(await (await fetch(`${watcher.url}/healthz`)).text()).toContain("is damaged"));
    await eventually(() =>
      expect(cli(["query", "SELECT text FROM events WHERE server = 'db2'", "--store", location]).stdout).toContain(
        "DO 1",
      ),
    );
  } finally {
    await watcher.stop();
  }
});

test("without the logs the loss stays visible and not audited, until a later repair has them", async () => {
  const location = damaged(truncate);
  expect(await repair(location, [])).toMatchObject({ losses: 1, problems: [] });
  const { findings, coverage, events } = await contentOf(location);
  const missing = sound.events.filter(({ log }) => !events.some((each) => each.log === log));
  expect(findings.filter(({ rule }) => rule === "log-lost")).toMatchObject([{ severity: "high" }]);
  const isAudited = ({ time }) =>
    coverage.some(({ state, start, end }) => state === "audited" && start <= time && time < end);
  expect([missing.length > 0, missing.filter(isAudited)]).toEqual([true, []]);
  expect(await repair(location, [])).toMatchObject({ lines: [], losses: 1 });
  expect(await repair(location, [LOGS])).toMatchObject({ losses: 0, problems: [] });
  expect(await contentOf(location)).toEqual(sound);
});

test("a log that was edited restores nothing of the span that the edit is in", async () => {
  const [location, logs] = [copyOf(original, folder()), folder()];
  cpSync(LOGS, logs, { recursive: true });
  for (const name of readdirSync(logs))
    writeFileSync(join(logs, name), readFileSync(join(logs, name), "latin1").replace("GRANT", "GRUNT"), "latin1");
  await tamper(location, "ALTER TABLE event_rows DELETE WHERE log = 'audit'");
  expect(await repair(location, [logs])).toMatchObject({ losses: 1, problems: [] });
  expect((await contentOf(location)).events.filter(({ text }) => text.includes("GRUNT"))).toEqual([]);
});

test.each(["seal_rows", "signal_rows", "checkpoint_rows", "finding_rows", "coverage_rows", "schema_versions"])(
  "a damaged part of %s is mended too",
  async (table) => {
    const location = damaged(scribble, table);
    expect(cli(["findings", "--store", location])).toMatchObject({
      status: 2,
      stderr: expect.stringContaining("dbwitness repair"),
    });
    expect(await repair(location, [LOGS], UTC)).toMatchObject({ losses: 0, problems: [] });
    const after = await contentOf(location);
    expect({ ...after, findings: after.findings.filter(({ rule }) => rule !== "evidence-tampered") }).toEqual(sound);
    expect(cli(["ingest", LOGS, "--store", location]).stdout).toContain("no new records");
    expect(await problemsOf(location)).toEqual([]);
  },
);

test("with the checkpoints lost, the logs that are not given still count", async () => {
  const location = copyOf(original, folder());
  await tamper(location, "TRUNCATE TABLE checkpoint_rows");
  expect(await repair(location, [], UTC)).toMatchObject({ losses: 0, problems: [] });
  const after = await contentOf(location);
  expect({ ...after, findings: after.findings.filter(({ rule }) => rule !== "evidence-tampered") }).toEqual(sound);
});

test("a repair that ends just after it has signed leaves no lost time audited", async () => {
  const location = damaged(truncate);
  const evaluate = vi.spyOn(ServerPipeline.prototype, "evaluate").mockRejectedValueOnce(new Error("killed"));
  await expect(repair(location, []).finally(() => evaluate.mockRestore())).rejects.toThrow("killed");
  expect((await contentOf(location)).coverage.map(({ state }) => state)).not.toContain("audited");
});

test("a definition that cannot be read is written anew", async () => {
  const location = copyOf(original, folder());
  truncate(join(location, "metadata/dbwitness/event_rows.sql"));
  expect(cli(["findings", "--store", location])).toMatchObject({
    status: 2,
    stderr: expect.stringContaining("dbwitness repair"),
  });
  expect(cli(["repair", "--store", location]).status).toBe(0);
  expect(await contentOf(location)).toEqual(sound);
});

test("tampering is mended on the record, and the false rows are kept apart", async () => {
  const location = copyOf(original, folder());
  await tamper(
    location,
    "ALTER TABLE event_rows UPDATE user = 'nobody' WHERE log = 'general' AND verb = 'GRANT'",
    "INSERT INTO event_rows (server, log, time, file_id, text) VALUES ('db1', 'audit', '2020-01-01', 7, 'forged')",
    "CREATE OR REPLACE VIEW findings AS SELECT 1",
  );
  expect(await repair(location, [LOGS])).toMatchObject({ losses: 0, problems: [] });
  expect(await contentOf(location)).toEqual(sound);
  const aside = await inStore(location, (store) => store.query("SELECT user, text FROM set_aside"));
  expect(aside).toEqual(
    expect.arrayContaining([{ user: "", text: "forged" }, expect.objectContaining({ user: "nobody" })]),
  );
});

test("it needs the key", () => {
  const location = damaged(truncate);
  rmSync(join(location, "signing.key"));
  expect(cli(["repair", LOGS, "--store", location])).toMatchObject({
    status: 2,
    stderr: expect.stringContaining("needs the store's signing key"),
  });
});

describe("a store that has grown over days and files", () => {
  const statements = (from, to) =>
    textOf(
      Array.from({ length: to - from }, (_, at) =>
        auditQuery((from + at) * 20_000, 4, from + at + 1, `DO ${from + at}`),
      ),
    );
  async function grown(options = {}) {
    const [logs, location] = [folder(), join(folder(), "store")];
    const ingest = () => inStore(location, (store) => store.ingest([logs], { ...UTC, ...options }));
    writeFileSync(join(logs, "general.log.1"), textOf([HEADER, generalConnect(1, 4, "app"), general(1, 4, "DO 'a'")]));
    writeFileSync(join(logs, "general.log"), textOf([HEADER, general(9, 4, "DO 'b'")]));
    const whole = statements(0, 40);
    // Each piece ends in the middle of a record.
    for (let at = 0; at < whole.length; at += 700) {
      appendFileSync(join(logs, "audit.log"), whole.slice(at, at + 700));
      await ingest();
    }
    return { logs, location, ingest, before: await contentOf(location) };
  }

  test("is restored from files that were renamed, gzipped and have grown, and with its literals masked", async () => {
    const { logs, location, before } = await grown({ maskLiterals: true });
    appendFileSync(join(logs, "audit.log"), statements(40, 45));
    writeFileSync(join(logs, "audit.log.1.gz"), gzipSync(readFileSync(join(logs, "audit.log"))));
    renameSync(join(logs, "audit.log"), join(folder(), "gone"));
    await tamper(location, "TRUNCATE TABLE event_rows");
    expect(await repair(location, [logs])).toMatchObject({ losses: 0, problems: [] });
    expect(await contentOf(location)).toEqual(before);
  });

  test.each(["sequence = 2", "sequence >= 3"])(
    "with entries lost (%s), it goes on, and a further hole shows",
    async (which) => {
      const { logs, location, before, ingest } = await grown();
      await tamper(location, `ALTER TABLE seal_rows DELETE WHERE log = 'audit' AND ${which}`);
      expect((await repair(location, [])).losses).toBeGreaterThan(0);
      expect(await problemsOf(location)).toEqual([]);
      expect(await repair(location, [logs])).toMatchObject({ losses: 0, problems: [] });
      expect((await contentOf(location)).events).toEqual(before.events);
      appendFileSync(join(logs, "audit.log"), statements(40, 45));
      await ingest();
      expect(await problemsOf(location, { logs: [logs] })).toEqual([]);
      await tamper(location, "ALTER TABLE seal_rows DELETE WHERE log = 'audit' AND sequence = 1");
      expect((await problemsOf(location)).map(({ kind }) => kind)).toContain("chain");
    },
  );
});
