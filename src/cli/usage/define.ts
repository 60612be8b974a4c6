import type { Command, Option } from "commander";
import { FLAGS, type Flags } from "../flags.js";

// Each command's code is loaded only when it runs, so that --help is quick.

export function examples(...lines: string[]): string {
  return `\nExamples:\n${lines.map((line) => `  dbwitness ${line}`).join("\n")}`;
}

export function define(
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
export function flagsOf(command: Command): Flags {
  return command.optsWithGlobals<Flags>();
}

export const period = () => [FLAGS.from(), FLAGS.to()];
export const reading = () => [FLAGS.store(), FLAGS.onlyServer(), FLAGS.viewZone(), FLAGS.format(), ...period()];
export const parsing = () => [
  FLAGS.ownServer(),
  FLAGS.serverPattern(),
  FLAGS.logZone(),
  FLAGS.year(),
  FLAGS.timestampFormat(),
  FLAGS.maskLiterals(),
];
export const storing = () => [
  FLAGS.store(),
  FLAGS.key(),
  ...parsing(),
  FLAGS.longTransaction(),
  FLAGS.transactionFloor(),
  FLAGS.filters(),
  FLAGS.headWebhook(),
];
export const connecting = () => [FLAGS.defaultsFile(), FLAGS.timeout()];
export const probing = () => [...connecting(), FLAGS.expectEvents(), FLAGS.allowExcluded()];
export const alerting = () => [
  FLAGS.webhook(),
  FLAGS.webhookSecretFile(),
  FLAGS.slack(),
  FLAGS.alertmanager(),
  FLAGS.listen(),
];
export const backgroundJobs = () => [
  FLAGS.verifyEvery(),
  FLAGS.signEvery(),
  FLAGS.publicKey(),
  FLAGS.keep(),
  FLAGS.keepGeneral(),
];
