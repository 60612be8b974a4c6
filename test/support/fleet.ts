import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { afterAll, afterEach, beforeAll, vi } from "vitest";
import { startFront } from "./clickhouse-server.mjs";
import { KafkaServer } from "./kafka-server.mjs";
import { inStore } from "./sites.js";
import { Watcher } from "./watcher.mjs";

export const textsOf = async (store) =>
  (await store.query("SELECT text FROM events WHERE log = 'audit' ORDER BY time, file_id, offset")).map(
    ({ text }) => text,
  );

/** A real Kafka and a store on a server for one test file, and a topic and a database for each fleet in it. */
export function useFleets(folder, brokerSettings = {}) {
  const parts = {};
  const processes = [];
  let count = 0;
  beforeAll(async () => {
    [parts.front, parts.kafka] = await Promise.all([startFront(folder()), KafkaServer.in(folder(), brokerSettings)]);
  });
  afterEach(async ({ task }) => {
    if (task.result?.state === "fail") console.error(processes.map(({ log }) => log).join("\n--\n"));
    await Promise.all(processes.splice(0).map((each) => each.stop("SIGKILL")));
  });
  afterAll(() => Promise.all([parts.front?.stop(), parts.kafka?.stop()]));

  async function newFleet({ partitions = 1, topicSettings = {}, kafka = {}, store = undefined, ...settings } = {}) {
    const [topic, home] = [`fleet${++count}`, folder()];
    const [location, config] = [store ?? parts.front.urlOf(topic), join(home, "config.yaml")];
    if (partitions > 0) await parts.kafka.createTopic(topic, partitions, topicSettings);
    const own = { brokers: [parts.kafka.broker], topic, group: topic, session_timeout: 4, review_every: 1, ...kafka };
    writeFileSync(config, JSON.stringify({ kafka: own, tz: "UTC", ...settings }));
    const start = (command, ...words) => {
      processes.push(new Watcher([...words, "--config", config], { command, env: { XDG_DATA_HOME: home } }));
      return processes.at(-1).started();
    };
    const read = (work) => inStore(location, work);
    return {
      ...{ topic, location, home, read },
      shipper: (server, logs, state = server) => start("ship", logs, "--server", server, "--state", join(home, state)),
      worker: (...words) => start("worker", "--store", location, ...words),
      until: (check) => vi.waitFor(() => read(check), { timeout: 90_000, interval: 500 }),
    };
  }
  return { parts, newFleet };
}
