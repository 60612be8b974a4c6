import { writeFile } from "node:fs/promises";
import type { VerifyResult } from "../../integrity/verify/verify.js";
import { describeEvidence, type EvidenceRow, queryFor } from "../../reports/evidence/catalogue.js";
import type { EvidenceOptions } from "../../reports/evidence/query.js";
import type { Store } from "../../runtime/store.js";
import { outputError } from "../../util/errors.js";
import { printable } from "../../util/printable.js";
import { countOf } from "../../util/wording.js";
import type { Invocation } from "../invocation.js";
import { createLogger } from "../logger.js";
import { printResult, printRows } from "../output/formats.js";
import { EXIT, lineWidth, paint, print, wrap } from "../output/terminal.js";
import { describeProblems } from "../output/verification.js";
import { withRead } from "../with-store.js";

function optionsOf({ selection, user, table, zone }: Invocation): EvidenceOptions {
  return { ...selection, users: user, table, tz: zone.name };
}

function describeQuery({ name, description, controls, parameters }: EvidenceRow): string {
  const flags = Object.entries(parameters).map(([flag, use]) => (use === "required" ? ` --${flag}` : ` [--${flag}]`));
  const paragraphs = [description, `Controls: ${controls.join(", ")}`];
  return `${paint("bold", name)}${flags.join("")}\n${paragraphs.map((text) => `  ${wrap(text, 2, Math.min(lineWidth(), 100))}\n`).join("")}`;
}

export async function evidence(invocation: Invocation, name: string | undefined): Promise<void> {
  const { format } = invocation;
  if (name === undefined) {
    const queries = describeEvidence();
    if (format === "table") return print(queries.map(describeQuery).join("\n"));
    return printRows(queries, ["name", "description", "controls", "parameters"], invocation);
  }
  const options = { ...optionsOf(invocation), notices: createLogger(invocation) };
  queryFor(name, options);
  await withRead(invocation, "evidence", name, (store) => printResult(store.evidence(name, options), invocation));
}

export async function writeReport(store: Store, path: string, invocation: Invocation, verified?: VerifyResult) {
  const page = await store.report(optionsOf(invocation), verified);
  if (path === "-") return print(page);
  await writeFile(path, page, { mode: 0o600 }).catch((error: unknown) => Promise.reject(outputError(path, error)));
}

function noteProblems(verified: VerifyResult | undefined, { zone }: Invocation): string {
  if (!verified?.problems.length) return "";
  process.exitCode = EXIT.checkFailed;
  return `The store does not verify, and the report says so.\n${describeProblems(verified.problems, zone)}`;
}

export async function report(invocation: Invocation): Promise<void> {
  const { out = "", verify, publicKeys, selection } = invocation;
  await withRead(invocation, "report", undefined, async (store) => {
    const verified = verify ? await store.verify({ server: selection.server, publicKeys }) : undefined;
    await writeReport(store, out, invocation, verified);
    const problems = noteProblems(verified, invocation);
    if (out !== "-") await print(`Wrote the report ${printable(out)}\n${problems}`);
  });
}

export async function exportBundle(invocation: Invocation): Promise<void> {
  const { out = "", skipVerify, publicKeys } = invocation;
  await withRead(invocation, "export", undefined, async (store) => {
    const { files, key, verified } = await store.export(out, { ...optionsOf(invocation), skipVerify, publicKeys });
    await print(
      `Wrote ${countOf(files.length, "file")} to ${printable(out)}, signed with ${key}\n` +
        "Send the auditor that key separately from the bundle. They check it with:\n" +
        `  dbwitness verify DIR --public-key ${key}\n` +
        noteProblems(verified, invocation),
    );
  });
}
