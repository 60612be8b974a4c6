import { execFileSync } from "node:child_process";
import { appendFileSync, cpSync, mkdirSync, readdirSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { setTimeout } from "node:timers/promises";
import { gzipSync } from "node:zlib";
import { describe, expect, test } from "vitest";
import { textsOf, useFleets } from "../support/fleet.js";
import { auditQuery, secondOf, textOf } from "../support/lines.js";
import { anonymous, capture, ROOT, useScratch, withoutRowDumps } from "../support/scratch.js";
import { lacks } from "../support/services.js";
import { rotate } from "../support/watching.js";

const { folder, store } = useScratch();
const lineOf = (id) => auditQuery(10 * id, 4, id, `DO ${id}`);

describe.skipIf(lacks("Kafka") || lacks("ClickHouse"))("when a fleet's parts fail", { timeout: 180_000 }, () => {
  const { parts, newFleet } = useFleets(folder);
  const dropAll = (topic) => parts.kafka.dropAll(topic);

  async function newSite(settings) {
    const [fleet, logs] = [await newFleet(settings), folder()];
    const found = async (store) => (await store.findings()).map(({ rule, start, end }) => [rule, secondOf(start), end]);
    return {
      ...{ fleet, logs },
      write: (...ids) => appendFileSync(join(logs, "audit.log"), textOf(ids.map(lineOf))),
      stored: (...ids) =>
        fleet.until(async (store) => expect(await textsOf(store)).toEqual(ids.map((id) => `DO ${id}`))),
      shipOnce: async (state) => expect(await (await fleet.shipper("db1", logs, state)).stop()).toBe(0),
      /** The losses begin after these records. */
      lostAfter: (...ids) =>
        fleet.until(async (store) =>
          expect(await found(store)).toEqual(ids.map((id) => ["log-lost", 10 * id, expect.any(String)])),
        ),
    };
  }

  test.each(["0.1.0", "0.2.0"])("a %s shipper's state and envelopes go on, as one chain", async (release) => {
    const [fleet, logs] = [await newFleet(), folder()];
    execFileSync("tar", ["-xzf", join(ROOT, "test/releases", release, "shipper.tar.gz"), "-C", fleet.home]);
    cpSync(capture("incident"), logs, { recursive: true });
    await store.ingest([logs], { tz: "UTC" });
    const expected = withoutRowDumps(anonymous(await store.findings({ server: "db1" })));
    await Promise.all([fleet.worker(), fleet.shipper("db1", logs, "shipper/state")]);
    await fleet.until(async (fed) => {
      expect(withoutRowDumps(anonymous(await fed.findings()))).toEqual(expected);
      expect(await fed.verify({ logs: [logs] })).toMatchObject({ records: 1111, problems: [] });
      expect(await fed.query("SELECT DISTINCT log, chain FROM seals")).toHaveLength(3);
    });
  });

  test("a shipper that has lost its state stores nothing twice, and what rotated away meanwhile is log-lost", async () => {
    const { fleet, logs, write, stored, shipOnce, lostAfter } = await newSite();
    write(1, 2);
    rotate(join(logs, "audit.log"), 3);
    write(3);
    const [worker] = await Promise.all([fleet.worker(), shipOnce("first")]);
    write(4);
    await shipOnce("second");
    await stored(1, 2, 3, 4);
    await fleet.until(async (store) => expect((await store.verify({ logs: [logs] })).problems).toEqual([]));
    await lostAfter();

    for (const name of readdirSync(logs)) rmSync(join(logs, name));
    write(7, 8);
    await shipOnce("third");
    await stored(1, 2, 3, 4, 7, 8);
    await lostAfter(4);
    expect(await worker.stop()).toBe(0);
  });

  test("envelopes that Kafka dropped unread are log-lost, and the record before them stays", async () => {
    const { fleet, write, stored, shipOnce, lostAfter } = await newSite({ kafka: { session_timeout: 60 } });
    write(1, 2);
    const [worker] = await Promise.all([fleet.worker(), shipOnce()]);
    await stored(1, 2);
    worker.process.kill("SIGSTOP");
    // Its last fetch is answered first.
    await setTimeout(1500);
    for (const id of [3, 5]) {
      write(id, id + 1);
      await shipOnce();
    }
    await dropAll(fleet.topic);
    worker.process.kill("SIGCONT");
    write(7);
    await shipOnce();
    // The shipper sends its last envelope again when it starts, and that began with the last record of the one before.
    await stored(1, 2, 4, 5, 6, 7);
    await lostAfter(2);
  });

  test("a shipper that gathers, or has a damaged old archive, is not silent; one that cannot keep its state is", async () => {
    const settings = { rules: { "shipper-silent": { threshold: 9 } }, kafka: { send_every: 13 } };
    const { fleet, logs, write, stored, lostAfter } = await newSite(settings);
    write(1);
    await Promise.all([fleet.worker(), fleet.shipper("db1", logs)]);
    await stored(1);
    writeFileSync(join(logs, "audit.log.9.gz"), gzipSync(textOf([lineOf(0)])).subarray(0, 30));
    write(2);
    await stored(1, 2);
    await lostAfter();

    const state = join(fleet.home, "db1");
    const file = readdirSync(state).find((name) => name.endsWith("audit.state"));
    mkdirSync(join(state, `${file}.new`));
    write(3);
    await fleet.until(async (store) =>
      expect(await store.findings()).toMatchObject([
        { rule: "shipper-silent", summary: expect.stringContaining("Cannot write the shipper's state") },
      ]),
    );
  });

  test("a server that goes to a new partition has one writer", async () => {
    const { fleet, logs, write, stored, shipOnce } = await newSite({ integrity: { sign_every: 2 } });
    write(1);
    const [first] = await Promise.all([fleet.worker(), shipOnce()]);
    await stored(1);
    await first.stop();
    await parts.kafka.addPartitions(fleet.topic, 7);
    write(2);
    const [second] = await Promise.all([fleet.worker(), fleet.shipper("db1", logs)]);
    await stored(1, 2);
    await setTimeout(4000);
    expect(await second.stop()).toBe(0);
    await fleet.read(async (store) => {
      const sql =
        "SELECT JSONExtractInt(data, 'feed', 'partition') > 0 AS moved FROM checkpoints WHERE kind = 'server'";
      expect(await store.query(sql)).toEqual([{ moved: 1 }]);
      expect((await store.verify()).problems).toEqual([]);
    });
  });

  test("raw lines that Kafka dropped are log-lost, and a topic that is made again is read, also with LZ4 and beside a shipper", async () => {
    const raw = `lost${Date.now()}`;
    await parts.kafka.createTopic(raw, 1);
    const { fleet, logs, write, stored, lostAfter } = await newSite({ kafka: { raw_topics: [raw] } });
    const produce = (...ids) =>
      parts.kafka.produce(
        raw,
        ids.map((id) => ({ key: "db9", value: lineOf(id) })),
      );
    const work = async (...ids) => {
      const worker = await fleet.worker();
      await stored(...ids);
      expect(await worker.stop()).toBe(0);
    };
    const makeAgain = (settings) => parts.kafka.makeAgain(raw, 1, settings);
    await produce(1, 2);
    await work(1, 2);
    await produce(3, 4);
    await dropAll(raw);
    await produce(5, 6);
    await work(1, 2, 5, 6);
    await lostAfter(2);
    await makeAgain();
    await produce(7, 8);
    await work(1, 2, 5, 6, 7, 8);
    await lostAfter(2, 6);

    await makeAgain({ "compression.type": "lz4" });
    await produce(9);
    const worker = await fleet.worker();
    write(10);
    await fleet.shipper("db1", logs);
    await stored(1, 2, 5, 6, 7, 8, 9, 10);
    expect((await fetch(`${worker.url}/healthz`)).status).toBe(200);
  });
});
