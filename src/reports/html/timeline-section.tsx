import { sumOf } from "../../util/collections.js";
import type { Gap } from "../evidence/gaps.js";
import type { Content, ServerReport } from "./content.js";
import { Section, shown } from "./parts.js";
import { Axis, Legend, MARK_WIDTH, type Mark, marksIn, Patterns, Track, WIDTH } from "./timeline.js";

/** This keeps a report on a large fleet small. */
const MOST_MARKS = 2500;

/** Of the gaps that have a finding to lead to. */
export function marksOf({ gaps }: ServerReport, { span, servers }: Content): Mark<Gap>[] {
  const explained = (own: readonly Gap[]) => own.filter(({ finding }) => finding);
  const total = sumOf(servers, (server) => Math.min(explained(server.gaps).length, WIDTH / MARK_WIDTH));
  const width = total > MOST_MARKS ? Math.max(MARK_WIDTH, (WIDTH * servers.length) / MOST_MARKS) : MARK_WIDTH;
  return marksIn(explained(gaps), span, width);
}

export function TimelineSection({ content }: { content: Content }) {
  const { servers, span, zone } = content;
  const longestName = Math.max(...servers.map(({ server }) => server.length));
  const axis = <Axis span={span} zone={zone} ticks={5} />;
  const hrefOf = ({ finding }: Gap) => `#f${finding?.id}`;
  return (
    <Section id="timeline" title="Coverage over time">
      <Patterns />
      <Legend />
      <div class="timeline" style={{ "--names": `min(${longestName + 3}ch, 22%)` }}>
        {servers.length > 10 && axis}
        {servers.map((server) => (
          <div key={server.server} class="track">
            <span>{shown(server.server, 80)}</span>
            <Track {...server} marks={marksOf(server, content)} {...{ hrefOf, span, zone }} />
          </div>
        ))}
        {axis}
      </div>
      <p class="note">
        Short gaps are drawn wider than they were. A mark leads to its gap's finding; where gaps crowd, to the worst.
        The query audit-gaps lists them all.
      </p>
    </Section>
  );
}
