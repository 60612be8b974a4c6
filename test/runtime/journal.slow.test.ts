import { execFileSync } from "node:child_process";
import { chmodSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { openJournal } from "../../src/ingest/journal/open-journals.js";
import { openSigningEngine } from "../../src/integrity/keys/store-key.js";
import { verifyStore } from "../../src/integrity/verify/store.js";
import { ServerShipper } from "../../src/runtime/ship/server-shipper.js";
import { ServerPipeline } from "../../src/runtime/stages/server-pipeline.js";
import { applyEnvelope } from "../../src/runtime/worker/apply-envelope.js";
import { SILENT_LOGGER } from "../../src/util/logger.js";
import { cli, MAIN } from "../support/cli.js";
import { opened } from "../support/envelopes.js";
import { JournalFolder, ofOtherUnit, printed } from "../support/journal.js";
import { boot, note, plugin, STOPPED, secondOf } from "../support/lines.js";
import { lacks } from "../support/services.js";
import { eventually, useWatching } from "../support/watching.js";

const { site, folder } = useWatching();
const said = (second, text) => printed(second, note(second, text));

describe.skipIf(lacks("systemd-journal-remote"))("following the journal", () => {
  test("watch waits for the unit, outlives a failing journalctl and kill -9, and stores each record once", async () => {
    const [{ watch, texts, findings, read }, journal, programs] = [site(), new JournalFolder(folder()), folder()];
    const real = String(execFileSync("sh", ["-c", "command -v journalctl"])).trim();
    const [mode, pid] = [join(programs, "mode"), join(programs, "pid")];
    writeFileSync(join(programs, "journalctl"), `#!/bin/sh\n. ${mode}\nexec ${real} "$@"\n`, { mode: 0o755 });
    writeFileSync(mode, "");
    const config = join(folder(), "config.yaml");
    const server = { name: "db1", journal: "mariadb", journal_directory: journal.path };
    writeFileSync(config, JSON.stringify({ tz: "UTC", servers: [server] }));
    const start = () => watch(["--config", config], { env: { PATH: `${programs}:${process.env.PATH}` } });
    const health = async ({ url }) => (await fetch(`${url}/healthz`)).text();

    let watcher = await start();
    expect(await health(watcher)).toContain("has no entry of mariadb.service");
    journal.write(said(0, "same"), said(0, "same"), printed(1, note(1, "mysqld got signal 11 ;", "ERROR")));
    await eventually(async () => expect(await texts()).toHaveLength(3));
    await watcher.stop("SIGKILL");

    journal.write(printed(1, "Sorry, we probably made a mistake, and this is a bug."));
    watcher = await start();
    const before = ["same", "same", "mysqld got signal 11 ;\nSorry, we probably made a mistake, and this is a bug."];
    await eventually(async () => expect(await texts()).toEqual(before));

    writeFileSync(mode, "kill -9 $$");
    journal.rotate();
    journal.write(ofOtherUnit(5), said(10, "later")).vacuum();
    await eventually(async () => expect(await health(watcher)).toContain("journalctl was ended by SIGKILL"));
    writeFileSync(mode, "");
    await eventually(async () => expect(await texts()).toEqual([...before, "later"]));
    expect((await findings()).map(({ rule }) => rule)).not.toContain("log-lost");

    writeFileSync(mode, `echo $$ > ${pid}; exec sleep 60`);
    journal.write(said(20, "unread"));
    await eventually(() => expect(readFileSync(pid, "utf8")).toMatch(/\d\n/));
    expect(await watcher.stop()).toBe(0);
    expect(() => process.kill(Number(readFileSync(pid, "utf8")), 0)).toThrow("ESRCH");
    expect((await read((store) => store.verify())).problems).toEqual([]);
  });

  test("a shipper's envelopes give a worker each record once and the loss, across its restarts", async () => {
    const [journal, state, sent] = [new JournalFolder(folder()), folder(), []];
    const engine = await openSigningEngine(join(folder(), "store"), true);
    const service = { logger: SILENT_LOGGER, deadline: new AbortController().signal };
    const publisher = { send: async (_, envelope) => void sent.push(envelope) };
    const shipOnce = async () => {
      const shipper = new ServerShipper(
        "db1",
        { state, tz: "UTC" },
        { service, key: await engine.signingKey(), publisher },
      );
      shipper.followJournal(await openJournal({ unit: "mariadb.service", directory: journal.path }));
      await shipper.round({ files: [], polledAt: Date.now(), isLast: true });
      expect([shipper.status().fault, shipper.journalFault]).toEqual([undefined, undefined]);
    };
    journal.write(boot(0).map((line) => printed(0, line)));
    await shipOnce();
    journal.write(printed(10, plugin(10, STOPPED)));
    await shipOnce();
    journal.write(said(20, "never read")).rotate();
    journal.write(said(30, "CREATE USER u IDENTIFIED BY 'hunter2'")).vacuum();
    await shipOnce();
    // A quiet unit's last entry goes sooner or later, and its name is still right.
    journal.rotate();
    journal.write(ofOtherUnit(40)).vacuum();
    await shipOnce();

    const feed = { topic: "t", partition: 0, shipped: true };
    const pipeline = await ServerPipeline.open(engine, "db1", { feed, tz: "UTC" });
    for (const envelope of await Promise.all(sent.map(opened)))
      if (envelope.kind === "records")
        expect(await applyEnvelope(engine, pipeline, envelope)).toMatch(/taken|repeated/);
    await pipeline.evaluate();
    const texts = (await engine.rows("SELECT text FROM events ORDER BY offset")).map(({ text }) => text);
    expect(texts.slice(4)).toEqual([`server_audit: ${STOPPED}`, expect.stringMatching(/^CREATE USER u (?!.*hunter2)/)]);
    const { findings } = await pipeline.evaluate();
    expect(findings.map(({ rule, start }) => [rule, secondOf(new Date(start).toISOString())]).sort()).toEqual([
      ["audit-stopped", 10],
      ["log-lost", 10],
    ]);
    expect((await verifyStore(engine, {})).problems).toEqual([]);
    await engine.close();
  });

  test("config check tries the journal, and a missing program or permission is an error", () => {
    const journal = new JournalFolder(folder()).write(said(0, "a"));
    const config = join(journal.path, "config.yaml");
    writeFileSync(
      config,
      "journal: mariadb\njournal_directory: .\nservers: [{name: db2, journal: mariadb@b}, {name: db3, journal: x, journal_directory: y}]",
    );
    expect(cli(["config", "check", config]).stdout.split("\n").slice(1, -1)).toEqual([
      `journal: entries in the journal of mariadb.service in ${journal.path}`,
      `db2: no entry yet in the journal of mariadb@b.service in ${journal.path}`,
      `db3: no journal yet. There is no folder ${journal.path}/y.`,
    ]);
    expect(cli(["config", "check", config], { env: { PATH: folder() } })).toMatchObject({
      ...{ status: 2, stderr: expect.stringContaining("needs the program journalctl") },
    });
    chmodSync(journal.active, 0);
    const asUser = process.getuid() === 0 ? ["--bounding-set=-dac_override,-dac_read_search"] : [];
    const words = [...asUser, process.execPath, MAIN, "parse", "--config", config];
    expect(() => execFileSync("setpriv", words, { stdio: "pipe" })).toThrow("group systemd-journal");
  });
});
