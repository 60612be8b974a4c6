import type { Command } from "commander";
import { FLAGS, reworded } from "../flags.js";
import { ALERTING, BACKGROUND_JOBS, define, LOG_ZONE, PROBING, running } from "./define.js";

const stores = () => import("../commands/stores.js");

export function defineFleet(program: Command): void {
  define(
    program,
    "ship [path...]",
    "follow log files on a database host, and publish their records to Kafka",
    [
      FLAGS.brokers,
      FLAGS.topic,
      FLAGS.state,
      FLAGS.key,
      FLAGS.sendEvery,
      FLAGS.signEvery,
      FLAGS.listen,
      reworded(FLAGS.server, "the server that the files belong to (default: this host's name)"),
      FLAGS.binlog,
      FLAGS.journal,
      FLAGS.journalDirectory,
      LOG_ZONE,
      FLAGS.year,
      FLAGS.timestampFormat,
      FLAGS.maskLiterals,
      ...[FLAGS.probe, FLAGS.probeInterval, ...PROBING, FLAGS.longTransaction],
    ],
    "ship /var/log/mysql --brokers kafka1:9092,kafka2:9092",
    "ship --config /etc/dbwitness/config.yaml",
  ).action(running(() => import("../commands/ship.js"), "shipLogs"));

  define(
    program,
    "worker",
    "store what comes through Kafka, apply the rules, and alert",
    [
      FLAGS.brokers,
      FLAGS.topic,
      FLAGS.group,
      FLAGS.store,
      FLAGS.key,
      FLAGS.reviewEvery,
      FLAGS.longTransaction,
      FLAGS.transactionFloor,
      ...ALERTING,
      ...BACKGROUND_JOBS,
      FLAGS.headWebhook,
      FLAGS.rawTopic,
      reworded(FLAGS.server, "the server of all raw lines (default: as each names it)"),
      reworded(FLAGS.tz, "the time zone of raw lines (default: this machine's)"),
      FLAGS.timestampFormat,
      FLAGS.maskLiterals,
    ],
    "worker --brokers kafka1:9092 --store https://writer@clickhouse:8443 --alertmanager http://localhost:9093",
    "worker --config /etc/dbwitness/config.yaml --raw-topic filebeat",
  ).action(running(() => import("../commands/watch.js"), "worker"));

  define(
    program,
    "retire",
    "sign that a server is out of service, so that its silence is no alert; its history stays",
    [reworded(FLAGS.server, "the server"), FLAGS.note, FLAGS.by, FLAGS.store, FLAGS.key],
    "retire --server db7 --note 'replaced by db9'",
  ).action(running(() => import("../commands/amending.js"), "retire"));

  define(
    program,
    "migrate",
    "make the store, or bring its schema up to date",
    [FLAGS.store],
    "migrate --store 'https://keeper@clickhouse:8443?cluster=main'      (with $DBWITNESS_STORE_PASSWORD)",
  ).action(running(stores, "migrate"));

  define(
    program,
    "copy <url>",
    "copy the store in a folder to a ClickHouse server, and verify it there",
    [FLAGS.store, FLAGS.key, FLAGS.tz],
    "copy https://writer@clickhouse:8443 --store /var/lib/dbwitness",
  ).action(running(stores, "copy"));
}
