import { appendFileSync } from "node:fs";
import { join } from "node:path";
import { setTimeout } from "node:timers/promises";
import { inflateRawSync } from "node:zlib";
import { describe, expect, onTestFinished, test } from "vitest";
import { PASSWORD, ROW_MARKER, sample } from "../support/binlog.js";
import { cli } from "../support/cli.js";
import { textsOf, useFleets } from "../support/fleet.js";
import { auditQuery, boot, plugin, STOPPED, textOf } from "../support/lines.js";
import { MariadbServer } from "../support/mariadb-server.mjs";
import { parse } from "../support/parse.js";
import { anonymous, useScratch } from "../support/scratch.js";
import { lacks } from "../support/services.js";
import { Watcher } from "../support/watcher.mjs";
import { eventually, now, rotate, useWatching } from "../support/watching.js";

const { folder, store: plain } = useScratch();
const { site } = useWatching();
const ofRule = async (store, id) => (await store.findings()).filter(({ rule }) => rule === id);

describe.skipIf(lacks("Kafka") || lacks("ClickHouse"))("through a real Kafka", () => {
  const { newFleet, parts } = useFleets(folder);

  test("a log that rotates again and again gives the results of ingest, and verifies", async () => {
    const [fleet, start] = [await newFleet(), now() - 1000];
    const logs = folder({ "error.log": boot(start), "audit.log": [auditQuery(start, 4, 1, "DO 1")] });
    await Promise.all([fleet.worker(), fleet.shipper("db1", logs)]);
    for (let id = 2; id <= 96; id++) {
      appendFileSync(join(logs, "audit.log"), textOf([auditQuery(start + id, 4, id, `DO ${id}`)]));
      if (id % 8 === 7) rotate(join(logs, "audit.log"), 20);
      await setTimeout(90);
    }
    await plain.ingest([logs], { server: "db1", tz: "UTC" });
    const contentOf = async (store) =>
      anonymous([await textsOf(store), await store.findings(), await store.coverage()]);
    const expected = await contentOf(plain).finally(() => plain.close());
    await fleet.until(async (store) => expect(await contentOf(store)).toEqual(expected));
    expect((await fleet.read((store) => store.verify({ logs: [logs] }))).problems).toEqual([]);
  });

  test("binary logs are shipped once through kill -9, with no row and no password", async () => {
    const [fleet, files] = [await newFleet(), [sample("statement-10.11"), sample("row-11.8")]];
    const [logs, binlogs] = [
      folder({ "error.log": boot(now()) }),
      folder({ "bin.000001": files[0].subarray(0, 3000) }),
    ];
    const ship = async () => {
      const words = [logs, "--binlog", binlogs, "--server", "db1", "--state", join(fleet.home, "db1")];
      const shipper = new Watcher([...words, "--config", join(fleet.home, "config.yaml")], { command: "ship" });
      onTestFinished(() => shipper.stop("SIGKILL"));
      await (await shipper.started()).caughtUp();
      return shipper;
    };
    const [, first] = await Promise.all([fleet.worker(), ship()]);
    appendFileSync(join(binlogs, "bin.000001"), files[0].subarray(3000));
    await first.stop("SIGKILL");
    appendFileSync(join(binlogs, "bin.000002"), files[1]);
    await (await ship()).stop();
    const expected = files.flatMap((bytes) => parse("binlog", bytes).map(({ text }) => ({ text })));
    const stored = "SELECT text FROM events WHERE log = 'binlog' ORDER BY file_id, offset";
    await fleet.until(async (store) => expect(await store.query(stored)).toEqual(expected));
    expect((await fleet.read((store) => store.verify({ logs: [logs, binlogs] }))).problems).toEqual([]);
    // A message has a header, the key's id and a signature before its packed content.
    const before = 24 + /ed25519:\S+/.exec(first.log)[0].length + 64;
    const unpacked = (message) => inflateRawSync(message.subarray(before));
    const sent = (await parts.kafka.messagesOf(fleet.topic)).map(unpacked).join();
    expect(sent).toContain("GRANT SELECT ON shop.* TO clerk");
    expect(sent).not.toMatch(new RegExp(`${ROW_MARKER}|${PASSWORD}`));
  });

  test("two shippers with one name are named, and so is a clock that is off", async () => {
    const fleet = await newFleet();
    const logsOf = (text) => folder({ "error.log": boot(now()), "audit.log": [auditQuery(now(), 4, 1, text)] });
    const lateClock = join(
      folder({ "late.cjs": "const { now } = Date; Date.now = () => now() - 7_200_000;" }),
      "late.cjs",
    );
    const words = [
      logsOf("DO 3"),
      "--server",
      "late",
      "--state",
      join(fleet.home, "late"),
      "--config",
      join(fleet.home, "config.yaml"),
    ];
    const late = new Watcher(words, { command: "ship", env: { NODE_OPTIONS: `--require ${lateClock}` } });
    onTestFinished(() => late.stop("SIGKILL"));
    await Promise.all([
      fleet.worker(),
      fleet.shipper("db1", logsOf("DO 1"), "first"),
      fleet.shipper("db1", logsOf("DO 2"), "second"),
    ]);
    await fleet.until(async (store) => {
      expect(await ofRule(store, "shipper-conflict")).toMatchObject([
        { server: "db1", end: null, summary: expect.stringMatching(/\/first .* and .*\/second /) },
      ]);
      expect(await ofRule(store, "shipper-clock-off")).toMatchObject([
        { server: "late", summary: expect.stringMatching(/2 h.* behind/) },
      ]);
    });
  });

  test.skipIf(lacks("mariadbd"))("a shipper probes its server, with the canary and the counters", async () => {
    const mariadb = new MariadbServer(folder());
    onTestFinished(() => mariadb.stop("SIGKILL"));
    await mariadb.start(mariadb.auditing);
    const url = `mariadb://root@localhost?socket=${mariadb.socket}`;
    const fleet = await newFleet({ servers: [{ name: "db1", probe: { url, interval: 1 } }] });
    await Promise.all([fleet.worker(), fleet.shipper("db1", mariadb.logs)]);
    await fleet.until(async (store) => {
      const checks = await store.query("SELECT check, result FROM probes");
      expect(checks).toContainEqual({ check: "canary", result: "passed" });
      expect((await store.coverage()).map(({ basis }) => basis)).toContain("reconciled");
    });
    mariadb.sql("SET GLOBAL server_audit_logging = OFF");
    await fleet.until(async (store) =>
      expect(await store.query("SELECT check, result FROM probes")).toContainEqual({
        check: "logging-on",
        result: "failed",
      }),
    );
    expect((await fleet.read((store) => store.verify())).problems).toEqual([]);
  });

  test("a retired server raises no more alerts and keeps its history, until it writes again", async () => {
    const fleet = await newFleet({ rules: { "shipper-silent": { threshold: 7 } } });
    const logs = folder({ "error.log": [boot(now() - 60), plugin(now() - 50, STOPPED)] });
    const [, shipper] = await Promise.all([fleet.worker(), fleet.shipper("db1", logs)]);
    const open = async (store) => (await store.findings()).filter(({ end }) => end === null).map(({ rule }) => rule);
    await fleet.until(async (store) => expect(await open(store)).toEqual(["audit-stopped"]));
    await shipper.stop();
    await fleet.until(async (store) => expect(await open(store)).toEqual(["audit-stopped", "shipper-silent"]));

    const run = (...words) => cli([...words, "--store", fleet.location], { env: { XDG_DATA_HOME: fleet.home } });
    expect(run("retire", "--server", "db1", "--note", "replaced by db2").status).toBe(0);
    await fleet.until(async (store) => expect([await open(store), (await store.findings()).length]).toEqual([[], 2]));
    expect(run("report", "--out", "-").stdout).toContain("replaced by db2");
    expect(run("verify").status).toBe(0);

    appendFileSync(join(logs, "error.log"), textOf([plugin(now() + 5, "server_audit_syslog_ident set to 'x'.")]));
    await fleet.shipper("db1", logs);
    await fleet.until(async (store) => expect(await open(store)).toEqual(["audit-stopped"]));
  });
});

test("a server can be retired beside a watch on a folder, or without one", async () => {
  const stopped = { "error.log": [boot(now() - 60), plugin(now() - 50, STOPPED)] };
  const [watched, alone] = [site(stopped), site(stopped)];
  await (await watched.watch([watched.logs, "--server", "db1"])).caughtUp();
  cli(["ingest", alone.logs, "--server", "db1", "--store", alone.location]);
  for (const { location, findings } of [watched, alone]) {
    expect(cli(["retire", "--server", "db1", "--note", "gone", "--store", location]).status).toBe(0);
    await eventually(async () =>
      expect(await findings()).toMatchObject([{ rule: "audit-stopped", end: expect.any(String) }]),
    );
  }
});
