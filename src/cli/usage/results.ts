import { type Command, Option } from "commander";
import { FLAGS, reworded } from "../flags.js";
import { define, READING, running } from "./define.js";

const results = () => import("../commands/results.js");
const mutes = () => import("../commands/mutes.js");

export function defineResults(program: Command): void {
  const findings = define(
    program,
    "findings [id]",
    "list the findings, show one with its evidence, or acknowledge one",
    [...READING, FLAGS.severity, FLAGS.rule, FLAGS.failOn],
    "findings --from 2026-10-01 --to 2026-12-31",
    "findings 3fa94c1e",
    "findings --rule audit-stopped --format json",
  ).action(running(results, "findings"));

  define(
    findings,
    "ack <id>",
    "end a finding's alerts, and record who did and why",
    [FLAGS.note, FLAGS.by, FLAGS.store],
    "findings ack 3fa94c1e --note 'Planned plugin upgrade'",
  ).action(running(mutes, "acknowledge"));

  // Its value goes by another name, since `listen` in the config file is the address of the metrics.
  const listen = Object.assign(new Option("--listen <address>", "host:port (default: 127.0.0.1:9878)"), {
    attributeName: () => "ui",
  });
  define(
    program,
    "ui",
    "serve a local page on which to look through the findings, coverage and records",
    [listen, FLAGS.store, reworded(FLAGS.tz, "the time zone in which times are shown (default: this machine's)")],
    "ui",
    "ui --store /var/lib/dbwitness --listen 127.0.0.1:8080",
  ).action(running(() => import("../commands/ui.js"), "ui"));

  define(
    program,
    "coverage",
    "show when each server was audited, unaudited, down or unknown",
    READING,
    "coverage --server db1 --from 30d",
  ).action(running(results, "coverage"));

  define(
    program,
    "transactions",
    "list the transactions that stayed open past the floor",
    [...READING, FLAGS.connection],
    "transactions --from 24h",
    "transactions --connection 5 --server db1",
  ).action(running(results, "transactions"));

  define(
    program,
    "query <sql>",
    "run read-only ClickHouse SQL on the views, such as events, findings and coverage",
    READING,
    'query "DESCRIBE events"',
    "query \"SELECT user, count() FROM events WHERE log = 'audit' GROUP BY user\" --from 7d",
  ).action(running(results, "query"));

  const maintenance = define(
    program,
    "maintenance",
    "list the maintenance windows, or add one",
    READING,
    "maintenance --from 30d",
  ).action(running(mutes, "listMaintenance"));
  const times = [reworded(FLAGS.from, "when it begins (default: now)"), reworded(FLAGS.to, "when it ends"), FLAGS.for];
  define(
    maintenance,
    "add",
    "mute the alerts of findings that begin and end in a period",
    [...times, FLAGS.note, FLAGS.by, FLAGS.server, FLAGS.tz, FLAGS.store],
    "maintenance add --server db1 --for 2h --note 'Upgrade to 11.4'",
  ).action(running(mutes, "addMaintenance"));
}
