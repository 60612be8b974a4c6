import type { Zone } from "luxon";
import { SEVERITIES } from "../../model/results.js";
import type { FindingRow } from "../../store/views/results.js";
import { groupBy } from "../../util/collections.js";
import { describeSpan } from "../../util/local-time.js";
import { countOf, numeral } from "../../util/wording.js";
import { type Recurrence, recurrencesIn } from "../recurrences.js";
import type { Content } from "./content.js";
import { Finding } from "./finding.js";
import { Lines, Section, SeverityTag, shown, Table } from "./parts.js";
import { marksOf } from "./timeline-section.js";

// These keep a report on a large fleet small. Findings that the timeline leads to are listed regardless.
const MOST_IN_FULL = 100;
const MOST_IN_BRIEF = 500;
const MOST_LINES = 8;
const MOST_LINES_OF_CHANGES = 30;
const MOST_REPEATS = 35;

function Repeats({ repeats, zone }: { repeats: readonly FindingRow[]; zone: Zone }) {
  return (
    <details>
      <summary>{`And ${countOf(repeats.length, "more time")}`}</summary>
      <InBrief findings={repeats.slice(0, MOST_REPEATS)} zone={zone} />
      {repeats.length > MOST_REPEATS && <p class="note">dbwitness export writes the others too.</p>}
    </details>
  );
}

function FirstLines({ evidence, zone }: Pick<FindingRow, "evidence"> & { zone: Zone }) {
  const most = evidence.some(({ log }) => log === "binlog") ? MOST_LINES_OF_CHANGES : MOST_LINES;
  const lines = evidence.length > most ? [...evidence.slice(0, most - 1), ...evidence.slice(-1)] : evidence;
  return (
    <>
      <Lines lines={lines} zone={zone} />
      {evidence.length > lines.length && (
        <p class="note">{`Not shown, before the last: ${countOf(evidence.length - lines.length, "line")}.`}</p>
      )}
    </>
  );
}

function InFull({ finding, repeats, zone }: Recurrence & { zone: Zone }) {
  return (
    <Finding finding={finding} zone={zone} lines={<FirstLines evidence={finding.evidence} zone={zone} />}>
      {repeats.length > 0 && <Repeats repeats={repeats} zone={zone} />}
    </Finding>
  );
}

function ByRule({ findings }: { findings: readonly FindingRow[] }) {
  return (
    <Table kind="rules" headings={["Worst", "Rule", "Findings", "Open", "Acknowledged", "What to do"]}>
      {[...groupBy(findings, ({ rule }) => rule)].map(([rule, own]) => (
        <tr key={rule}>
          <td>
            <SeverityTag severity={own[0]?.severity ?? "info"} />
          </td>
          <th scope="row">{shown(rule)}</th>
          <td>{numeral(own.length)}</td>
          <td>{numeral(own.filter(({ end }) => end === null).length)}</td>
          <td>{numeral(own.filter(({ acknowledged }) => acknowledged).length)}</td>
          <td>{shown(own[0]?.remedy ?? "", 400)}</td>
        </tr>
      ))}
    </Table>
  );
}

function InBrief({ findings, zone }: { findings: readonly FindingRow[]; zone: Zone }) {
  return (
    <Table kind="brief" headings={["Severity", "Rule", "Server", "When", "What happened", "Id"]}>
      {findings.map((finding) => (
        <tr key={finding.id} id={`f${finding.id}`}>
          <td>
            <SeverityTag severity={finding.severity} />
          </td>
          <td>{shown(finding.rule)}</td>
          <td>{shown(finding.server, 80)}</td>
          <td>{describeSpan(finding, zone)}</td>
          <td>{`${shown(finding.summary, 160)}${finding.acknowledged ? " (acknowledged)" : ""}`}</td>
          <td>{finding.id.slice(0, 8)}</td>
        </tr>
      ))}
    </Table>
  );
}

export function FindingsSection({ content }: { content: Content }) {
  const { servers, zone } = content;
  const findings = content.findings.toSorted(
    (a, b) => SEVERITIES.indexOf(b.severity) - SEVERITIES.indexOf(a.severity) || a.start.localeCompare(b.start),
  );
  const marked = new Set(servers.flatMap((server) => marksOf(server, content)).map(({ gap }) => gap.finding));
  const inFull = recurrencesIn(findings).slice(0, MOST_IN_FULL);
  const listed = new Set(inFull.flatMap(({ finding, repeats }) => [finding, ...repeats]));
  const inBrief = findings
    .filter((each) => !listed.has(each))
    .filter((finding, at) => at < MOST_IN_BRIEF || marked.has(finding));
  const leftOut = findings.length - listed.size - inBrief.length;
  return (
    <Section id="findings" title="Findings">
      {findings.length === 0 ? <p>No rule raised a finding in this period.</p> : <ByRule findings={findings} />}
      {inFull.map((each) => (
        <InFull key={each.finding.id} {...each} zone={zone} />
      ))}
      {inBrief.length > 0 && (
        <p class="note">Further findings follow in brief. dbwitness findings ID shows one with its log lines.</p>
      )}
      {inBrief.length > 0 && <InBrief findings={inBrief} zone={zone} />}
      {leftOut > 0 && (
        <p>
          <strong>{`${countOf(leftOut, "more finding")} are counted above and not listed.`}</strong> dbwitness export
          writes them all.
        </p>
      )}
    </Section>
  );
}
