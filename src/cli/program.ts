import { createRequire } from "node:module";
import { Command, type Option } from "commander";
import { FLAGS, type Flags } from "./flags.js";

const { version } = createRequire(import.meta.url)("../../package.json") as { version: string };

function examples(...lines: string[]): string {
  return `\nExamples:\n${lines.map((line) => `  ${line}`).join("\n")}`;
}

// Each command's code is loaded only when it runs, so that --help is quick.
export function buildProgram(): Command {
  const program = new Command("dbwitness")
    .description("Says when MariaDB's auditing was off, who turned it off, and what ran in the dark.")
    .version(version)
    .exitOverride()
    .showHelpAfterError("Add --help to see the usage.")
    .addHelpText(
      "after",
      `${examples("dbwitness ingest /var/log/mysql", "dbwitness findings --from 7d --fail-on high", "dbwitness coverage --format csv")}

Exit codes: 0 success, 1 a failed check (--fail-on), 2 an error.`,
    );

  const command = (usage: string, description: string, options: Option[], ...exampleLines: string[]) => {
    const added = program
      .command(usage)
      .description(description)
      .addHelpText("after", examples(...exampleLines));
    for (const option of [...options, FLAGS.from(), FLAGS.to(), FLAGS.config(), FLAGS.logLevel(), FLAGS.logFormat()])
      added.addOption(option);
    return added;
  };
  const reading = () => [FLAGS.store(), FLAGS.onlyServer(), FLAGS.viewZone(), FLAGS.format()];
  const parsing = () => [FLAGS.ownServer(), FLAGS.logZone(), FLAGS.maskLiterals()];
  const answers = () => import("./commands/answers.js");

  command(
    "ingest <path...>",
    "read log files, folders or - to their end, store what is new, and sum up",
    [FLAGS.store(), ...parsing(), FLAGS.longTransaction(), FLAGS.transactionFloor(), FLAGS.failOn(), FLAGS.format()],
    "dbwitness ingest /var/log/mysql",
    "dbwitness ingest server_audit.log* error.log --server db1 --tz Europe/Berlin",
    "ssh db1 cat /var/log/mysql/error.log | dbwitness ingest - --server db1",
  ).action(async (paths: string[], flags: Flags) => (await import("./commands/ingest.js")).ingest(paths, flags));

  command(
    "parse <path...>",
    "print the records of log files, redacted, without storing them",
    [...parsing(), FLAGS.format("jsonl")],
    "dbwitness parse /var/log/mysql/server_audit.log",
    "dbwitness parse general.log --mask-literals --format csv",
  ).action(async (paths: string[], flags: Flags) => (await import("./commands/parse.js")).parse(paths, flags));

  command(
    "findings [id]",
    "list the findings, or show one with its evidence",
    [...reading(), FLAGS.severity(), FLAGS.rule(), FLAGS.failOn()],
    "dbwitness findings --from 2026-10-01 --to 2026-12-31",
    "dbwitness findings 3fa94c1e",
    "dbwitness findings --rule audit-stopped --format json",
  ).action(async (id: string | undefined, flags: Flags) => (await answers()).findings(id, flags));

  command(
    "coverage",
    "show when each server was audited, unaudited, down or unknown",
    reading(),
    "dbwitness coverage --server db1 --from 30d",
  ).action(async (flags: Flags) => (await answers()).coverage(flags));

  command(
    "transactions",
    "list the transactions that stayed open past the floor",
    reading(),
    "dbwitness transactions --from 24h",
  ).action(async (flags: Flags) => (await answers()).transactions(flags));

  command(
    "query <sql>",
    "run read-only ClickHouse SQL on the views events, findings, coverage and transactions",
    reading(),
    'dbwitness query "DESCRIBE events"',
    "dbwitness query \"SELECT user, count() FROM events WHERE log = 'audit' GROUP BY user\" --from 7d",
  ).action(async (sql: string, flags: Flags) => (await answers()).query(sql, flags));

  program
    .command("rules [id]")
    .description("print the rule book")
    .addOption(FLAGS.format())
    .addOption(FLAGS.config().hideHelp())
    .addOption(FLAGS.store().hideHelp())
    .addHelpText("after", examples("dbwitness rules", "dbwitness rules audit-stopped --format json"))
    .action(async (id: string | undefined, flags: Flags) => (await import("./commands/rules.js")).rules(id, flags));
  return program;
}
