import { CONTROLS } from "../../model/controls.js";
import { RULES } from "../../rules/rule-book.js";
import { groupBy } from "../../util/collections.js";
import { listOf, numeral } from "../../util/wording.js";
import { EVIDENCE_QUERIES } from "../evidence/catalogue.js";
import type { Content } from "./content.js";
import { Section, shown, Table } from "./parts.js";

function describeFindings(control: string, findings: Content["findings"]): string {
  const own = groupBy(
    findings.filter(({ controls }) => controls.includes(control)),
    ({ rule }) => rule,
  );
  if (own.size > 0) return [...own].map(([rule, { length }]) => `${shown(rule)} (${numeral(length)})`).join(", ");
  return RULES.some(({ controls }) => controls.includes(control)) ? "None raised" : "No rule watches this";
}

function queriesFor(control: string): string {
  const own = EVIDENCE_QUERIES.filter(({ controls }) => controls.includes(control));
  return own.map(({ name }) => name).join(", ") || "–";
}

function Unsupported({ control, servers }: { control: string; servers: Content["servers"] }) {
  const limited = servers.filter(({ limits }) => limits.some(({ controls }) => controls.includes(control)));
  if (limited.length === 0) return null;
  return (
    <p class="limit">
      <a href="#scope">Scope too narrow</a> on {listOf(limited.map(({ server }) => shown(server, 80)))}
    </p>
  );
}

export function ControlsSection({ content }: { content: Content }) {
  return (
    <Section id="controls" title="Evidence by control">
      <p class="note">
        For each control, the findings and the named queries (dbwitness evidence NAME) that bear on it. The wording and
        the mapping are ours, and PCI DSS is numbered as in version 4. Whether a control is met is for the assessor to
        judge.
      </p>
      {Object.entries(CONTROLS).map(([framework, controls]) => (
        <Table
          key={framework}
          kind="controls"
          headings={[framework, "Asks that", "Findings in this period", "Queries"]}
        >
          {Object.entries(controls).map(([number, asks]) => (
            <tr key={number}>
              <th scope="row">{number}</th>
              <td>{asks}</td>
              <td>{describeFindings(`${framework} ${number}`, content.findings)}</td>
              <td>
                {queriesFor(`${framework} ${number}`)}
                <Unsupported control={`${framework} ${number}`} servers={content.servers} />
              </td>
            </tr>
          ))}
        </Table>
      ))}
    </Section>
  );
}
