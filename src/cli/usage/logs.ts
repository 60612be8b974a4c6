import type { Command } from "commander";
import { FLAGS, type Flags } from "../flags.js";
import { alerting, backgroundJobs, define, parsing, period, probing, storing } from "./define.js";

export function defineReadingOfLogs(program: Command): void {
  define(
    program,
    "ingest <path...>",
    "read log files, folders, archives or - to their end, store what is new, and sum up",
    [...storing(), FLAGS.report(), FLAGS.failOn(), FLAGS.format(), ...period()],
    "ingest /var/log/mysql",
    "ingest server_audit.log* error.log --server db1 --tz Europe/Berlin",
    "ingest - --server db1 < error.log",
  ).action(async (paths: string[], flags: Flags) => (await import("../commands/ingest.js")).ingest(paths, flags));

  define(
    program,
    "watch [path...]",
    "follow log files, folders or globs, and alert",
    [...storing(), ...alerting(), FLAGS.probe(), FLAGS.probeInterval(), ...probing(), ...backgroundJobs()],
    "watch /var/log/mysql --alertmanager http://localhost:9093",
    "watch '/srv/logs/*/*.log' --webhook https://hooks.example.org/audit",
    "watch --config /etc/dbwitness/config.yaml",
  ).action(async (paths: string[], flags: Flags) => (await import("../commands/watch.js")).watch(paths, flags));

  define(
    program,
    "parse <path...>",
    "print the records of log files, redacted, without storing them",
    [...parsing(), FLAGS.format("jsonl"), ...period()],
    "parse /var/log/mysql/server_audit.log",
    "parse general.log --mask-literals --format csv",
  ).action(async (paths: string[], flags: Flags) => (await import("../commands/parse.js")).parse(paths, flags));
}
