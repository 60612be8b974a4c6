import { createRequire } from "node:module";
import { Command } from "commander";
import { examples } from "./usage/define.js";
import { defineEvidence, defineIntegrity } from "./usage/evidence.js";
import { defineFleet } from "./usage/fleet.js";
import { defineLiveChecks } from "./usage/live-checks.js";
import { defineReadingOfLogs } from "./usage/logs.js";
import { defineResults } from "./usage/results.js";
import { defineSetUp } from "./usage/set-up.js";

const { version } = createRequire(import.meta.url)("../../package.json") as { version: string };

/** In the order in which a new user needs them. */
const GROUPS = [
  ["Set up:", defineSetUp],
  ["Read logs:", defineReadingOfLogs],
  ["See the results:", defineResults],
  ["Give evidence to an auditor:", defineEvidence],
  ["Check and keep the store:", defineIntegrity],
  ["Check a server's audit settings:", defineLiveChecks],
  ["Run a fleet:", defineFleet],
] as const;

export function buildProgram(): Command {
  const overview = examples(
    "init --webhook URL",
    "watch --config dbwitness.yaml --ui",
    "ingest /var/log/mysql",
    "findings --from 7d --fail-on high",
  );
  const program = new Command("dbwitness")
    .description("Says when MariaDB's auditing was off, who turned it off, and what ran while it was off.")
    .version(version)
    .exitOverride()
    .showHelpAfterError("Add --help to see the usage.")
    .addHelpText("after", `${overview}\n\nExit codes: 0 success, 1 a failed check (such as --fail-on), 2 an error.`);
  for (const [heading, defineCommands] of GROUPS) defineCommands(program.commandsGroup(heading));
  program.commandsGroup("Help:").helpCommand(true);
  return program;
}
