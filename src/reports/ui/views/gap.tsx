import type { Zone } from "luxon";
import { searchFindings } from "../../../store/views/overview.js";
import { readLogKinds } from "../../../store/views/report.js";
import { type FindingRow, readIntervalAt } from "../../../store/views/results.js";
import { UserError } from "../../../util/errors.js";
import { describeSpan } from "../../../util/local-time.js";
import { isoTime, SECOND } from "../../../util/time.js";
import { accountOf } from "../../../util/wording.js";
import { describeCaveats } from "../../evidence/catalogue.js";
import { GAP_RULES, gapsOf, isGap } from "../../evidence/gaps.js";
import { activityDuringGaps, DURING_GAPS } from "../../evidence/trail-queries.js";
import { Finding } from "../../html/finding.js";
import { Lines, Section, shown } from "../../html/parts.js";
import { lengthOf } from "../../html/timeline.js";
import { hrefTo } from "../address.js";
import { hrefOfLine } from "../links.js";
import { Caveats, Onward, RecordTable, readPage } from "../record-table.js";
import type { View, Visit } from "../visit.js";

/** The worst come first, and the cause of a gap is among those. */
const MOST_CANDIDATES = 1000;

const WHOLE_SECONDS = "The list includes all of the seconds in which the gap began and ended.";

type Period = Pick<FindingRow, "server" | "start" | "end">;

/** Timestamps are whole seconds, so the second in which it ends belongs to it. */
function addressValuesOf({ server, start, end }: Period) {
  return { server, from: start, to: end === null ? undefined : isoTime(Date.parse(end) + SECOND), order: "oldest" };
}

function InFull({ finding, zone }: { finding: FindingRow; zone: Zone }) {
  const lines = <Lines lines={finding.evidence} zone={zone} hrefOf={(line) => hrefOfLine(finding.server, line)} />;
  return (
    <Finding finding={finding} zone={zone} lines={lines}>
      <p>
        <strong>What to do:</strong> {shown(finding.remedy, 1000)}
      </p>
      {!finding.acknowledged && (
        <p class="note">
          To acknowledge it, run <code>{`dbwitness findings ack ${finding.id} --note 'why'`}</code>
        </p>
      )}
    </Finding>
  );
}

function AllRecords({ period }: { period: Period }) {
  return (
    <p class="links">
      <a href={hrefTo("search", addressValuesOf(period))}>All records of this time</a>
    </p>
  );
}

function describeWitnesses(logs: readonly string[]): string {
  if (logs.includes("general")) return "The general log shows what ran, for as long as it was on.";
  return logs.includes("binlog")
    ? "The store has no general log of this server. The binary log shows changes, but no reads."
    : "The store has no general or binary log of this server, so statements can have run that nothing shows.";
}

async function whatRan(visit: Visit, period: Period) {
  const { reader, zone } = visit;
  const values = addressValuesOf(period);
  const question = {
    server: period.server,
    from: new Date(values.from),
    to: values.to === undefined ? undefined : new Date(values.to),
    zone,
  };
  const [page, [kinds], caveats] = await Promise.all([
    readPage(visit, DURING_GAPS, question, { isNewestFirst: false }),
    readLogKinds(reader, question),
    describeCaveats(reader, question),
  ]);
  return (
    <Section id="activity" title="What ran in it">
      <Caveats sentences={[describeWitnesses(kinds?.logs ?? []), WHOLE_SECONDS, ...caveats]} />
      {page.records.length === 0 && !page.next && <p>No other log has a record of a client in this time.</p>}
      <RecordTable records={page.records} zone={zone} />
      <Onward
        page={page}
        zone={zone}
        hrefOf={(after) => hrefTo("evidence", { name: activityDuringGaps.name, ...values, after })}
      />
    </Section>
  );
}

export const gap: View = {
  title: () => "A gap in auditing",
  async body(visit) {
    const { reader, address, zone } = visit;
    const [server, at] = [address.required("server"), address.time("at")];
    const interval = await readIntervalAt(reader, server, at);
    if (!isGap(interval))
      throw new UserError(`${server} was ${interval.state} at this time. Later logs can change what was a gap.`);
    const period = { server, from: new Date(interval.start), to: new Date(interval.end) };
    const [findings, activity] = await Promise.all([
      searchFindings(reader, { ...period, rules: GAP_RULES, withAcknowledged: true }, MOST_CANDIDATES),
      whatRan(visit, interval),
    ]);
    const finding = gapsOf([interval], findings)[0]?.finding;
    return (
      <>
        <p class="verdict">
          {`${shown(server, 80)} was ${interval.state} for ${lengthOf(interval)}, ${describeSpan(interval, zone)}: ${shown(interval.reason, 400)}.`}
        </p>
        <Section id="cause" title="Who began it">
          <p>{finding?.user ? <strong>{shown(accountOf(finding), 200)}</strong> : "The logs name no account."}</p>
          {finding && <InFull finding={finding} zone={zone} />}
        </Section>
        {activity}
        <AllRecords period={interval} />
      </>
    );
  },
};

export const finding: View = {
  title: () => "A finding",
  async body(visit) {
    const id = visit.address.required("id");
    const [found] = await searchFindings(visit.reader, { id, withAcknowledged: true }, 1);
    if (!found) throw new UserError(`There is no finding ${id}. Later logs can take one back.`);
    return (
      <>
        <InFull finding={found} zone={visit.zone} />
        {GAP_RULES.includes(found.rule) && (await whatRan(visit, found))}
        <AllRecords period={found} />
      </>
    );
  },
};
