import { appendFileSync } from "node:fs";
import { join } from "node:path";
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { openSigningEngine } from "../../../src/integrity/keys/store-key.js";
import { ServerPipeline } from "../../../src/runtime/stages/server-pipeline.js";
import { startFront } from "../../support/clickhouse-server.mjs";
import { boot, LOGGING, plugin, STOPPED, textOf, trail } from "../../support/lines.js";
import { useScratch } from "../../support/scratch.js";
import { lacks } from "../../support/services.js";
import { inStore } from "../../support/sites.js";
import { eventually } from "../../support/watching.js";

const { folder } = useScratch();
const key = join(folder(), "key");
const REFUSED = expect.stringContaining("a claim of this writer has ended");

describe.skipIf(lacks("ClickHouse"))("a write that timed out", () => {
  let front;
  beforeAll(async () => {
    front = await startFront(folder());
  });
  afterAll(() => front.stop());

  async function open(database = "rows", query = "") {
    const engine = await openSigningEngine(front.urlOf(database) + query, true, { key });
    onTestFinished(() => engine.close());
    return engine;
  }
  const save = (engine, server, data) => engine.insertRows("checkpoint_rows", [{ kind: "test", server, data }]);
  const saved = (server) => front.sql(`SELECT data FROM rows.checkpoints WHERE server = '${server}'`);

  test("does not land after its second try and a later write", async () => {
    const engine = await open();
    await front.hold(/INSERT INTO checkpoint_rows/);
    await save(engine, "retried", "old");
    await save(engine, "retried", "new");
    expect(await front.release()).toEqual([REFUSED]);
    expect(await saved("retried")).toBe("new");
  });

  test("does not land late if it is a statement that copies rows", async () => {
    const engine = await open();
    await front.hold(/AS retracted/);
    await engine.execute(
      "INSERT INTO checkpoint_rows SELECT * REPLACE (true AS retracted) FROM checkpoints WHERE server = {server:String}",
      { server: "copied" },
    );
    await save(engine, "copied", "new");
    expect(await front.release()).toEqual([REFUSED]);
    expect(await saved("copied")).toBe("new");
  });

  test("is not tried again if it deletes, so that nothing is written after it", async () => {
    const engine = await open();
    await front.hold(/DELETE/);
    await expect(engine.execute("ALTER TABLE block_rows DELETE WHERE 1")).rejects.toThrow("does not answer");
    await front.release();
  });

  test("is neither taken nor sent again after a takeover, and the writer's other servers go on", async () => {
    const [first, second] = [await open(), await open()];
    await Promise.all([first.claim("moved"), first.claim("stays")]);
    await front.hold(/"old"/, 4);
    const writes = Promise.allSettled([
      save(first, "moved", "old"),
      save(first, "stays", "old"),
      save(first, "", "old"),
    ]);
    await eventually(async () => expect(await front.hold(/"old"/, 4)).toBeGreaterThan(0));
    await second.claim("moved");
    await save(second, "moved", "new");
    await front.hold(/"old"/, 0);
    expect(await writes).toMatchObject([
      { reason: { message: "Another process has taken over writing moved." } },
      { status: "fulfilled" },
      // Such as how far a partition was read.
      { status: "rejected" },
    ]);
    expect(new Set((await front.release()).map((reply) => /claim of this writer/.test(reply)))).toEqual(
      new Set([true]),
    );
    await expect(save(first, "moved", "stale")).rejects.toThrow("taken over");
    expect([await saved("moved"), await saved("stays")]).toEqual(["new", "old"]);

    await first.claim("moved");
    await save(first, "moved", "back");
    await expect(save(second, "moved", "stale")).rejects.toThrow("taken over");
    expect(await saved("moved")).toBe("back");
  });

  test("that is still running is waited for by the next writer", async () => {
    const [first, second] = [await open(), await open()];
    await first.claim("slow");
    await front.sql("ALTER TABLE rows.checkpoint_rows ADD CONSTRAINT slow CHECK sleepEachRow(2) + length(data) > 0");
    const writing = save(first, "slow", "old");
    const running = "SELECT count() FROM system.processes WHERE query LIKE 'INSERT%' AND elapsed > 0.3";
    await eventually(async () => expect(await front.sql(running)).toBe("1"));
    await second.claim("slow");
    expect(await saved("slow")).toBe("old");
    await writing;
    await front.sql("ALTER TABLE rows.checkpoint_rows DROP CONSTRAINT slow");
  });

  test.each([
    ["a finding, after the same process has opened its pipeline again", /INSERT INTO finding_rows/, "same"],
    ["a checkpoint, after another process has gone on", /INSERT INTO checkpoint_rows.*"stream"/, "other"],
  ])("and was given up leaves no trace: %s", async (_, pattern, next) => {
    const logs = folder({ "error.log": [...boot(0), plugin(10, STOPPED)], "audit.log": trail(0, 10) });
    const ingest = (store) => store.ingest([logs], { server: "db1", tz: "UTC" });
    const goOn = async (store) => {
      for (const second of [20, 30, 40]) {
        appendFileSync(join(logs, "error.log"), textOf([plugin(second, second === 30 ? STOPPED : LOGGING)]));
        await ingest(store);
      }
    };
    const inThisStore = (work) => inStore(front.urlOf(next), work, { key });
    await inThisStore(async (store) => {
      await front.hold(pattern, 1000);
      await expect(ingest(store)).rejects.toThrow("does not answer");
      await front.hold(pattern, 0);
      if (next === "same") await goOn(store);
    });
    if (next === "other") await inThisStore(goOn);
    const replies = await front.release();
    expect([replies.length >= 5, replies]).toEqual([true, replies.map(() => REFUSED)]);
    await inThisStore(async (store) => {
      expect((await store.verify()).problems).toEqual([]);
      await ingest(store);
      const findings = (await store.findings()).filter(({ rule }) => /audit-stopped|tampered/.test(rule));
      expect(findings).toMatchObject(Array(2).fill({ rule: "audit-stopped", end: expect.any(String) }));
    });
  });

  test("a pipeline that another worker has replaced stores nothing more", async () => {
    const feed = { topic: "t", partition: 0, shipped: true };
    const first = await ServerPipeline.open(await open(), "fed", { feed });
    const second = await ServerPipeline.open(await open(), "fed", { feed });
    await expect(first.evaluate()).rejects.toThrow("taken over");
    await second.evaluate();
  });
});
