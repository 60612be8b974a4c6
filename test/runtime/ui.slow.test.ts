import { existsSync } from "node:fs";
import { join } from "node:path";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { isOwnHost } from "../../src/runtime/ui/admission.js";
import { cli } from "../support/cli.js";
import { auditQuery, boot, LOGGING, plugin, STOPPED, shutdown, trail } from "../support/lines.js";
import { visit } from "../support/page.js";
import { capture } from "../support/scratch.js";
import { Watcher } from "../support/watcher.mjs";
import { eventually, now, useWatching } from "../support/watching.js";

const { site, folder } = useWatching();

describe("dbwitness ui", () => {
  const store = join(folder(), "store");
  const run = (...words) => cli([...words, "--store", store]);
  let ui;
  let url;
  beforeAll(async () => {
    run("ingest", capture("incident"), "--tz", "UTC");
    ui = new Watcher(["--store", store, "--tz", "Asia/Tokyo"], { command: "ui" });
    url = await ui.page();
  });
  afterAll(() => ui.stop("SIGKILL"));

  test("prints its address, and shows nothing without the token", async () => {
    expect(url).toMatch(/^http:\/\/127\.0\.0\.1:\d+\/[\da-f]{48}\/$/);
    const token = new URL(url).pathname.slice(1, -1);
    for (const path of [
      "/",
      "/search",
      "/report.html",
      `/${token.slice(1)}/`,
      `/${token}0/`,
      `/?${token}`,
      `/x/${token}/`,
    ])
      expect(await visit(url, path)).toMatchObject({ status: 403, body: expect.not.stringMatching(/db1|[\da-f]{40}/) });
    expect(await visit(url)).toMatchObject({
      status: 200,
      words: expect.stringContaining("as of 2026-12-20 15:06:59"),
    });
    expect((await visit(url, `/${token}`)).headers.location).toBe(`/${token}/`);
  });

  test("answers only under its own names, only reads, and lets no page load anything", async () => {
    expect((await visit(url, "", { headers: { host: "pages.example.org" } })).status).toBe(403);
    expect((await visit(url, "", { headers: { host: "localhost:8080" } })).status).toBe(200);
    expect((await visit(url, "", { method: "POST" })).status).toBe(405);
    expect((await visit(url)).headers).toMatchObject({
      "content-security-policy": expect.stringMatching(
        /^default-src 'none'; (?!.*(?:unsafe|\*|http)).*frame-ancestors 'none'$/,
      ),
      "referrer-policy": "no-referrer",
      "cache-control": "no-store",
    });
  });

  test("records each read without its secrets, and a page that stays open once", async () => {
    await visit(url, `search?server=db1&text=${encodeURIComponent("CREATE USER u IDENTIFIED BY 'hunter2'")}`);
    await visit(url, "evidence.csv?name=logins");
    for (let times = 0; times < 3; times++) await visit(url, "coverage", { headers: { "dbwitness-refresh": "1" } });
    const reads = run("evidence", "store-reads", "--format", "json")
      .json()
      .filter(({ command }) => command === "ui");
    expect(reads.slice(-3).map(({ server, detail }) => [server, detail])).toEqual([
      ["db1", "search client=127.0.0.1 text=CREATE USER u IDENTIFIED BY *****"],
      ["", "evidence.csv client=127.0.0.1 name=logins"],
      ["", "coverage client=127.0.0.1"],
    ]);
  });

  test("lets an ingest and a watch in, and shows what they store", async () => {
    await visit(url);
    expect(run("ingest", capture("quiet"), "--server", "db2", "--tz", "UTC").status).toBe(0);
    expect((await visit(url)).words).toContain("db1, db2 were not running");
    const logs = folder({
      "error.log": boot(now() - 5),
      "audit.log": [auditQuery(now() - 5, 3, 1, "DO 1"), auditQuery(now(), 3, 2, "DO 2")],
    });
    const watch = await new Watcher([logs, "--server", "db3", "--store", store]).started();
    await eventually(async () => expect((await visit(url)).words).toContain("Auditing is on for db3."));
    expect(await watch.stop()).toBe(0);
    expect((await visit(url, "search?server=db3")).words).toContain("DO 2");
  });

  test("refuses a port that is taken, and a store that is not there", () => {
    const taken = run("ui", "--listen", new URL(url).host);
    expect(taken).toMatchObject({ status: 2, stdout: "", stderr: expect.stringContaining("Cannot serve the page") });
    const missing = cli(["ui", "--listen", "0", "--store", join(store, "none")]);
    expect(missing).toMatchObject({ status: 2, stdout: "", stderr: expect.stringContaining("There is no store at") });
  });

  test("leaves the store free when it is killed", async () => {
    await visit(url);
    await ui.stop("SIGKILL");
    expect(existsSync(join(store, "status"))).toBe(false);
    expect(run("verify").status).toBe(0);
  });
});

test("watch --ui serves the page, whose verdict follows the server, and ends with it", async () => {
  const start = now() - 30;
  const { launch, logs, write } = site({ "error.log": boot(start), "audit.log": trail(start + 1, start + 10) });
  const watch = launch([logs, "--ui", "0"]);
  const url = await watch.page();
  const says = (verdict) => eventually(async () => expect((await visit(url)).words).toContain(verdict));
  await says("Auditing is on for db1.");
  write("error.log", plugin(start + 11, STOPPED));
  await says("Auditing is OFF for db1.");
  write("error.log", plugin(start + 15, LOGGING));
  write("audit.log", auditQuery(start + 15, 3, 9, "SET GLOBAL server_audit_logging = ON"));
  await says("Auditing is on for db1. In the time shown, auditing was off for");
  write("error.log", shutdown(start + 18));
  await says("db1 is not running.");
  expect(watch.log).not.toContain(new URL(url).pathname);
  expect(await watch.stop()).toBe(0);
});

test.each([
  ["[::1]:9878", "127.0.0.1", true],
  ["LOCALHOST", "127.0.0.1", true],
  ["127.0.0.1.example.org", "127.0.0.1", false],
  ["localhost.example.org", "127.0.0.1", false],
  ["example.org@localhost", "127.0.0.1", false],
  ["192.0.2.7", "127.0.0.1", false],
  [undefined, "127.0.0.1", false],
  ["192.0.2.7:9878", "0.0.0.0", true],
  ["example.org", "0.0.0.0", false],
  ["audit.example.org:9878", "audit.example.org", true],
])("the name %s, while listening on %s: %s", (header, host, isOwn) => {
  expect(isOwnHost(header, host)).toBe(isOwn);
});
