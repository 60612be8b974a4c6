import { countFindings, searchFindings } from "../../../store/views/overview.js";
import { sumOf } from "../../../util/collections.js";
import { countOf } from "../../../util/wording.js";
import { Section, shown } from "../../html/parts.js";
import { FindingTable, RuleLinks } from "../finding-table.js";
import { ServerTable } from "../server-table.js";
import { readStandings } from "../standing.js";
import { verdictOf } from "../verdict.js";
import type { View } from "../visit.js";

// Both answers are to fit on the first screen.
const MOST_SERVERS = 6;
const MOST_FINDINGS = 20;

export const overview: View = {
  title: () => "Is auditing on?",
  isLive: true,
  async body(visit) {
    const { reader, selection, address, zone, areResultsCurrent } = visit;
    const [{ standings, span }, findings, counts] = await Promise.all([
      readStandings(visit),
      searchFindings(reader, selection, MOST_FINDINGS),
      countFindings(reader, selection),
    ]);
    const verdict = verdictOf(standings, areResultsCurrent);
    const total = sumOf(counts, (count) => count.findings);
    return (
      <>
        <p class={verdict.isBad ? "verdict bad" : "verdict"}>{shown(verdict.text, 1200)}</p>
        <ServerTable standings={standings.slice(0, MOST_SERVERS)} {...{ span, zone, address }} />
        <p class="links">
          {standings.length > MOST_SERVERS && (
            <a
              href={address.with({}, "coverage")}
            >{`These need you most. Show all ${countOf(standings.length, "server")}`}</a>
          )}
          {selection.server !== undefined && <a href={address.with({ server: undefined })}>Show all servers</a>}
        </p>
        <Section id="findings" title={`What needs you: ${countOf(total, "finding")} that nobody has acknowledged`}>
          {total > 0 && <FindingTable findings={findings} zone={zone} />}
          {total === 0 && !areResultsCurrent && <p>But the results are out of date, so there may be some.</p>}
          {total > MOST_FINDINGS && (
            <RuleLinks counts={counts} hrefOf={(rule) => address.sibling("findings", { rule })} />
          )}
          <p class="links">
            <a href={address.sibling("findings", { show: "all" })}>All findings, with those that were acknowledged</a>
            <a href={address.sibling("report.html")}>Download the report</a>
          </p>
        </Section>
      </>
    );
  },
};
