import { type Command, Option } from "commander";
import { FLAGS, type Flags } from "../flags.js";
import { define, flagsOf, reading } from "./define.js";

const mutes = () => import("../commands/mutes.js");

export function defineSetUp(program: Command): void {
  const maintenance = define(
    program,
    "maintenance",
    "list the maintenance windows",
    reading(),
    "maintenance --from 30d",
  ).action(async (flags: Flags) => (await mutes()).listMaintenance(flags));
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
  ).action(async (_: Flags, command: Command) => (await mutes()).addMaintenance(flagsOf(command)));

  const rules = define(
    program,
    "rules [id]",
    "print the rule book",
    [FLAGS.format(), FLAGS.store().hideHelp()],
    "rules",
    "rules audit-stopped --format json",
  ).action(async (id: string | undefined, flags: Flags) => (await import("../commands/rules.js")).rules(id, flags));

  define(
    rules,
    "test [file]",
    "run the custom rules of a config file on their samples",
    [FLAGS.format()],
    "rules test /etc/dbwitness/config.yaml",
  ).action(async (file: string | undefined, _: Flags, command: Command) =>
    (await import("../commands/rules.js")).testRules(file, flagsOf(command)),
  );

  const config = program.command("config").description("work with the config file");
  define(
    config,
    "check [file]",
    "check a config file, its secrets and its paths",
    [],
    "config check /etc/dbwitness/config.yaml",
  ).action(async (file: string | undefined, flags: Flags) =>
    (await import("../commands/config.js")).checkConfig(file ?? flags.config),
  );
}
