import { readdirSync, truncateSync } from "node:fs";
import { join } from "node:path";
import { afterEach, beforeEach, describe, expect, test } from "vitest";
import { cli } from "../support/cli.js";
import { auditQuery } from "../support/lines.js";
import { capture, useScratch } from "../support/scratch.js";
import { lacks } from "../support/services.js";
import { mountSmallDisk } from "../support/small-disk.js";
import { Watcher } from "../support/watcher.mjs";
import { eventually, now } from "../support/watching.js";

const { folder } = useScratch();
const INCIDENT = ["ingest", capture("incident"), "--tz", "UTC"];
const YEAR = 366 * 86_400;

/** Records of two years ago that do not compress, so that dropping them frees megabytes. */
function oldLogs() {
  const line = (at) => auditQuery(at - 2 * YEAR, 4, at + 1, `DO ${Array.from({ length: 20 }, Math.random)}`);
  return folder({ "audit.log": Array.from({ length: 20_000 }, (_, at) => line(at)) });
}

test("a store that a full disk has left with empty definitions opens, with its rows", () => {
  const store = join(folder(), "store");
  cli([...INCIDENT, "--store", store]);
  const before = cli(["coverage", "--store", store]).stdout;
  const definitions = join(store, "metadata/dbwitness");
  for (const name of readdirSync(definitions)) truncateSync(join(definitions, name));
  truncateSync(`${definitions}.sql`);
  truncateSync(join(store, "data/dbwitness/event_rows/format_version.txt"));
  expect(cli(["coverage", "--store", store])).toMatchObject({ status: 0, stdout: before, stderr: "" });
  expect(cli(["verify", "--store", store]).status).toBe(0);
});

describe.skipIf(lacks("tmpfs"))("a real full disk", () => {
  let disk;
  let location;
  const run = (...words) => cli([...words, "--store", location]);
  beforeEach(() => {
    disk = mountSmallDisk(40);
    location = join(disk.path, "store");
  });
  afterEach(() => disk.unmount());

  test.each([0, 8, 100, 1100, 1300])("with %i KB free at the first run, the store works once there is room", (left) => {
    disk.fill(left);
    expect(run(...INCIDENT)).toMatchObject({ status: 2, stderr: expect.stringContaining("is full") });
    disk.free();
    expect(run(...INCIDENT).status).toBe(0);
    expect(run("verify").stdout).toContain("1,111 records");
  });

  test("findings are given, also after an ingest that the disk has stopped", () => {
    run(...INCIDENT);
    const before = run("findings", "--format", "json").json();
    disk.fill(1200);
    expect(run("ingest", oldLogs(), "--server", "db1").stderr).toContain("is full");
    disk.fill();
    const { status, stderr, json } = run("findings", "--format", "json");
    expect([status, json()]).toEqual([0, before]);
    expect(stderr).toContain("out of date");
  });

  test("retention frees space, and the store verifies", () => {
    run(...INCIDENT);
    run("ingest", oldLogs(), "--server", "old", "--tz", "UTC");
    disk.fill();
    expect(run("retention", "--keep", "1y")).toMatchObject({ status: 0, stdout: expect.stringContaining("20000") });
    expect(run("verify").status).toBe(0);
    expect(run("ingest", capture("quiet"), "--server", "new", "--tz", "UTC").status).toBe(0);
  });

  test("watch warns before the disk is full", async () => {
    const watcher = await new Watcher([capture("incident"), "--tz", "UTC", "--store", location]).started();
    try {
      await eventually(() => expect(watcher.log).toMatch(/disk has only \d+ MB free/));
      expect(await (await fetch(`${watcher.url}/metrics`)).text()).toContain("dbwitness_store_space_low 1");
    } finally {
      await watcher.stop();
    }
  });

  test("a watch that starts on a full disk applies its retention, and goes on", async () => {
    run("ingest", oldLogs(), "--server", "old", "--tz", "UTC");
    const logs = folder({ "audit.log": [auditQuery(now(), 4, 1, "DO 1")] });
    disk.fill();
    const watcher = await new Watcher([logs, "--tz", "UTC", "--keep", "1y", "--store", location]).started();
    try {
      await eventually(() => expect(run("query", "SELECT text FROM events").stdout).toBe("text\nDO 1\n"));
    } finally {
      await watcher.stop();
    }
  });
});
