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

export function buildProgram(): Command {
  const overview = examples(
    "init --webhook URL",
    "ingest /var/log/mysql",
    "findings --from 7d --fail-on high",
    "watch --config dbwitness.yaml --ui",
  );
  const program = new Command("dbwitness")
    .description("Says when MariaDB's auditing was off, who turned it off, and what ran in the dark.")
    .version(version)
    .exitOverride()
    .showHelpAfterError("Add --help to see the usage.")
    .addHelpText("after", `${overview}\n\nExit codes: 0 success, 1 a failed check (such as --fail-on), 2 an error.`);
  defineReadingOfLogs(program);
  defineResults(program);
  defineEvidence(program);
  defineIntegrity(program);
  defineLiveChecks(program);
  defineFleet(program);
  defineSetUp(program);
  return program;
}
