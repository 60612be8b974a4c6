import type { Command, Option } from "commander";
import { FLAGS, type Flags, reworded } from "../flags.js";
import type { Invocation } from "../invocation.js";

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
  for (const option of [...options, FLAGS.config, FLAGS.logLevel, FLAGS.logFormat]) command.addOption(option);
  return command;
}

type Handler = (invocation: Invocation, argument: never) => Promise<void>;

/** The action of a command. Its module is loaded only when it runs, so that --help is quick. */
export function running<Name extends string>(load: () => Promise<Record<NoInfer<Name>, Handler>>, name: Name) {
  return async function (this: Command): Promise<void> {
    const { invocationOf } = await import("../invocation.js");
    // Commander gives a subcommand's flags to its parent, if that has them too.
    const flags = this.optsWithGlobals<Flags>();
    const [argument] = this.processedArgs;
    const takesConfig = this.registeredArguments[0]?.name() === "config";
    const invocation = await invocationOf(takesConfig ? { ...flags, config: argument ?? flags.config } : flags);
    await (await load())[name](invocation, argument as never);
  };
}

export const LOG_ZONE = reworded(
  FLAGS.tz,
  "the time zone of the logs, such as Europe/Berlin (default: this machine's)",
);
export const PERIOD = [FLAGS.from, FLAGS.to];
export const READING = [FLAGS.store, FLAGS.server, FLAGS.tz, FLAGS.format, ...PERIOD];
export const PARSING = [
  reworded(FLAGS.server, "the server that the files belong to (default: as their audit log names it)"),
  FLAGS.serverPattern,
  FLAGS.binlog,
  FLAGS.journal,
  FLAGS.journalDirectory,
  LOG_ZONE,
  FLAGS.year,
  FLAGS.timestampFormat,
  FLAGS.maskLiterals,
];
export const STORING = [
  FLAGS.store,
  FLAGS.key,
  ...PARSING,
  FLAGS.longTransaction,
  FLAGS.transactionFloor,
  FLAGS.filters,
  FLAGS.headWebhook,
];
export const CONNECTING = [FLAGS.defaultsFile, FLAGS.timeout];
export const PROBING = [...CONNECTING, FLAGS.expectEvents, FLAGS.allowExcluded];
export const ALERTING = [FLAGS.webhook, FLAGS.webhookSecretFile, FLAGS.slack, FLAGS.alertmanager, FLAGS.listen];
export const BACKGROUND_JOBS = [FLAGS.verifyEvery, FLAGS.signEvery, FLAGS.publicKey, FLAGS.keep, FLAGS.keepGeneral];
