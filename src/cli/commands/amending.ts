import { createInterface } from "node:readline/promises";
import type { Forgotten } from "../../runtime/amending/forget.js";
import { sumOf } from "../../util/collections.js";
import { UserError } from "../../util/errors.js";
import { printable } from "../../util/printable.js";
import { countOf } from "../../util/wording.js";
import type { Invocation } from "../invocation.js";
import { createLogger } from "../logger.js";
import { printRows } from "../output/formats.js";
import { EXIT, paint, print, wrap } from "../output/terminal.js";
import { describeProblems } from "../output/verification.js";
import { withStore } from "../with-store.js";

const LOSS_ADVICE =
  "Some records are lost. Their time is unknown, with a finding. If you find their logs, run repair again.";

const SECRET_ADVICE = "Change these passwords and keys: backups, bundles and Kafka may still hold them.";

export async function repair(invocation: Invocation, paths: string[]): Promise<void> {
  await withStore(invocation, async (store) => {
    const { lines, losses, problems } = await store.repair(paths, {
      ...invocation,
      headWebhook: undefined,
      notices: createLogger(invocation),
    });
    if (problems.length > 0) process.exitCode = EXIT.checkFailed;
    if (invocation.format !== "table") return printRows(lines, ["server", "detail", "records", "lost"], invocation);
    const texts = [
      ...lines.map(({ server, detail }) => `  ${wrap(printable(server ? `${server}, ${detail}` : detail), 4)}`),
      lines.length > 0
        ? "A signed record says what was done."
        : losses > 0
          ? "Nothing more was restored."
          : "redact" in invocation
            ? "No secret was found."
            : "Nothing is damaged.",
      "redact" in invocation && lines.length > 0 && SECRET_ADVICE,
      losses > 0 && paint("red", LOSS_ADVICE),
      problems.length > 0 &&
        `The store still does not verify:\n${describeProblems(problems, invocation.zone).trimEnd()}`,
      problems.length === 0 && lines.length > 0 && "The store verifies.",
    ];
    await print(`${texts.filter(Boolean).join("\n")}\n`);
  });
}

function describeForgotten(plan: readonly Forgotten[]): string {
  const files = plan.flatMap((each) => each.files);
  const whole = plan.filter(({ isWhole }) => isWhole).map(({ server }) => printable(server));
  const rest = whole.length > 0 ? `, and the results and settings of ${whole.join(", ")}` : "";
  return `${countOf(
    sumOf(files, ({ records }) => records),
    "record",
  )} of ${countOf(files.length, "file")}${rest}`;
}

async function isConfirmed(question: string): Promise<boolean> {
  if (!process.stdin.isTTY) throw new UserError("Nothing is forgotten. There is no terminal to ask on, so give --yes.");
  const terminal = createInterface({ input: process.stdin, output: process.stderr });
  const closed = new Promise<string>((resolve) => terminal.once("close", () => resolve("")));
  const answer = await Promise.race([terminal.question(`${question} [y/N] `).catch(() => ""), closed]);
  terminal.close();
  return /^y(?:es)?$/i.test(answer.trim());
}

export async function forget(invocation: Invocation, paths: string[]): Promise<void> {
  const { yes, dryRun, format } = invocation;
  const say = (text: string) => (format === "table" ? print(`\n${text}\n`) : undefined);
  await withStore(invocation, async (store) => {
    const plan = await store.forget(paths, { ...invocation, dryRun: true, notices: createLogger(invocation) });
    const files = plan.flatMap((each) => each.files);
    await printRows(files, ["server", "log", "file", "records", "start", "end"], invocation);
    if (dryRun) return say(`This would forget ${describeForgotten(plan)}.`);
    if (!yes && !(await isConfirmed(`\nForget ${describeForgotten(plan)}?`)))
      throw new UserError("Nothing is forgotten.");
    const forgotten = await store.forget(paths, invocation);
    await say(`Forgot ${describeForgotten(forgotten)}. A signed record says so. The logs can be read again.`);
  });
}

export async function retire(invocation: Invocation): Promise<void> {
  const { server, note = "", by } = invocation;
  if (server === undefined) throw new UserError("Name the server to retire, with --server.");
  await withStore(invocation, async (store) => {
    await store.retire(server, { note, by });
    await print(`Retired ${printable(server)}. Its history stays. A newer record puts it back in service.\n`);
  });
}
