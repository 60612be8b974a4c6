import type { Command } from "commander";
import { FLAGS, reworded } from "../flags.js";
import { ALERTING, BACKGROUND_JOBS, define, PARSING, PERIOD, PROBING, running, STORING } from "./define.js";

export function defineReadingOfLogs(program: Command): void {
  define(
    program,
    "ingest [path...]",
    "read log files, folders, archives or - to their end, store what is new, and sum up",
    [...STORING, FLAGS.report, FLAGS.failOn, FLAGS.format, ...PERIOD],
    "ingest /var/log/mysql",
    "ingest server_audit.log* error.log --server db1 --tz Europe/Berlin",
    "ingest /var/log/mysql --binlog /var/lib/mysql/mariadb-bin.index",
    "ingest - --server db1 < error.log",
  ).action(running(() => import("../commands/ingest.js"), "ingest"));

  define(
    program,
    "watch [path...]",
    "follow log files, folders or globs, and alert",
    [...STORING, ...ALERTING, FLAGS.ui, FLAGS.probe, FLAGS.probeInterval, ...PROBING, ...BACKGROUND_JOBS],
    "watch /var/log/mysql --alertmanager http://localhost:9093",
    "watch '/srv/logs/*/*.log' --webhook https://hooks.example.org/audit",
    "watch /var/log/mysql --ui",
    "watch /var/lib/mysql/server_audit.log --journal mariadb",
    "watch --config /etc/dbwitness/config.yaml",
  ).action(running(() => import("../commands/watch.js"), "watch"));

  define(
    program,
    "parse [path...]",
    "print the records of log files, redacted, without storing them",
    [...PARSING, reworded(FLAGS.format, FLAGS.format.description).default("jsonl"), ...PERIOD],
    "parse /var/log/mysql/server_audit.log",
    "parse --binlog mariadb-bin.000042 --format table",
    "parse general.log --mask-literals --format csv",
  ).action(running(() => import("../commands/parse.js"), "parse"));
}
