import { spawn } from "node:child_process";
import { appendFileSync, cpSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import kafkajs from "kafkajs";
import { describe, expect, onTestFinished, test } from "vitest";
import { textsOf, useFleets } from "../support/fleet.js";
import { auditConnect, auditQuery, boot, general, secondOf, shutdown, textOf } from "../support/lines.js";
import { findProgram } from "../support/mariadb-server.mjs";
import { anonymous, capture, ROOT, useScratch } from "../support/scratch.js";
import { lacks } from "../support/services.js";
import { tamper } from "../support/sites.js";
import { eventually } from "../support/watching.js";

const { folder, store: plain } = useScratch();
const lineOf = (id) => auditQuery(10 * id, 4, id, `DO ${id}`);
const range = (from, to) => Array.from({ length: to - from + 1 }, (_, at) => from + at);
const rulesOf = async (store, server) => (await store.findings({ server })).map(({ rule }) => rule);
const stateAt = async (store, second, server) =>
  (await store.coverage({ server })).find(({ start, end }) => secondOf(start) <= second && second < secondOf(end))
    ?.state;

describe.skipIf(lacks("Kafka") || lacks("ClickHouse"))("Kafka's topics", { timeout: 180_000 }, () => {
  const { parts, newFleet } = useFleets(folder, { "auto.create.topics.enable": false });
  let count = 0;

  async function newRawFleet(partitions, settings = {}) {
    const raw = `raw${++count}`;
    await parts.kafka.createTopic(raw, partitions);
    const fleet = await newFleet({ kafka: { raw_topics: [raw] }, ...settings });
    return { ...fleet, raw, produce: (messages) => parts.kafka.produce(raw, messages) };
  }

  /** A shipper for db1 and a collector for db9, with the same lines, and a store in a folder. */
  async function newSite() {
    const [location, logs] = [join(folder(), "store"), folder()];
    const fleet = await newRawFleet(1, { store: location });
    const texts = async (store, server) =>
      (await store.query("SELECT text FROM events ORDER BY time", { server })).map(({ text }) => text);
    return {
      ...{ fleet, logs, location },
      async write(...ids) {
        appendFileSync(join(logs, "audit.log"), textOf(ids.map(lineOf)));
        await fleet.produce(ids.map((id) => ({ key: "db9", value: lineOf(id) })));
      },
      has: async (store, server, ...ids) => expect(await texts(store, server)).toEqual(ids.map((id) => `DO ${id}`)),
      /** Runs a worker until a check passes. */
      async work(check) {
        const worker = await fleet.worker();
        await eventually(() => expect(worker.log).toContain("Working on"));
        await fleet.until(check);
        expect(await worker.stop()).toBe(0);
      },
      backUp() {
        const copy = join(folder(), "copy");
        cpSync(location, copy, { recursive: true });
        return () => {
          rmSync(location, { recursive: true });
          cpSync(copy, location, { recursive: true });
        };
      },
    };
  }

  describe("the store's offsets", () => {
    test("a store that is restored or emptied gets what Kafka has, and the rest is lost though only heartbeats follow", async () => {
      const { fleet, logs, location, write, has, work, backUp } = await newSite();
      const both = (check) => async (store) => {
        for (const server of ["db1", "db9"]) await check(store, server);
      };
      const whole = (...ids) =>
        both(async (store, server) => {
          await has(store, server, ...ids);
          expect([await stateAt(store, 10 * ids.at(-2), server), await rulesOf(store, server)]).toEqual([
            "audited",
            [],
          ]);
        });
      await write(1, 2);
      await fleet.shipper("db1", logs);
      await work(whole(1, 2));
      const restore = backUp();
      await write(3, 4);
      await work(whole(1, 2, 3, 4));

      restore();
      await work(whole(1, 2, 3, 4));
      rmSync(location, { recursive: true });
      await work(whole(1, 2, 3, 4));

      await Promise.all([fleet.topic, fleet.raw].map((topic) => parts.kafka.dropAll(topic)));
      restore();
      await work(
        both(async (store, server) => {
          await has(store, server, 1, 2);
          expect([await stateAt(store, 30, server), await rulesOf(store, server)]).toEqual(["unknown", ["log-lost"]]);
        }),
      );

      rmSync(location, { recursive: true });
      await write(5);
      await parts.kafka.dropAll(fleet.topic);
      await work(both(async (store, server) => expect(await rulesOf(store, server)).toEqual(["log-lost"])));
    });

    test("a ClickHouse server that is emptied under a running worker is filled again", async () => {
      const fleet = await newFleet({ kafka: { session_timeout: 60 } });
      const logs = folder({ "audit.log": [1, 2].map(lineOf) });
      const [worker] = await Promise.all([fleet.worker(), fleet.shipper("db1", logs)]);
      await fleet.until(async (store) => {
        expect(await stateAt(store, 10)).toBe("audited");
        // The last write of an evaluation. One that came after the tables are emptied would rightly look like tampering.
        expect(await store.evaluations()).toMatchObject([{ state: "current" }]);
      });
      worker.process.kill("SIGSTOP");
      const tables = ["event", "seal", "signal", "checkpoint", "finding", "coverage"];
      await tamper(fleet.location, ...tables.map((name) => `TRUNCATE TABLE ${name}_rows`));
      worker.process.kill("SIGCONT");
      appendFileSync(join(logs, "audit.log"), textOf([lineOf(3)]));
      await fleet.until(async (store) => {
        expect(await textsOf(store)).toEqual(["DO 1", "DO 2", "DO 3"]);
        expect([await stateAt(store, 20), await rulesOf(store)]).toEqual(["audited", []]);
      });
    });

    test("a store of 0.1.0 goes on with no alarm, and a topic that was made again is noticed though it has grown", async () => {
      const { fleet, logs, location, write, has, work } = await newSite();
      const shipOnce = async () => expect(await (await fleet.shipper("db1", logs)).stop()).toBe(0);
      const quiet =
        (...ids) =>
        async (store) => {
          for (const server of ["db1", "db9"]) await has(store, server, ...ids);
          expect([await rulesOf(store), await store.query("SELECT reason FROM rejected")]).toEqual([[], []]);
        };
      const asOf010 = () =>
        tamper(
          location,
          `ALTER TABLE checkpoint_rows DELETE WHERE kind = 'partition' AND log = '${fleet.topic}'`,
          `ALTER TABLE checkpoint_rows UPDATE data = replaceRegexpOne(data, ',"marks":[^\\\\]]*]', '') WHERE kind = 'partition'`,
        );
      await write(1, 2);
      await shipOnce();
      await work(quiet(1, 2));
      await asOf010();
      await write(3);
      await shipOnce();
      await work(quiet(1, 2, 3));

      for (const topic of [fleet.topic, fleet.raw]) await parts.kafka.makeAgain(topic, 1);
      await write(...range(4, 9));
      for (const _ of range(1, 3)) await shipOnce();
      // The shipper's chain shows that it has lost nothing. Raw lines have no such proof.
      await work(async (store) => {
        for (const server of ["db1", "db9"]) await has(store, server, ...range(1, 9));
        expect([await rulesOf(store, "db1"), await rulesOf(store, "db9")]).toEqual([[], ["log-lost"]]);
      });
    });
  });

  test("every compression is read, and a batch that unpacks to too much is lost and stops nothing", async () => {
    const codecs = ["lz4", "zstd", "snappy", "gzip"];
    for (const codec of codecs) await parts.kafka.createTopic(codec, 1, { "compression.type": codec });
    await parts.kafka.createTopic("large", 1);
    const fleet = await newFleet({
      topicSettings: { "compression.type": "zstd" },
      kafka: { raw_topics: [...codecs, "large"], session_timeout: 30 },
    });
    // Many blocks of each codec, with text that packs well and text that does not.
    const ids = range(1, 3000);
    const textFor = (id) => `DO ${id} /* ${Math.sin(id).toString(36)} ${"x".repeat(id % 400)} */`;
    const lines = ids.map((id) => auditQuery(id, 4, id, textFor(id)));
    for (const key of codecs)
      await parts.kafka.produce(
        key,
        lines.map((value) => ({ key, value })),
      );
    const sendPacked = (key, values) =>
      parts.kafka.using("producer", async (producer) => {
        const compression = kafkajs.CompressionTypes.GZIP;
        for (const value of values) await producer.send({ topic: key, compression, messages: [{ key, value }] });
      });
    // More than a worker unpacks of one answer.
    const large = range(1, 40).map((id) => auditQuery(id, 4, id, `DO ${"0".repeat(1e6)}`));
    await sendPacked("large", large);
    const [worker] = await Promise.all([fleet.worker(), fleet.shipper("db1", folder({ "audit.log": lines }))]);
    const textsOfServer = async (store, server) =>
      (await store.query("SELECT text FROM events ORDER BY time", { server })).map(({ text }) => text);
    await fleet.until(async (store) => {
      for (const server of ["db1", ...codecs]) expect(await textsOfServer(store, server)).toEqual(ids.map(textFor));
      expect(await store.query("SELECT 1 FROM events", { server: "large" })).toHaveLength(40);
    });

    await sendPacked("gzip", [Buffer.alloc(130 * 1024 * 1024, "x"), auditQuery(4000, 4, 4000, "DO 4000")]);
    await fleet.until(async (store) => {
      expect((await textsOfServer(store, "gzip")).at(-1)).toBe("DO 4000");
      expect(await store.findings()).toMatchObject([{ rule: "log-lost", server: "gzip" }]);
      expect(await store.query("SELECT reason FROM rejected")).toEqual([
        { reason: expect.stringContaining("unpacked") },
      ]);
    });
    expect((await fetch(`${worker.url}/healthz`)).status).toBe(200);
  });

  test("a missing topic is named and stops no other, and new topics and partitions are found while all runs", async () => {
    const [logs, raw] = [folder({ "audit.log": [lineOf(1)] }), "late"];
    const fleet = await newFleet({ partitions: 0, kafka: { raw_topics: [raw] } });
    const [worker, shipper] = await Promise.all([fleet.worker(), fleet.shipper("db1", logs)]);
    await eventually(() => {
      for (const { log } of [worker, shipper])
        expect(log).toMatch(RegExp(`no topic ${fleet.topic},.* Create it.* --topic`));
      expect(worker.log).toMatch(/no topic late,.* --raw-topic/);
    });
    await parts.kafka.createTopic(fleet.topic, 1);
    await fleet.until(async (store) => expect(await textsOf(store)).toEqual(["DO 1"]));
    expect((await fetch(`${worker.url}/healthz`)).status).toBe(503);
    await parts.kafka.createTopic(raw, 1);
    await eventually(() => expect(worker.log).toContain("late/0"));

    await Promise.all([fleet.topic, raw].map((topic) => parts.kafka.addPartitions(topic, 7)));
    let last = 1;
    const moved =
      "SELECT JSONExtractInt(data, 'feed', 'partition') > 0 AS moved FROM checkpoints WHERE kind = 'server'";
    await fleet.until(async (store) => {
      appendFileSync(join(logs, "audit.log"), textOf([lineOf(++last)]));
      expect(await store.query(moved)).toEqual([{ moved: 1 }]);
    });
    await parts.kafka.produce(raw, [{ key: "db9", partition: 6, value: lineOf(++last) }]);
    await fleet.until(async (store) => {
      expect(await textsOf(store)).toEqual(range(1, last).map((id) => `DO ${id}`));
      expect([await rulesOf(store), (await store.verify()).problems]).toEqual([[], []]);
    });
    expect((await fetch(`${worker.url}/healthz`)).status).toBe(200);
  });

  test("envelopes in a new partition wait for those that are unread in the old one", async () => {
    const [fleet, logs] = [await newFleet(), folder()];
    const ship = async (...ids) => {
      appendFileSync(join(logs, "audit.log"), textOf(ids.map(lineOf)));
      expect(await (await fleet.shipper("db1", logs)).stop()).toBe(0);
    };
    const [first] = await Promise.all([fleet.worker(), ship(1)]);
    await fleet.until(async (store) => expect(await textsOf(store)).toEqual(["DO 1"]));
    await first.stop();
    for (const id of [2, 3, 4]) await ship(id);
    await parts.kafka.addPartitions(fleet.topic, 7);
    await ship(5);
    await fleet.worker();
    await fleet.until(async (store) => {
      expect(await textsOf(store)).toEqual(range(1, 5).map((id) => `DO ${id}`));
      expect([await rulesOf(store), await store.query("SELECT reason FROM rejected")]).toEqual([[], []]);
    });
  });

  describe("what collectors send by default", () => {
    const NAMES = ["server_audit.log", "error.log", "general.log"];
    const READ_AT = Date.UTC(2026, 5, 1);
    /** Each line with its file, its offset, and a time of reading in microseconds. */
    const linesOf = (name, text) => {
      let offset = 0;
      return text
        .slice(0, -1)
        .split("\n")
        .map((line, at) => {
          offset += Buffer.byteLength(line) + 1;
          return {
            line,
            name,
            offset: offset - Buffer.byteLength(line) - 1,
            micros: 5e6 * NAMES.indexOf(name) + 7 * at,
          };
        });
    };
    const incident = () =>
      NAMES.flatMap((name) => linesOf(name, readFileSync(join(capture("incident"), name), "utf8")));
    const iso = (micros) => new Date(READ_AT + Math.floor(micros / 1000)).toISOString();
    const filebeat = ({ line, name, offset, micros }) => ({
      ...{ "@timestamp": iso(micros), message: line, host: { name: "db9" }, input: { type: "filestream" } },
      log: { offset, file: { path: `/var/log/mysql/${name}`, inode: String(NAMES.indexOf(name)) } },
    });
    const vector = ({ line, name, micros }) => ({
      ...{ file: `/var/log/mysql/${name}`, host: "db9", message: line, source_type: "file" },
      timestamp: iso(micros).replace("Z", `${String(micros % 1000).padStart(3, "0")}000Z`),
    });
    const fluentBit = ({ line, micros }) => ({ "@timestamp": READ_AT / 1000 + micros / 1e6, log: line });
    const messageOf = (fields, partition) => ({ value: JSON.stringify(fields), partition });
    const scattered = (wrap, lines) => lines.map((line, at) => messageOf(wrap(line), Math.floor(at * 2.618) % 3));

    const resultsOf = async (store, server) =>
      JSON.parse(
        JSON.stringify(
          anonymous({
            events: await store.query("SELECT * EXCEPT (file_id, offset) FROM events ORDER BY log, time, offset", {
              server,
            }),
            findings: await store.findings({ server }),
            coverage: await store.coverage({ server }),
          }),
          // Collectors leave out empty lines, and rsyslog's default format hides a line's first space.
          (key, value) => (key === "offset" ? undefined : key === "text" ? value.replace(/\n\s*/g, "\n") : value),
        ),
      );
    const ofIngest = async () => {
      await plain.ingest([capture("incident")], { server: "db9", tz: "UTC" });
      return resultsOf(plain, "db9");
    };

    test("Filebeat's lines, spread, late and sent twice, give the results of ingest with two workers, one of them killed", async () => {
      const fleet = await newRawFleet(3);
      const messages = scattered(
        filebeat,
        incident().filter(({ line }) => line !== ""),
      );
      const [early, rest] = [messages.slice(0, 300), messages.slice(300)];
      await fleet.produce(early);
      const workers = await Promise.all([fleet.worker(), fleet.worker()]);
      await fleet.until(async (store) => expect((await textsOf(store)).length).toBeGreaterThan(290));
      const owns = ({ log }) =>
        log
          .match(/Working on .*/g)
          ?.at(-1)
          .includes(`${fleet.raw}/`);
      await eventually(() => expect(workers.filter(owns)).toHaveLength(1));
      await workers.find(owns).stop("SIGKILL");
      await fleet.produce(rest.filter(({ partition }) => partition !== 1));
      await fleet.produce([...rest.filter(({ partition }) => partition === 1), ...rest.slice(-40)]);

      const expected = await ofIngest();
      await fleet.until(async (store) => expect(await resultsOf(store, "db9")).toEqual(expected));
      expect(await fleet.read((store) => store.verify())).toMatchObject({ records: 1111, problems: [] });
    });

    test("where Filebeat's offsets show a hole, the time is not audited and no line is glued to the record before", async () => {
      const fleet = await newRawFleet(1);
      const statements = [general(10, 4, "SELECT 1"), general(20, 4, "ALTER USER u IDENTIFIED BY"), "'hunter2'"];
      const lines = [
        ...linesOf("server_audit.log", textOf(range(1, 9).map(lineOf))).toSpliced(4, 1),
        ...linesOf("general.log", textOf(statements)).toSpliced(1, 1),
      ];
      await fleet.produce(lines.map((line) => messageOf(filebeat(line))));
      await fleet.worker();
      await fleet.until(async (store) => {
        const rows = await store.query("SELECT text FROM events WHERE log = 'general' ORDER BY offset");
        expect(rows.map(({ text }) => text)).toEqual(["SELECT 1", "'*****'"]);
        expect([await stateAt(store, 50), await stateAt(store, 80)]).toEqual(["unknown", "audited"]);
      });
    });

    test("Vector's lines, spread and with a late partition, are all stored, raise no alarm, and are not audited", async () => {
      const fleet = await newRawFleet(3);
      const session = (start, id) => [auditConnect(start, id), auditQuery(start + 1, id, id, `DO ${start}`)];
      const audit = [
        ...range(3, 30).flatMap((id) => session(20 * id, id)),
        ...range(3, 9).flatMap((id) => session(1000 + 20 * id, id)),
      ];
      const statements = [general(60, 3, "SELECT 1,"), "2", general(80, 4, "SELECT 3")];
      const messages = scattered(vector, [
        ...linesOf("server_audit.log", textOf(audit)),
        ...linesOf("error.log", textOf([boot(0), shutdown(900), boot(1000)])),
        ...linesOf("general.log", textOf(statements)),
      ]);
      await fleet.produce(messages.filter(({ partition }) => partition !== 1));
      await fleet.worker();
      await fleet.until(async (store) => expect((await textsOf(store)).length).toBeGreaterThan(40));
      await fleet.produce(messages.filter(({ partition }) => partition === 1));
      await fleet.until(async (store) => {
        expect(await textsOf(store)).toHaveLength(audit.length);
        const rows = await store.query("SELECT text FROM events WHERE log = 'general' ORDER BY text");
        expect(rows.map(({ text }) => text)).toEqual(["2", "SELECT 1,", "SELECT 3"]);
        expect(await store.query("SELECT 1 FROM events WHERE log = 'error'")).toHaveLength(11);
        expect(await store.query("SELECT state FROM evaluations")).toEqual([{ state: "current" }]);
      });
      await fleet.until(async (store) => {
        expect(await store.findings()).toEqual([]);
        const coverage = await store.coverage();
        expect(coverage.filter(({ state }) => state !== "unknown")).toEqual([]);
        expect(coverage.at(-1).reason).toContain("no known order");
      });
    });

    test("Fluent Bit's lines belong to the server that is named as the topic is, and two hosts there are not audited", async () => {
      const fleet = await newRawFleet(1);
      await fleet.produce(incident().map((line) => messageOf(fluentBit(line))));
      await fleet.worker();
      const expected = await ofIngest();
      await fleet.until(async (store) => expect(await resultsOf(store, fleet.raw)).toEqual(expected));

      const other = await newRawFleet(1);
      const mixed = range(1, 6).map((id) => lineOf(id).replace("db1", `db${id % 2}`));
      await other.produce(linesOf("server_audit.log", textOf(mixed)).map((line) => messageOf(fluentBit(line))));
      await other.worker();
      await other.until(async (store) => {
        expect(await textsOf(store)).toHaveLength(6);
        expect(await store.coverage()).toMatchObject([{ state: "unknown", reason: expect.stringContaining("order") }]);
      });
    });

    test.skipIf(lacks("omkafka.so"))(
      "a real rsyslog gives the results of ingest, with our sample and with its defaults",
      async () => {
        const expected = await ofIngest();
        const sample = readFileSync(join(ROOT, "deploy/collectors/rsyslog.conf"), "utf8");
        const action = (settings) => `action(type="omkafka" broker=["kafka1:9092"] topic="mariadb-logs" ${settings})`;
        const byDefault = (settings) =>
          sample.replace(/action\(.*?"-1"\)/s, action(settings)).replaceAll(/:" ruleset/g, '" ruleset');
        const configs = { sample, plain: byDefault("") };
        for (const codec of ["lz4", "zstd"]) configs[codec] = sample.replace("=snappy", `=${codec}`);
        const fleet = await newRawFleet(3);
        await fleet.worker();
        for (const [server, config] of Object.entries(configs)) {
          const home = folder();
          const here = config
            .replace('workDirectory="/var/spool/rsyslog"', `workDirectory="${home}" localHostname="${server}"`)
            .replaceAll("/var/log/mysql", capture("incident"))
            .replace("kafka1:9092", parts.kafka.broker)
            .replace('"mariadb-logs"', `"${fleet.raw}"`);
          writeFileSync(join(home, "rsyslog.conf"), here);
          const words = ["-n", "-f", join(home, "rsyslog.conf"), "-i", join(home, "pid")];
          const rsyslog = spawn(findProgram("rsyslogd"), words, { stdio: "inherit" });
          onTestFinished(() => void rsyslog.kill("SIGKILL"));
        }
        for (const server of Object.keys(configs))
          await fleet.until(async (store) => expect(await resultsOf(store, server)).toEqual(expected));
      },
    );
  });
});
