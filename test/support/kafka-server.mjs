import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { readFileSync, writeFileSync } from "node:fs";
import { createServer } from "node:net";
import { join } from "node:path";
import { setTimeout } from "node:timers/promises";
import { fileURLToPath } from "node:url";
import kafkajs from "kafkajs";
// The tests' own clients need its mend of kafkajs's idle timer too.
import "../../dist/ingest/kafka/connection.js";

const JARS = fileURLToPath(new URL("../../.kafka", import.meta.url));
const JAVA = ["-cp", `${JARS}/*`, "-Xmx768m", "-XX:+UseSerialGC", "-XX:TieredStopAtLevel=1"];
export const SASL = { mechanism: "scram-sha-512", username: "shipper", password: "kafka-secret" };

async function freePorts(count) {
  const servers = Array.from({ length: count }, () => createServer().listen(0, "127.0.0.1"));
  await Promise.all(servers.map((server) => once(server, "listening")));
  const ports = servers.map((server) => server.address().port);
  await Promise.all(servers.map((server) => once(server.close(), "close")));
  return ports;
}

/** A real Apache Kafka: one KRaft node on loopback, with a plain listener and one with TLS and SASL. */
export class KafkaServer {
  static async in(folder, ownSettings = {}) {
    const server = new KafkaServer();
    const [plain, secure, controller] = await freePorts(3);
    const path = (name) => join(folder, name);
    Object.assign(server, {
      broker: `127.0.0.1:${plain}`,
      secureBroker: `localhost:${secure}`,
      ca: path("cert.pem"),
      config: path("server.properties"),
    });
    const certificate =
      "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=localhost -addext subjectAltName=DNS:localhost";
    execFileSync("openssl", [...certificate.split(" "), "-keyout", path("key.pem"), "-out", server.ca], {
      stdio: "ignore",
    });
    writeFileSync(path("keystore.pem"), readFileSync(path("key.pem"), "utf8") + readFileSync(server.ca, "utf8"));
    const settings = {
      "process.roles": "broker,controller",
      "node.id": 1,
      "controller.quorum.voters": `1@127.0.0.1:${controller}`,
      "controller.listener.names": "CONTROLLER",
      listeners: `PLAINTEXT://127.0.0.1:${plain},SASL_SSL://127.0.0.1:${secure},CONTROLLER://127.0.0.1:${controller}`,
      "advertised.listeners": `PLAINTEXT://${server.broker},SASL_SSL://${server.secureBroker}`,
      "listener.security.protocol.map": "PLAINTEXT:PLAINTEXT,SASL_SSL:SASL_SSL,CONTROLLER:PLAINTEXT",
      "sasl.enabled.mechanisms": "SCRAM-SHA-512",
      "listener.name.sasl_ssl.scram-sha-512.sasl.jaas.config":
        "org.apache.kafka.common.security.scram.ScramLoginModule required;",
      "ssl.keystore.type": "PEM",
      "ssl.keystore.location": path("keystore.pem"),
      "log.dirs": path("data"),
      "offsets.topic.replication.factor": 1,
      "offsets.topic.num.partitions": 1,
      "transaction.state.log.replication.factor": 1,
      "transaction.state.log.min.isr": 1,
      "group.initial.rebalance.delay.ms": 0,
      "group.min.session.timeout.ms": 1000,
      // After kill -9, the node may register again only once its last session has run out.
      "broker.session.timeout.ms": 3000,
      "broker.heartbeat.interval.ms": 500,
      ...ownSettings,
    };
    writeFileSync(
      server.config,
      Object.entries(settings)
        .map((pair) => pair.join("="))
        .join("\n"),
    );
    const user = `SCRAM-SHA-512=[name=${SASL.username},password=${SASL.password}]`;
    const format = [
      "kafka.tools.StorageTool",
      "format",
      "-t",
      "dbwitnessTestCluster0g",
      "-c",
      server.config,
      "--add-scram",
      user,
    ];
    execFileSync("java", [...JAVA, ...format], { stdio: "pipe" });
    return server.start();
  }

  async start() {
    this.process = spawn("java", [...JAVA, "kafka.Kafka", this.config], { stdio: ["ignore", "ignore", "pipe"] });
    this.exited = once(this.process, "exit");
    let log = "";
    await new Promise((resolve, reject) => {
      this.process.stderr.on("data", (data) => {
        log = (log + data).slice(-20_000);
        if (log.includes("Kafka Server started")) resolve();
      });
      this.exited.then(() => reject(new Error(`Kafka did not start: ${log}`)));
    });
    return this;
  }

  async using(kind, work, options = {}) {
    const kafka = new kafkajs.Kafka({ brokers: [this.broker], logLevel: kafkajs.logLevel.NOTHING });
    const client = kafka[kind]({ createPartitioner: kafkajs.Partitioners.DefaultPartitioner, ...options });
    await client.connect();
    return work(client).finally(() => client.disconnect());
  }

  createTopic(topic, numPartitions, settings = {}) {
    const configEntries = Object.entries(settings).map(([name, value]) => ({ name, value: String(value) }));
    return this.using("admin", (admin) =>
      admin.createTopics({ waitForLeaders: false, topics: [{ topic, numPartitions, configEntries }] }),
    );
  }

  /** Deletes all messages, as retention does. */
  dropAll(topic) {
    return this.using("admin", async (admin) =>
      admin.deleteTopicRecords({ topic, partitions: await admin.fetchTopicOffsets(topic) }),
    );
  }

  async makeAgain(topic, numPartitions, settings) {
    await this.using("admin", (admin) => admin.deleteTopics({ topics: [topic] }));
    while (!(await this.createTopic(topic, numPartitions, settings))) await setTimeout(100);
  }

  addPartitions(topic, count) {
    return this.using("admin", (admin) => admin.createPartitions({ topicPartitions: [{ topic, count }] }));
  }

  /** The values that a topic of one partition has now. */
  async messagesOf(topic) {
    const [{ high }] = await this.using("admin", (admin) => admin.fetchTopicOffsets(topic));
    const values = [];
    const read = async (consumer) => {
      await consumer.subscribe({ topic, fromBeginning: true });
      await consumer.run({ eachMessage: async ({ message }) => void values.push(message.value) });
      while (values.length < Number(high)) await setTimeout(20);
    };
    await this.using("consumer", read, { groupId: `${topic}-reader`, maxWaitTimeInMs: 100 });
    return values;
  }

  produce(topic, messages) {
    return this.using("producer", (producer) => producer.send({ topic, messages }));
  }

  async stop(signal = "SIGKILL") {
    this.process.kill(signal);
    await this.exited;
  }
}
