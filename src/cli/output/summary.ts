import type { Zone } from "luxon";
import { LOG_KINDS } from "../../model/record.js";
import { type CoverageState, SEVERITIES } from "../../model/results.js";
import {
  auditedPercent,
  describeBases,
  describeScopes,
  describeUnknowns,
  SHRINKING_UNKNOWN,
  totalsOf,
} from "../../reports/evidence/totals.js";
import { recurrencesIn } from "../../reports/recurrences.js";
import type { IngestSummary } from "../../runtime/ingest.js";
import type { CoverageRow, FindingRow } from "../../store/views/results.js";
import { sumOf } from "../../util/collections.js";
import { describeSpan, localTime } from "../../util/local-time.js";
import { printable } from "../../util/printable.js";
import { describeDuration } from "../../util/time.js";
import { countOf, numeral } from "../../util/wording.js";
import { describeFinding } from "./findings.js";
import { type Colour, lineWidth, paint, wrap } from "./terminal.js";

const FINDINGS_SHOWN = 20;

/** Worst first: a cell of the bar shows the worst state in it, so that the shortest gap is seen. */
const STATES: [CoverageState, string, Colour][] = [
  ["unaudited", "X", "red"],
  ["partial", "~", "yellow"],
  ["unknown", "?", "yellow"],
  ["down", "·", "dim"],
  ["audited", "█", "green"],
];

function describeCoverage(coverage: readonly CoverageRow[]): string {
  const spans = coverage.map(({ start, end, state }) => ({ start: Date.parse(start), end: Date.parse(end), state }));
  const first = spans[0]?.start ?? 0;
  const cells = Math.max(10, Math.min(64, lineWidth() - 4));
  const step = ((spans.at(-1)?.end ?? first) - first) / cells;
  const bar = Array.from({ length: cells }, (_, cell) => {
    const [from, to] = [first + cell * step, first + (cell + 1) * step];
    const present = new Set(spans.filter(({ start, end }) => start < to && end > from).map(({ state }) => state));
    const [, mark = " ", colour] = STATES.find(([state]) => present.has(state)) ?? [];
    return paint(colour, mark);
  });
  const legend = STATES.toReversed().flatMap(([state, mark, colour]) => {
    const total = sumOf(spans, (span) => (span.state === state ? span.end - span.start : 0));
    return total > 0 ? [`${paint(colour, mark)} ${state} ${describeDuration(total)}`] : [];
  });
  return [bar.join(""), legend.join("   "), ...describeShare(coverage)].map((line) => `  ${line}\n`).join("");
}

function describeShare(coverage: readonly CoverageRow[]): string[] {
  const totals = totalsOf(coverage);
  const share = auditedPercent(totals);
  if (share === null) return [];
  const how = totals.audited > 0 ? ` (${describeBases(coverage)}); scope ${describeScopes(coverage)}` : "";
  const unknowns = describeUnknowns(coverage).map((line) => `Unknown for ${printable(line)}.`);
  return [`${share}% audited${how}`, ...unknowns, ...(unknowns.length > 0 ? [SHRINKING_UNKNOWN] : [])].map((line) =>
    wrap(line, 4),
  );
}

function describeRecords({ records, files, unparsed }: IngestSummary): string {
  const total = sumOf(LOG_KINDS, (log) => records[log]);
  if (total === 0) return `no new records in ${countOf(files, "file")}`;
  const counts = [...LOG_KINDS.map((log) => [records[log], log] as const), [unparsed, "unparsed"] as const];
  const parts = counts.filter(([count]) => count > 0).map(([count, name]) => `${numeral(count)} ${name}`);
  return `${countOf(total, "new record")} from ${countOf(files, "file")} (${parts.join(", ")})`;
}

/** What `ingest` prints for one server. */
export function describeServer(
  summary: IngestSummary,
  coverage: CoverageRow[],
  findings: FindingRow[],
  zone: Zone,
): string {
  const title = `${paint("bold", printable(summary.server))}: ${describeRecords(summary)}\n`;
  const [first, last] = [coverage[0], coverage.at(-1)];
  if (!first || !last) return `${title}\nNo record gives a time in this period, so nothing is known of auditing.\n`;

  const day = localTime(first.start, zone).slice(0, 10);
  const oneDay = localTime(last.end, zone).startsWith(day);
  const worstFirst = findings.toSorted((a, b) => SEVERITIES.indexOf(b.severity) - SEVERITIES.indexOf(a.severity));
  const listed = recurrencesIn(worstFirst).slice(0, FINDINGS_SHOWN);
  const shown = listed.map((each) => describeFinding(each, zone, { day: oneDay ? day : "" }));
  const leftOut = findings.length - sumOf(listed, ({ repeats }) => 1 + repeats.length);
  const more = leftOut > 0 ? `  and ${leftOut} more\n` : "";
  const unproven = coverage.some(({ state }) => state === "unknown")
    ? ", but for some of this time the logs do not show whether auditing was on"
    : "";
  return [
    title,
    `Coverage, ${describeSpan({ start: first.start, end: last.end }, zone)} ${zone.name}\n${describeCoverage(coverage)}`,
    findings.length === 0
      ? `No findings${unproven}.\n`
      : `${countOf(findings.length, "finding")}\n${shown.join("")}${more}`,
  ].join("\n");
}
