import { type Command, Option } from "commander";
import { FLAGS, type Flags } from "../flags.js";
import { alerting, backgroundJobs, define } from "./define.js";

const stores = () => import("../commands/stores.js");

export function defineFleet(program: Command): void {
  define(
    program,
    "ship [path...]",
    "follow log files on a database host, and publish their records to Kafka",
    [
      ...[
        FLAGS.brokers(),
        FLAGS.topic(),
        FLAGS.state(),
        FLAGS.key(),
        FLAGS.sendEvery(),
        FLAGS.signEvery(),
        FLAGS.listen(),
      ],
      new Option("--server <name>", "the server that the files belong to (default: this host's name)"),
      ...[FLAGS.logZone(), FLAGS.year(), FLAGS.timestampFormat(), FLAGS.maskLiterals()],
    ],
    "ship /var/log/mysql --brokers kafka1:9092,kafka2:9092",
    "ship --config /etc/dbwitness/config.yaml",
  ).action(async (paths: string[], flags: Flags) => (await import("../commands/ship.js")).shipLogs(paths, flags));

  define(
    program,
    "worker",
    "store what comes through Kafka, apply the rules, and alert",
    [
      ...[FLAGS.brokers(), FLAGS.topic(), FLAGS.group(), FLAGS.store(), FLAGS.key(), FLAGS.reviewEvery()],
      ...[
        FLAGS.longTransaction(),
        FLAGS.transactionFloor(),
        ...alerting(),
        ...backgroundJobs(),
        FLAGS.headWebhook(),
        FLAGS.rawTopic(),
      ],
      new Option("--server <name>", "the server of all raw lines (default: as each names it)"),
      new Option("--tz <zone>", "the time zone of raw lines (default: this machine's)"),
      ...[FLAGS.timestampFormat(), FLAGS.maskLiterals()],
    ],
    "worker --brokers kafka1:9092 --store https://writer@clickhouse:8443 --alertmanager http://localhost:9093",
    "worker --config /etc/dbwitness/config.yaml --raw-topic filebeat",
  ).action(async (flags: Flags) => (await import("../commands/watch.js")).worker(flags));

  define(
    program,
    "migrate",
    "make the store, or bring its schema up to date",
    [FLAGS.store()],
    "migrate --store 'https://admin@clickhouse:8443?cluster=main'      (with $DBWITNESS_STORE_PASSWORD)",
  ).action(async (flags: Flags) => (await stores()).migrate(flags));

  define(
    program,
    "copy <url>",
    "copy the store in a folder to a ClickHouse server, and verify it there",
    [FLAGS.store(), FLAGS.key(), FLAGS.viewZone()],
    "copy https://writer@clickhouse:8443 --store /var/lib/dbwitness",
  ).action(async (url: string, flags: Flags) => (await stores()).copy(url, flags));
}
