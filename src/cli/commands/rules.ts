import { FixedOffsetZone } from "luxon";
import { UserError } from "../../model/user-error.js";
import { describeRules, type RuleRow } from "../../rules/rule-book.js";
import type { Flags } from "../flags.js";
import { printResult, rowsOf } from "../output/formats.js";
import { lineWidth, paint, print, wrap } from "../output/terminal.js";

export function ruleNamed(id: string): RuleRow {
  const rule = describeRules().find((each) => each.id === id);
  if (rule) return rule;
  throw new UserError(
    `There is no rule "${id}". The rules are: ${describeRules()
      .map((each) => each.id)
      .join(", ")}.`,
  );
}

function describeRule({ id, severity, description, remedy, false_positives, controls }: RuleRow): string {
  const paragraphs = [
    description,
    `Remedy: ${remedy}`,
    `False positives: ${false_positives}`,
    `Controls: ${controls.join(", ") || "none"}`,
  ];
  return `${paint("bold", id)} (${severity})\n${paragraphs.map((text) => `  ${wrap(text, 2, Math.min(lineWidth(), 100))}\n`).join("")}`;
}

export async function rules(id: string | undefined, { format }: Flags): Promise<void> {
  const rows = id === undefined ? describeRules() : [ruleNamed(id)];
  if (format === "table") return print(rows.map(describeRule).join("\n"));
  const fields = ["id", "severity", "description", "remedy", "false_positives", "controls"] as const;
  await printResult([rowsOf(rows, fields)], format, FixedOffsetZone.utcInstance);
}
