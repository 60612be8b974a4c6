import { execFileSync } from "node:child_process";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { Store, verifyBundle } from "../../src/index.js";
import { cli } from "../support/cli.js";
import { capture, ROOT, useScratch, withoutRowDumps } from "../support/scratch.js";
import { tamper } from "../support/sites.js";
import { startReceiver } from "../support/watcher.mjs";
import { eventually } from "../support/watching.js";

const { folder } = useScratch();
const LOGS = {
  db1: [capture("incident")],
  db2: ["error.log", "server_audit.log"].map((name) => join(ROOT, "test/trails/disk-full/logs", name)),
};

describe.each(["0.1.0"])("what release %s wrote", (release) => {
  const unpacked = (name) => {
    const path = folder();
    execFileSync("tar", ["-xzf", join(ROOT, "test/releases", release, `${name}.tar.gz`), "-C", path]);
    return join(path, name);
  };
  const using = async (location, work) => {
    const store = new Store(location);
    return work(store).finally(() => store.close());
  };
  const oldFindings = () =>
    readFileSync(join(unpacked("bundle"), "findings.jsonl"), "utf8")
      .trim()
      .split("\n")
      .map((line) => JSON.parse(line));
  // The logs lay in another folder then, and a fresh store has no acknowledgement.
  const comparable = (value) =>
    JSON.parse(
      JSON.stringify(withoutRowDumps(value), (key, each) =>
        ["file", "acknowledged", "acknowledged_by", "note"].includes(key) ? undefined : each,
      ),
    );
  const resultsOf = async (store, server) =>
    comparable([
      await store.findings({ server }),
      await store.coverage({ server }),
      await store.transactions({ server }),
    ]);

  test("the bundle verifies", async () => {
    expect(await verifyBundle(unpacked("bundle"))).toMatchObject({ problems: [] });
  });

  test("the store opens whole, verifies, and has a fresh store's results at the first question", async () => {
    const fresh = await using(join(folder(), "store"), async (store) => {
      for (const [server, paths] of Object.entries(LOGS)) await store.ingest(paths, { server, tz: "UTC" });
      return {
        db1: await resultsOf(store, "db1"),
        db2: await resultsOf(store, "db2"),
        records: (await store.verify()).records,
      };
    });
    await using(unpacked("store"), async (store) => {
      expect(await resultsOf(store, "db1")).toEqual(fresh.db1);
      expect(await resultsOf(store, "db2")).toEqual(fresh.db2);
      expect((await store.coverage({ server: "db2" })).map(({ state }) => state)).toContain("partial");
      expect(await store.verify()).toMatchObject({ records: fresh.records, problems: [] });
      expect((await store.evaluations()).map(({ state }) => state)).toEqual(["current", "current", "current"]);
      expect(await store.repair([], { redact: true })).toMatchObject({ lines: [{ records: 4 }], problems: [] });
      expect(JSON.stringify(await store.findings())).not.toMatch(/hex [\da-f]/);
    });
  });

  test("its findings keep their ids and acknowledgements", async () => {
    const outline = ({ id, server, rule, acknowledged_by, note }) => ({ id, server, rule, acknowledged_by, note });
    const [before, after] = [oldFindings().map(outline), await using(unpacked("store"), (store) => store.findings())];
    expect(before.filter(({ note }) => note === "Planned change")).toHaveLength(1);
    expect(after.map(outline)).toEqual(expect.arrayContaining(before));
  });

  test("its acknowledgement and probes are adopted, marked as such, and then checked", async () => {
    const location = unpacked("store");
    const rows = await using(location, (store) => store.query("SELECT kind, adopted FROM countersignatures"));
    expect(rows.map(({ kind }) => kind)).toEqual(expect.arrayContaining(["acknowledgement", "probe"]));
    expect(rows.every(({ adopted }) => adopted)).toBe(true);
    expect(cli(["verify", "--store", location]).stdout).toContain("Adopted at an upgrade");
    await tamper(location, "ALTER TABLE acknowledgement_rows UPDATE note = 'other' WHERE 1");
    expect(cli(["verify", "--store", location]).status).toBe(1);
  });

  test("its logs are known again, and an ingest as the first command upgrades it too", () => {
    const store = ["--store", unpacked("store")];
    expect(cli(["ingest", ...LOGS.db2, "--server", "db2", ...store]).stdout).toMatch(
      /no new records.*audit-records-lost/s,
    );
    expect(cli(["verify", ...store]).status).toBe(0);
  });

  test("a watch sends what the new rules find, and no old alert again", async () => {
    const [receiver, stop] = [await startReceiver(), new AbortController()];
    const alerts = () =>
      receiver.requests.flatMap(({ json }) => json.alerts.map(({ event, finding }) => `${event} ${finding.rule}`));
    await using(unpacked("store"), async (store) => {
      const watching = store.watch([], {
        ...{ signal: stop.signal, maxAlertAge: 1e10, routes: [{ name: "hook", type: "webhook", url: receiver.url }] },
        servers: Object.entries(LOGS).map(([name, paths]) => ({ name, paths, tz: "UTC" })),
      });
      await eventually(() => expect(alerts()).not.toEqual([]));
      stop.abort();
      await watching;
    });
    expect(alerts()).toEqual(["opened audit-records-lost", "closed audit-records-lost"]);
  });
});
