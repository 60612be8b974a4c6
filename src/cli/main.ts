#!/usr/bin/env node
import { setFlagsFromString } from "node:v8";
import { CommanderError } from "commander";
import { messageOf, systemCodeOf, UserError } from "../util/errors.js";
import { printable } from "../util/printable.js";
import { EXIT } from "./output/terminal.js";
import { buildProgram } from "./program.js";

function fail(error: unknown): number {
  if (error instanceof CommanderError) return error.exitCode === 0 ? EXIT.success : EXIT.error;
  const unexpected = `Unexpected error. Please report it.\n${error instanceof Error ? error.stack : error}`;
  const message = error instanceof UserError ? messageOf(error) : unexpected;
  process.stderr.write(`dbwitness: ${message.split("\n").map(printable).join("\n")}\n`);
  return EXIT.error;
}

// On a large machine V8 lets garbage grow to several times the live heap, which costs up to 100 MB. Collecting it
// sooner would cost a short command a tenth of its time, so that begins only after a while.
setTimeout(() => setFlagsFromString("--heap-growing-percent=40"), 1500).unref();

// A reader such as `head` may close the pipe early.
process.stdout.on("error", (error) => {
  process.exit(
    systemCodeOf(error) === "EPIPE"
      ? process.exitCode
      : fail(new UserError(`Cannot write the output: ${error.message}`)),
  );
});
// Node's own exit code for these is 1, which here means a failed check.
process.on("uncaughtException", (error) => process.exit(fail(error)));

await buildProgram()
  .parseAsync()
  .catch((error: unknown) => {
    process.exitCode = fail(error);
  });
