import type { Command } from "commander";
import { FLAGS, reworded } from "../flags.js";
import { CONNECTING, define, examples, running } from "./define.js";

/** It makes the config file, so unlike all other commands it reads none. */
function defineInit(program: Command): void {
  const options = [
    reworded(FLAGS.out, "the config file to write, or -").makeOptionMandatory(false).default("dbwitness.yaml"),
    ...CONNECTING,
    reworded(FLAGS.server, "the server's name in the store (default: its host name)"),
    reworded(FLAGS.tz, "the time zone of its logs (default: one that agrees with its clock)"),
    ...[FLAGS.store, FLAGS.webhook, FLAGS.webhookSecretFile, FLAGS.slack, FLAGS.alertmanager],
    ...[FLAGS.logrotate, FLAGS.format, FLAGS.logLevel, FLAGS.logFormat],
  ];
  const init = program
    .command("init [url]")
    .description("ask a running server what its logs can prove, and write a config file for it")
    .addHelpText(
      "after",
      examples(
        "init --webhook https://siem.example.org/dbwitness",
        "init 'mariadb://root@localhost?socket=/run/mysqld/mysqld.sock' --out /etc/dbwitness/config.yaml",
        "init mariadb://db1 --defaults-file ~/.my.cnf",
      ),
    )
    .action(running(() => import("../commands/init.js"), "init"));
  for (const option of options) init.addOption(option);
}

export function defineSetUp(program: Command): void {
  defineInit(program);

  const rules = define(
    program,
    "rules [id]",
    "print the rule book",
    [FLAGS.format, reworded(FLAGS.store, "").hideHelp()],
    "rules",
    "rules audit-stopped --format json",
  ).action(running(() => import("../commands/rules.js"), "rules"));

  define(
    rules,
    "test [config]",
    "run the custom rules of a config file on their samples",
    [FLAGS.format],
    "rules test /etc/dbwitness/config.yaml",
  ).action(running(() => import("../commands/rules.js"), "testRules"));

  const config = program.command("config").description("check the config file");
  define(
    config,
    "check [config]",
    "check a config file, its secrets and its paths",
    [],
    "config check /etc/dbwitness/config.yaml",
  ).action(running(() => import("../commands/config.js"), "checkConfig"));

  const alerts = program.command("alerts").description("test the routes that alerts take");
  define(
    alerts,
    "test [config]",
    "send a test alert through each route, and say whether it was accepted",
    [FLAGS.webhook, FLAGS.webhookSecretFile, FLAGS.slack, FLAGS.alertmanager, FLAGS.format],
    "alerts test /etc/dbwitness/config.yaml",
    "alerts test --webhook https://siem.example.org/dbwitness",
  ).action(running(() => import("../commands/alerts.js"), "testAlerts"));
}
