import { type CoverageState, SEVERITIES } from "../../model/results.js";
import { RULES } from "../../rules/rule-book.js";
import type { CoverageRow, FindingRow } from "../../store/views/results.js";
import { groupBy } from "../../util/collections.js";
import { SECOND, TIMESTAMP_SLACK } from "../../util/time.js";

/** The rules whose findings can account for a gap. */
export const GAP_RULES = RULES.flatMap(({ id, explains }) => (explains ? [id] : []));

function explains({ rule }: FindingRow, state: CoverageState): boolean {
  return RULES.some(({ id, explains }) => id === rule && explains?.includes(state));
}

/** Auditing was off at the server's last record, which is also the likeliest reason why no more came. */
export function isStillOff(finding: FindingRow): boolean {
  return finding.end === null && finding.severity === "critical" && explains(finding, "unaudited");
}

/** A time in which a server was not audited in full, or is not known to have been. */
export interface Gap extends CoverageRow {
  finding: FindingRow | undefined;
}

export function isGap({ state }: CoverageRow): boolean {
  return state !== "audited" && state !== "down";
}

export function gapsOf(coverage: readonly CoverageRow[], findings: readonly FindingRow[]): Gap[] {
  const timed = findings.map((finding) => ({
    finding,
    start: Date.parse(finding.start),
    end: finding.end === null ? Infinity : Date.parse(finding.end),
  }));
  const ofServer = groupBy(timed, ({ finding }) => finding.server);
  return coverage.flatMap((interval) => {
    if (!isGap(interval)) return [];
    const [start, end] = [Date.parse(interval.start), Date.parse(interval.end)];
    const distance = (each: (typeof timed)[number]) => Math.max(Math.abs(each.start - start) - TIMESTAMP_SLACK, 0);
    const [cause] = (ofServer.get(interval.server) ?? [])
      .filter((each) => each.start < end && Math.max(each.end, each.start + SECOND) > start)
      .filter(
        ({ finding }) => explains(finding, interval.state) || (interval.state === "unknown" && isStillOff(finding)),
      )
      .sort(
        (a, b) =>
          SEVERITIES.indexOf(b.finding.severity) - SEVERITIES.indexOf(a.finding.severity) || distance(a) - distance(b),
      );
    return [{ ...interval, finding: cause?.finding }];
  });
}
