import { execFile } from "node:child_process";
import { randomBytes } from "node:crypto";
import { appendFileSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { setTimeout } from "node:timers/promises";
import { promisify } from "node:util";
import { describe, expect, onTestFinished, test } from "vitest";
import { parse } from "yaml";
import { cli } from "../support/cli.js";
import { textsOf, useFleets } from "../support/fleet.js";
import { SASL } from "../support/kafka-server.mjs";
import { auditQuery, boot, plugin, STOPPED, textOf } from "../support/lines.js";
import { MariadbServer } from "../support/mariadb-server.mjs";
import { anonymous, capture, ROOT, useScratch } from "../support/scratch.js";
import { lacks } from "../support/services.js";
import { startReceiver, Watcher } from "../support/watcher.mjs";
import { eventually, now } from "../support/watching.js";

const { folder, store: plain } = useScratch();
const contentsOf = async (store, server, columns = "*") => ({
  events: await store.query(`SELECT ${columns} FROM events ORDER BY log, time, file_id, offset`, { server }),
  findings: await store.findings({ server }),
  coverage: await store.coverage({ server }),
  transactions: await store.transactions({ server }),
});

describe.skipIf(lacks("Kafka") || lacks("ClickHouse"))("through a real Kafka", () => {
  const { parts, newFleet } = useFleets(folder);

  test("two shippers and two workers give the results of ingest, though each of them and the broker is killed", async () => {
    const fleet = await newFleet({ partitions: 2 });
    // These two names fall in different partitions.
    const sites = Object.entries({ db1: "incident", db6: "awkward" }).map(([server, name]) => {
      const files = readdirSync(capture(name)).filter((file) => file.includes(".log"));
      return { server, logs: folder(), files: files.map((file) => [file, readFileSync(join(capture(name), file))]) };
    });
    const STEPS = 8;
    let step = 0;
    const grow = async () => {
      for (const { logs, files } of sites)
        for (const [name, bytes] of files) {
          const [from, to] = /\.\d+$/.test(name) ? [step === 0 ? 0 : 1, 1] : [step / STEPS, (step + 1) / STEPS];
          appendFileSync(
            join(logs, name),
            bytes.subarray(Math.floor(from * bytes.length), Math.floor(to * bytes.length)),
          );
        }
      step++;
      await setTimeout(1200);
    };
    await grow();
    const shipperOf = ({ server, logs }) => fleet.shipper(server, logs);
    const [first, second, ...shippers] = await Promise.all([fleet.worker(), fleet.worker(), ...sites.map(shipperOf)]);
    await eventually(() =>
      expect([first, second].map(({ log }) => /Working on fleet\d+\/\d\.\n/.test(log))).toEqual([true, true]),
    );
    await grow();
    await grow();
    await first.stop("SIGKILL");
    await grow();
    await shippers[0].stop("SIGKILL");
    await grow();
    await shipperOf(sites[0]);
    await parts.kafka.stop();
    await grow();
    await parts.kafka.start();
    const third = await fleet.worker();
    await grow();
    await grow();

    for (const { server, logs } of sites) {
      await plain.ingest([logs], { server, tz: "UTC" });
      const expected = await contentsOf(plain, server);
      await fleet.until(async (store) => expect(await contentsOf(store, server)).toEqual(expected));
    }
    expect(await Promise.all([second.stop(), third.stop(), shippers[1].stop()])).toEqual([0, 0, 0]);
    await fleet.read(async (store) => {
      expect((await store.verify({ logs: sites.map(({ logs }) => logs) })).problems).toEqual([]);
      expect(await store.query("SELECT count() AS kept FROM rejected")).toEqual([{ kept: 0 }]);
      const partitions =
        "SELECT uniqExact(JSONExtractInt(data, 'feed', 'partition')) AS used FROM checkpoints WHERE kind = 'server'";
      expect(await store.query(partitions)).toEqual([{ used: 2 }]);
    });
  }, 240_000);

  test("over TLS and SASL: an alert, a huge statement, a poison message, a store outage and a silent shipper", async () => {
    const kafka = { brokers: [parts.kafka.secureBroker], tls: { ca: parts.kafka.ca }, sasl: SASL };
    const rules = { "shipper-silent": { threshold: 8 } };
    const [fleet, receiver, start] = [
      await newFleet({ kafka, rules, topicSettings: { "max.message.bytes": 100_000 } }),
      await startReceiver(),
      now(),
    ];
    const huge = `DO '${randomBytes(400_000).toString("hex")}'`;
    const logs = folder({
      "audit.log": [auditQuery(start, 4, 1, "CREATE USER u IDENTIFIED BY 'hunter2'"), auditQuery(start, 4, 2, huge)],
      "error.log": boot(start),
    });
    await parts.kafka.produce(fleet.topic, [
      { value: "ALTER USER u IDENTIFIED BY 'hunter3'" },
      { key: "db1", value: `DBW\x01${"x".repeat(40)}` },
      { value: null },
    ]);
    const [worker, shipper] = await Promise.all([fleet.worker("--webhook", receiver.url), fleet.shipper("db1", logs)]);
    const told = () =>
      receiver.requests.flatMap(({ json }) => json.alerts).map(({ event, finding }) => `${event} ${finding.rule}`);
    await fleet.until(async (store) =>
      expect(await textsOf(store)).toEqual(["CREATE USER u IDENTIFIED BY *****", huge]),
    );
    await eventually(() => expect(worker.log).toContain("is kept aside"));
    const kept = await fleet.read((store) => store.query("SELECT content FROM rejected ORDER BY offset"));
    expect([kept.length, kept[0].content]).toEqual([3, "ALTER USER u IDENTIFIED BY *****"]);
    expect(readFileSync(`/proc/${shipper.process.pid}/maps`, "utf8")).not.toContain("chdb");
    expect(
      cli(["ingest", logs, "--server", "db1", "--store", fleet.location], { env: { XDG_DATA_HOME: folder() } }).stderr,
    ).toContain("A worker is writing db1");

    await parts.front.inject(Array(500).fill("unavailable"));
    appendFileSync(join(logs, "error.log"), textOf([plugin(now(), STOPPED)]));
    await eventually(() => expect(worker.log).toContain("Storing has stopped"));
    await parts.front.inject([]);
    await eventually(() => expect(told()).toContain("opened audit-stopped"));

    await shipper.stop();
    await eventually(() => expect(told()).toContain("opened shipper-silent"));
    expect((await fleet.read((store) => store.coverage())).at(-1)).toMatchObject({
      state: "unknown",
      reason: "the shipper is silent",
    });
    await fleet.shipper("db1", logs);
    await eventually(() => expect(told()).toContain("closed shipper-silent"));
    expect((await fleet.read((store) => store.coverage())).map(({ reason }) => reason)).not.toContain(
      "the shipper is silent",
    );
  }, 180_000);

  test("raw lines of Filebeat, Fluent Bit and Vector give the results of ingest, across a restart", async () => {
    const raw = `lines${Date.now()}`;
    await parts.kafka.createTopic(raw, 1);
    const fleet = await newFleet({ kafka: { raw_topics: [raw] } });
    const WRAPPERS = {
      "server_audit.log": (message, path) => ({ message, host: { name: "db9" }, log: { file: { path } } }),
      "error.log": (log, file) => ({ log, hostname: "db9", file }),
      "general.log": (message, file) => ({ message, host: "db9", file }),
    };
    const linesOf = (name) =>
      readFileSync(join(capture("incident"), name), "utf8")
        .slice(0, -1)
        .split("\n");
    const messages = Object.entries(WRAPPERS).flatMap(([name, wrap]) =>
      linesOf(name).map((line) => ({ value: JSON.stringify(wrap(line, name)) })),
    );
    const foreign = {
      value: JSON.stringify({ message: "GET / 200", host: "web1", file: "/var/log/nginx/access.log" }),
    };
    await parts.kafka.produce(raw, [foreign, ...messages.slice(0, 300)]);
    const first = await fleet.worker();
    await fleet.until(async (store) => expect((await textsOf(store)).length).toBeGreaterThan(290));
    await first.stop("SIGKILL");
    await parts.kafka.produce(raw, messages.slice(300));
    await fleet.worker();

    await plain.ingest([capture("incident")], { server: "db9", tz: "UTC" });
    const resultOf = async (store) => anonymous(await contentsOf(store, "db9", "* EXCEPT file_id"));
    const expected = await resultOf(plain);
    await fleet.until(async (store) => expect(await resultOf(store)).toEqual(expected));
    expect(first.log).toContain("Skipping lines of /var/log/nginx/access.log of web1");
    expect(await fleet.read((store) => store.verify())).toMatchObject({ records: 1111, problems: [] });
  }, 180_000);

  test.skipIf(lacks("mariadbd"))(
    "the commands, options and demo of docker-compose.yml, outside containers",
    async () => {
      const { services } = parse(readFileSync(join(ROOT, "docker-compose.yml"), "utf8"), { merge: true });
      const [mariadb, home] = [new MariadbServer(folder()), folder()];
      const here = (text) =>
        text
          .replace("/var/log/mysql", mariadb.logs)
          .replace("/etc/dbwitness", home)
          .replace("kafka:9092", parts.kafka.broker)
          .replace(/http:\/\/\w+@clickhouse:8123/, parts.front.origin.replace("//", "//writer@"));
      writeFileSync(join(home, "config.yaml"), here(readFileSync(join(ROOT, "deploy/compose/config.yaml"), "utf8")));
      const env = {
        XDG_DATA_HOME: home,
        DBWITNESS_STORE_PASSWORD: "s3cret/+",
        DBWITNESS_CONFIG: join(home, "config.yaml"),
      };
      await mariadb.start(services.mariadb.command.map(here));
      onTestFinished(() => mariadb.stop());
      expect(cli(services.migrate.command.map(here), { env }).status).toBe(0);
      const running = [services.shipper, services.worker].map(
        ({ command: [command, ...words] }) => new Watcher(words.map(here), { command, env }),
      );
      onTestFinished(() => Promise.all(running.map((each) => each.stop("SIGKILL"))));
      await promisify(execFile)("sh", [join(ROOT, "deploy/compose/demo.sh"), ...mariadb.clientOptions], {
        env: { ...process.env, ROUNDS: "1", ORDERS: "1" },
      });
      await eventually(() =>
        expect(cli(["findings", "--severity", "medium", "--format", "json"], { env }).json()).toMatchObject([
          {
            rule: "audit-stopped",
            server: "db1",
            end: expect.any(String),
            summary: expect.stringContaining("3 statements ran unaudited"),
          },
        ]),
      );
      for (const each of running) expect((await fetch(`${(await each.started()).url}/healthz`)).status).toBe(200);
    },
  );
});
