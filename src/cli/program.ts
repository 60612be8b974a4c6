import { createRequire } from "node:module";
import { Command, Option } from "commander";
import { FLAGS, type Flags } from "./flags.js";

const { version } = createRequire(import.meta.url)("../../package.json") as { version: string };

function examples(...lines: string[]): string {
  return `\nExamples:\n${lines.map((line) => `  dbwitness ${line}`).join("\n")}`;
}

function define(
  parent: Command,
  usage: string,
  description: string,
  options: Option[],
  ...exampleLines: string[]
): Command {
  const command = parent
    .command(usage)
    .description(description)
    .addHelpText("after", examples(...exampleLines));
  for (const option of [...options, FLAGS.config(), FLAGS.logLevel(), FLAGS.logFormat()]) command.addOption(option);
  return command;
}

/** A subcommand's flags. Commander gives those that its parent also has to the parent. */
function flagsOf(command: Command): Flags {
  return command.optsWithGlobals<Flags>();
}

const period = () => [FLAGS.from(), FLAGS.to()];
const reading = () => [FLAGS.store(), FLAGS.onlyServer(), FLAGS.viewZone(), FLAGS.format(), ...period()];
const parsing = () => [
  FLAGS.ownServer(),
  FLAGS.serverPattern(),
  FLAGS.logZone(),
  FLAGS.year(),
  FLAGS.timestampFormat(),
  FLAGS.maskLiterals(),
];
const storing = () => [FLAGS.store(), ...parsing(), FLAGS.longTransaction(), FLAGS.transactionFloor(), FLAGS.filters()];
const connecting = () => [FLAGS.defaultsFile(), FLAGS.timeout()];
const probing = () => [...connecting(), FLAGS.expectEvents(), FLAGS.allowExcluded()];

// Each command's code is loaded only when it runs, so that --help is quick.
const answers = () => import("./commands/answers.js");
const silences = () => import("./commands/silences.js");

function defineReadingOfLogs(program: Command): void {
  define(
    program,
    "ingest <path...>",
    "read log files, folders, archives or - to their end, store what is new, and sum up",
    [...storing(), FLAGS.failOn(), FLAGS.format(), ...period()],
    "ingest /var/log/mysql",
    "ingest server_audit.log* error.log --server db1 --tz Europe/Berlin",
    "ingest - --server db1 < error.log",
  ).action(async (paths: string[], flags: Flags) => (await import("./commands/ingest.js")).ingest(paths, flags));

  define(
    program,
    "watch [path...]",
    "follow log files, folders or globs, and alert",
    [
      ...storing(),
      FLAGS.webhook(),
      FLAGS.webhookSecretFile(),
      FLAGS.slack(),
      FLAGS.alertmanager(),
      FLAGS.listen(),
      FLAGS.probe(),
      FLAGS.probeInterval(),
      ...probing(),
    ],
    "watch /var/log/mysql --alertmanager http://localhost:9093",
    "watch '/srv/logs/*/*.log' --webhook https://hooks.example.org/audit",
    "watch --config /etc/dbwitness/config.yaml",
  ).action(async (paths: string[], flags: Flags) => (await import("./commands/watch.js")).watch(paths, flags));

  define(
    program,
    "parse <path...>",
    "print the records of log files, redacted, without storing them",
    [...parsing(), FLAGS.format("jsonl"), ...period()],
    "parse /var/log/mysql/server_audit.log",
    "parse general.log --mask-literals --format csv",
  ).action(async (paths: string[], flags: Flags) => (await import("./commands/parse.js")).parse(paths, flags));
}

function defineAnswers(program: Command): void {
  const findings = define(
    program,
    "findings [id]",
    "list the findings, or show one with its evidence",
    [...reading(), FLAGS.severity(), FLAGS.rule(), FLAGS.failOn()],
    "findings --from 2026-10-01 --to 2026-12-31",
    "findings 3fa94c1e",
    "findings --rule audit-stopped --format json",
  ).action(async (id: string | undefined, flags: Flags) => (await answers()).findings(id, flags));

  define(
    findings,
    "ack <id>",
    "end a finding's alerts, and record who did and why",
    [FLAGS.note(), FLAGS.by(), FLAGS.store()],
    "findings ack 3fa94c1e --note 'Planned plugin upgrade'",
  ).action(async (id: string, _: Flags, command: Command) => (await silences()).acknowledge(id, flagsOf(command)));

  define(
    program,
    "coverage",
    "show when each server was audited, unaudited, down or unknown",
    reading(),
    "coverage --server db1 --from 30d",
  ).action(async (flags: Flags) => (await answers()).coverage(flags));

  define(
    program,
    "transactions",
    "list the transactions that stayed open past the floor",
    [...reading(), FLAGS.connection()],
    "transactions --from 24h",
    "transactions --connection 5 --server db1",
  ).action(async (flags: Flags) => (await answers()).transactions(flags));

  define(
    program,
    "query <sql>",
    "run read-only ClickHouse SQL on the views events, findings, coverage and transactions",
    reading(),
    'query "DESCRIBE events"',
    "query \"SELECT user, count() FROM events WHERE log = 'audit' GROUP BY user\" --from 7d",
  ).action(async (sql: string, flags: Flags) => (await answers()).query(sql, flags));
}

