import type { Zone } from "luxon";
import type { RuleCount } from "../../store/views/overview.js";
import type { FindingRow } from "../../store/views/results.js";
import { describeSpan } from "../../util/local-time.js";
import { numeral } from "../../util/wording.js";
import { SeverityTag, shown, Table } from "../html/parts.js";
import { hrefOfFinding } from "./links.js";

export function FindingTable({ findings, zone }: { findings: readonly FindingRow[]; zone: Zone }) {
  return (
    <Table kind="findings" headings={["Severity", "Rule", "Server", "When", "What happened"]}>
      {findings.map((finding) => (
        <tr key={finding.id}>
          <td>
            <SeverityTag severity={finding.severity} />
          </td>
          <td>
            <a href={hrefOfFinding(finding)}>{shown(finding.rule, 60)}</a>
          </td>
          <td>{shown(finding.server, 30)}</td>
          <td>{describeSpan(finding, zone)}</td>
          <td>{`${shown(finding.summary, 300)}${finding.acknowledged ? " (acknowledged)" : ""}`}</td>
        </tr>
      ))}
    </Table>
  );
}

/** So that a flood of one rule's findings hides no other rule. */
export function RuleLinks({ counts, hrefOf }: { counts: readonly RuleCount[]; hrefOf(rule: string): string }) {
  return (
    <p class="links">
      {counts.map(({ rule, findings }) => (
        <a key={rule} href={hrefOf(rule)}>{`${shown(rule, 60)} (${numeral(findings)})`}</a>
      ))}
    </p>
  );
}
