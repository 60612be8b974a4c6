import type { Zone } from "luxon";
import type { Severity } from "../../model/results.js";
import type { Recurrence } from "../../reports/recurrences.js";
import type { FindingRow } from "../../store/views/results.js";
import { describeSpan, localTime } from "../../util/local-time.js";
import { printable } from "../../util/printable.js";
import { countOf } from "../../util/wording.js";
import { type Colour, paint, wrap } from "./terminal.js";

const SEVERITY_COLOURS: Record<Severity, Colour | undefined> = {
  critical: "red",
  high: "red",
  medium: "yellow",
  low: undefined,
  info: "dim",
};

/** What kind of finding it is, and below that what happened. */
export function describeFinding(
  { finding, repeats }: Recurrence,
  zone: Zone,
  { day = "", server = false } = {},
): string {
  const { severity, rule, id, bounded, summary } = finding;
  const label = paint(SEVERITY_COLOURS[severity], severity.toUpperCase().padEnd(8));
  const when = `${describeSpan(finding, zone, day)}${bounded ? " (bounded)" : ""}`;
  const where = server ? ` on ${printable(finding.server)}` : "";
  const lines = [`${when}, ${summary}`];
  const last = repeats.at(-1);
  if (last)
    lines.push(
      `And ${countOf(repeats.length, "more time")}, the last at ${describeSpan(last, zone, day)}. "dbwitness findings ${finding.habit}" shows each.`,
    );
  if (finding.acknowledged)
    lines.push(`Acknowledged by ${finding.acknowledged_by}, ${localTime(finding.acknowledged, zone)}: ${finding.note}`);
  const body = lines.map((line) => `${" ".repeat(12)}${wrap(printable(line), 12)}\n`).join("");
  return `  ${label}  ${rule}${where}  ${paint("dim", id)}\n${body}`;
}

/** The lines are not indented, so that they can be pasted. */
function describeException({ exception }: FindingRow): string {
  if (exception === "") return '\n  No setting can. "dbwitness ack" records an explanation.';
  return `, add to the config file\n${exception
    .split("\n")
    .map((line) => printable(line))
    .join("\n")}`;
}

export function describeInFull(finding: FindingRow, zone: Zone): string {
  const evidence = finding.evidence.map(({ time, log, file, offset, text }) => {
    const place = file && `${" ".repeat(32)}${paint("dim", `${printable(file)}, byte ${offset}`)}\n`;
    return `  ${localTime(time, zone)}  ${log.padEnd(7)}  ${printable(text)}\n${place}`;
  });
  return [
    describeFinding({ finding, repeats: [] }, zone, { server: true }),
    `${paint("bold", "Evidence")} (${zone.name})\n${evidence.join("")}`,
    `${paint("bold", "What to do")}\n  ${wrap(printable(finding.remedy), 2)}\n`,
    `${paint("bold", "Controls")}\n  ${wrap(printable(finding.controls.join(", ")) || "None: this rule is operational.", 2)}\n`,
    `${paint("bold", "To except it")}${describeException(finding)}\n`,
  ].join("\n");
}