function defineLiveChecks(program: Command): void {
  define(
    program,
    "probe [url]",
    "ask a running server whether it audits, and store the answer",
    [
      ...probing(),
      FLAGS.store(),
      new Option("--server <name>", "its name in the store (default: its host name)"),
      FLAGS.longTransaction(),
      FLAGS.format(),
    ],
    "probe mariadb://probe@db1?tls=verify      (with the password in $DBWITNESS_PASSWORD)",
    "probe 'mariadb://root@localhost?socket=/run/mysqld/mysqld.sock'",
    "probe mariadb://db1 --defaults-file ~/.my.cnf --expect-events CONNECT,QUERY_DDL,QUERY_DCL",
  ).action(async (url: string | undefined, flags: Flags) => (await import("./commands/probe.js")).probe(url, flags));

  const filters = program
    .command("filters")
    .description("understand Enterprise Audit's filters: in a JSON file, an export of their tables, or a server");
  const commands = () => import("./commands/filters.js");
  define(
    filters,
    "lint <source...>",
    "find what would fail the load, and what would be missed",
    [FLAGS.format(), ...connecting()],
    "filters lint rule.json",
    "filters lint mariadb://probe@db1",
  ).action(async (sources: string[], flags: Flags) => (await commands()).lintFilters(sources, flags));
  define(
    filters,
    "explain <source...>",
    "show what is logged for an account, or whether one event is",
    [
      FLAGS.account(),
      FLAGS.event(),
      FLAGS.table(),
      FLAGS.statement(),
      FLAGS.database(),
      FLAGS.format(),
      ...connecting(),
    ],
    "filters explain dump.sql --account reader@10.0.0.7",
    "filters explain rule.json --event WRITE --table shop.orders",
    "filters explain rule.json --statement 'DELETE FROM orders' --database shop",
  ).action(async (sources: string[], flags: Flags) => (await commands()).explainFilters(sources, flags));
  define(
    filters,
    "replay <source...>",
    "count the stored audit records that they would keep and drop",
    [...reading(), ...connecting()],
    "filters replay proposed.json --from 7d",
  ).action(async (sources: string[], flags: Flags) => (await commands()).replayFilters(sources, flags));
}

function defineSetUp(program: Command): void {
  const maintenance = define(
    program,
    "maintenance",
    "list the maintenance windows",
    reading(),
    "maintenance --from 30d",
  ).action(async (flags: Flags) => (await silences()).listMaintenance(flags));
  const times = [
    new Option("--from <time>", "when it begins (default: now)"),
    new Option("--to <time>", "when it ends"),
    FLAGS.for(),
  ];
  define(
    maintenance,
    "add",
    "silence the alerts of findings that begin and end in a period",
    [...times, FLAGS.note(), FLAGS.by(), FLAGS.onlyServer(), FLAGS.viewZone(), FLAGS.store()],
    "maintenance add --server db1 --for 2h --note 'Upgrade to 11.4'",
  ).action(async (_: Flags, command: Command) => (await silences()).addMaintenance(flagsOf(command)));

  const rules = define(
    program,
    "rules [id]",
    "print the rule book",
    [FLAGS.format(), FLAGS.store().hideHelp()],
    "rules",
    "rules audit-stopped --format json",
  ).action(async (id: string | undefined, flags: Flags) => (await import("./commands/rules.js")).rules(id, flags));

  define(
    rules,
    "test [file]",
    "run the custom rules of a config file on their samples",
    [FLAGS.format()],
    "rules test /etc/dbwitness/config.yaml",
  ).action(async (file: string | undefined, _: Flags, command: Command) =>
    (await import("./commands/rules.js")).testRules(file, flagsOf(command)),
  );

  const config = program.command("config").description("work with the config file");
  define(
    config,
    "check [file]",
    "check a config file, its secrets and its paths",
    [],
    "config check /etc/dbwitness/config.yaml",
  ).action(async (file: string | undefined, flags: Flags) =>
    (await import("./commands/config.js")).checkConfig(file ?? flags.config),
  );
}

export function buildProgram(): Command {
  const overview = examples(
    "ingest /var/log/mysql",
    "findings --from 7d --fail-on high",
    "watch /var/log/mysql --webhook URL",
  );
  const program = new Command("dbwitness")
    .description("Says when MariaDB's auditing was off, who turned it off, and what ran in the dark.")
    .version(version)
    .exitOverride()
    .showHelpAfterError("Add --help to see the usage.")
    .addHelpText("after", `${overview}\n\nExit codes: 0 success, 1 a failed check (such as --fail-on), 2 an error.`);
  defineReadingOfLogs(program);
  defineAnswers(program);
  defineLiveChecks(program);
  defineSetUp(program);
  return program;
}
