import { FixedOffsetZone } from "luxon";
import { describeRules, describeThresholds, type RuleRow } from "../../rules/rule-book.js";
import { rowsOf } from "../../store/views/rows.js";
import { UserError } from "../../util/errors.js";
import { printable } from "../../util/printable.js";
import { countOf } from "../../util/wording.js";
import { EXIT } from "../exit-codes.js";
import type { Flags } from "../flags.js";
import { invocationOf } from "../invocation.js";
import { printResult } from "../output/formats.js";
import { lineWidth, paint, print, wrap } from "../output/terminal.js";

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

export async function rules(id: string | undefined, flags: Flags): Promise<void> {
  const { format, customRules } = await invocationOf(flags);
  const rows = id === undefined ? describeRules(customRules) : [ruleNamed(id, describeRules(customRules))];
  if (format === "table") return print(rows.map(describeRule).join("\n"));
  const fields = ["id", "severity", "description", "remedy", "false_positives", "controls", "thresholds"] as const;
  await printResult([rowsOf(rows, fields)], format, FixedOffsetZone.utcInstance);
}

export async function testRules(path: string | undefined, flags: Flags): Promise<void> {
  const config = path ?? flags.config;
  if (config === undefined)
    throw new UserError("Name the config file that holds your rules: dbwitness rules test FILE");
  const { format, zone, configFile } = await invocationOf({ ...flags, config });
  const own = configFile?.customRules ?? [];
  if (own.length === 0) throw new UserError(`${config} has no custom_rules.`);
  const tried = await (await import("../../runtime/try-rules.js")).tryRules(own);
  // A rule that no sample fires has not been shown to work.
  const unshown = own
    .filter(({ samples }) => !samples?.fires?.length)
    .map(({ id }) => ({ rule: id, sample: "none under fires", passed: false }));
  const results = [...tried, ...unshown];
  const failed = results.filter(({ passed }) => !passed).length;
  if (failed > 0) process.exitCode = EXIT.checkFailed;
  await printResult([rowsOf(results, ["rule", "sample", "passed"])], format, zone);
  if (format === "table") await print(`\n${countOf(results.length, "sample")}, ${failed} failed.\n`);
}
