import type { Summary } from "../../reports/setup/summary.js";
import type { Proof } from "../../rules/setup/proofs.js";
import { printable } from "../../util/printable.js";
import { type Colour, paint, wrap } from "./terminal.js";

const COLOURS: Record<Proof["result"], Colour> = { yes: "green", partly: "yellow", no: "red", unknown: "yellow" };

function prose(text: string, indent: number): string {
  return wrap(printable(text), indent);
}

/** Text to copy is never wrapped. It is indented, which shells, SQL, option files and systemd all allow. */
function block(text: string): string {
  const lines = text.trimEnd().split("\n");
  return lines.map((line) => `${line && `      ${printable(line)}`}\n`).join("");
}

function section(title: string, items: string[]): string[] {
  return items.length > 0 ? [`${paint("bold", title)}\n${items.join("")}`] : [];
}

export function describeSetup({ facts, proofs, changes, pitfalls, steps }: Summary): string {
  return [
    facts.map(({ name, detail }) => `${name.padEnd(8)}${prose(detail, 8)}\n`).join(""),
    ...section(
      "What can be proved as things stand",
      proofs.map(
        ({ question, result, detail }) =>
          `  ${paint(COLOURS[result], result.padEnd(8))}${prose(`${question}: ${detail}.`, 10)}\n`,
      ),
    ),
    ...section(
      "What each change would add",
      changes.map(({ text, detail }) => `  ${printable(text)}\n      ${prose(detail, 6)}\n`),
    ),
    ...section(
      "Take care",
      pitfalls.map(
        ({ detail, command }) => `  ${paint("yellow", "!")} ${prose(detail, 4)}\n${command ? block(command) : ""}`,
      ),
    ),
    ...section(
      "What to do next. Nothing was changed on the server",
      steps.map(({ detail, text }, at) => `\n${at + 1}. ${prose(detail, 3)}\n\n${block(text)}`),
    ),
  ].join("\n");
}

export const SETUP_FIELDS = ["kind", "name", "result", "detail", "file", "text"] as const;

/** The same as rows, with the config file as the last. */
export function setupRows(
  { facts, proofs, changes, pitfalls, steps }: Summary,
  file: string | undefined,
  text: string,
) {
  const rows = [
    ...facts.map((each) => ({ kind: "fact", ...each })),
    ...proofs.map((each) => ({ kind: "proof", ...each })),
    ...changes.map((each) => ({ kind: "change", ...each })),
    ...pitfalls.map((each) => ({ kind: "warning", ...each, text: each.command })),
    ...steps.map((each) => ({ kind: "step", ...each })),
    { kind: "config", name: "config", detail: "The config file.", file, text },
  ];
  return rows.map((row: Partial<Record<(typeof SETUP_FIELDS)[number], string>>) =>
    Object.fromEntries(SETUP_FIELDS.map((field) => [field, row[field] ?? null])),
  );
}
