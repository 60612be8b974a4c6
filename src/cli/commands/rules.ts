import { describeRules, describeThresholds, type RuleRow } from "../../rules/rule-book.js";
import { UserError } from "../../util/errors.js";
import { printable } from "../../util/printable.js";
import { countOf } from "../../util/wording.js";
import type { Invocation } from "../invocation.js";
import { printRows } from "../output/formats.js";
import { EXIT, lineWidth, paint, print, wrap } from "../output/terminal.js";

export function ruleNamed(id: string, rules: readonly RuleRow[]): RuleRow {
  const rule = rules.find((each) => each.id === id);
  if (rule) return rule;
  throw new UserError(`There is no rule "${id}". The rules are: ${rules.map((each) => each.id).join(", ")}.`);
}

function describeRule({ id, severity, description, remedy, false_positives, controls, thresholds }: RuleRow): string {
  const parts = {
    Remedy: remedy,
    "False positives": false_positives,
    Thresholds: describeThresholds(thresholds),
    Controls: controls.join(", ") || "none",
  };
  const paragraphs = [
    description,
    ...Object.entries(parts).flatMap(([title, text]) => (text ? [`${title}: ${text}`] : [])),
  ];
  return `${paint("bold", id)} (${severity})\n${paragraphs.map((text) => `  ${wrap(printable(text), 2, Math.min(lineWidth(), 100))}\n`).join("")}`;
}

export async function rules(invocation: Invocation, id: string | undefined): Promise<void> {
  const { format, customRules } = invocation;
  const rows = id === undefined ? describeRules(customRules) : [ruleNamed(id, describeRules(customRules))];
  if (format === "table") return print(rows.map(describeRule).join("\n"));
  const fields = ["id", "severity", "description", "remedy", "false_positives", "controls", "thresholds"] as const;
  await printRows(rows, fields, invocation);
}

export async function testRules(invocation: Invocation): Promise<void> {
  const { config, configFile, format } = invocation;
  if (!configFile) throw new UserError("Name the config file that holds your rules: dbwitness rules test FILE");
  const own = configFile.customRules;
  if (own.length === 0) throw new UserError(`${config} has no custom_rules.`);
  const tried = await (await import("../../runtime/try-rules.js")).tryRules(own);
  // A rule that no sample fires has not been shown to work.
  const unshown = own
    .filter(({ samples }) => !samples?.fires?.length)
    .map(({ id }) => ({ rule: id, sample: "none under fires", passed: false }));
  const results = [...tried, ...unshown];
  const failed = results.filter(({ passed }) => !passed).length;
  if (failed > 0) process.exitCode = EXIT.checkFailed;
  await printRows(results, ["rule", "sample", "passed"], invocation);
  if (format === "table") await print(`\n${countOf(results.length, "sample")}, ${failed} failed.\n`);
}
