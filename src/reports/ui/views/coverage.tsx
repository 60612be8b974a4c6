import type { Zone } from "luxon";
import type { CoverageRow } from "../../../store/views/results.js";
import { describeSpan } from "../../../util/local-time.js";
import { isGap } from "../../evidence/gaps.js";
import { shown, Table } from "../../html/parts.js";
import { BASES_EXPLAINED } from "../../html/scope-section.js";
import { lengthOf } from "../../html/timeline.js";
import { hrefOfGap } from "../links.js";
import { PAGE_SIZE, Pages, pageOf, skippedBy } from "../paging.js";
import { ServerTable } from "../server-table.js";
import { readStandings } from "../standing.js";
import type { View } from "../visit.js";

function Intervals({ intervals, zone }: { intervals: readonly CoverageRow[]; zone: Zone }) {
  return (
    <Table kind="intervals" headings={["When", "Length", "State", "Basis", "Scope", "Reason"]}>
      {intervals.map((interval) => (
        <tr key={interval.start}>
          <td>{describeSpan(interval, zone)}</td>
          <td>{lengthOf(interval)}</td>
          <td>{isGap(interval) ? <a href={hrefOfGap(interval)}>{interval.state}</a> : interval.state}</td>
          <td>{interval.basis}</td>
          <td>{shown(interval.scope, 60)}</td>
          <td>{shown(interval.reason, 400)}</td>
        </tr>
      ))}
    </Table>
  );
}

/** All servers, or the intervals of one. */
export const coverage: View = {
  title: () => "Coverage",
  fields: () => ["server", "from", "to"],
  isLive: true,
  async body(visit) {
    const { address, zone } = visit;
    const { standings, span } = await readStandings(visit);
    const intervals = standings.length === 1 ? standings[0]?.coverage.toReversed() : undefined;
    return (
      <>
        <ServerTable standings={intervals ? standings : pageOf(standings, address)} {...{ span, zone, address }} />
        <p class="note">
          Audited time has a basis. {BASES_EXPLAINED} Where a timeline is empty, the store has no logs.
        </p>
        {intervals && <Intervals intervals={pageOf(intervals, address)} zone={zone} />}
        <Pages address={address} hasMore={(intervals ?? standings).length > skippedBy(address) + PAGE_SIZE} />
      </>
    );
  },
};
