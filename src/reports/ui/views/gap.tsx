import type { Zone } from "luxon";
import type { LogKind } from "../../../model/record.js";
import { auditConfigChanged } from "../../../rules/book/audit-config-changed.js";
import { searchFindings } from "../../../store/views/overview.js";
import type { ListedRecord } from "../../../store/views/record-pages.js";
import { type CoverageRow, type FindingRow, readIntervalAt } from "../../../store/views/results.js";
import { UserError } from "../../../util/errors.js";
import { describeSpan } from "../../../util/local-time.js";
import { isoTime, SECOND, TIMESTAMP_SLACK } from "../../../util/time.js";
import { accountOf } from "../../../util/wording.js";
import { describeCaveats } from "../../evidence/catalogue.js";
import { GAP_RULES, gapsOf, isStillOff } from "../../evidence/gaps.js";
import { activityDuringGaps, DURING_GAPS } from "../../evidence/trail-queries.js";
import { Finding } from "../../html/finding.js";
import { Lines, Section, shown } from "../../html/parts.js";
import { lengthOf } from "../../html/timeline.js";
import { hrefTo } from "../address.js";
import { Caveats } from "../caveats.js";
import { hrefOfLine } from "../links.js";
import { Onward, RecordTable, readPage } from "../record-table.js";
import { AUDITING } from "../verdict.js";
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

function describeWitnesses(records: readonly ListedRecord[]): string {
  const has = (kind: LogKind) => records.some(({ log }) => log === kind);
  if (has("general")) return "The general log shows what ran, for as long as it was on.";
  if (has("binlog")) return "The binary log shows changes, but no reads.";
  return "Unless a general log was on and is in the store, statements can have run that nothing shows.";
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
  const [page, caveats] = await Promise.all([
    readPage(visit, DURING_GAPS, question, { isNewestFirst: false }),
    describeCaveats(reader, question),
  ]);
  return (
    <Section id="activity" title="What ran in it">
      <Caveats sentences={[describeWitnesses(page.records), WHOLE_SECONDS, ...caveats]} />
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

/**
 * The findings behind a gap, and the account that began it. A finding of lost records names the user whose records were
 * lost, who need not be the cause.
 */
async function causesOf({ reader }: Visit, interval: CoverageRow) {
  const [start, end] = [Date.parse(interval.start), Date.parse(interval.end)];
  const search = (rules: string[], from: number, to: number) =>
    searchFindings(
      reader,
      { server: interval.server, from: new Date(from), to: new Date(to), rules, withAcknowledged: true },
      MOST_CANDIDATES,
    );
  const [explaining, changes] = await Promise.all([
    search(GAP_RULES, start, end),
    interval.state === "partial" ? search([auditConfigChanged.id], start - TIMESTAMP_SLACK, start + SECOND) : [],
  ]);
  const finding = gapsOf([interval], explaining)[0]?.finding;
  const change = changes.find((each) => Date.parse(each.start) >= start - TIMESTAMP_SLACK);
  const act = finding && (interval.state === "unaudited" || isStillOff(finding)) ? finding : change;
  return {
    account: act?.user && accountOf(act),
    findings: [...new Set([act, finding])].filter((each) => each !== undefined),
  };
}

export const gap: View = {
  title: () => "A gap in auditing",
  async body(visit) {
    const { reader, address, zone } = visit;
    const [server, at] = [address.required("server"), address.time("at")];
    const interval = await readIntervalAt(reader, server, at);
    const { state } = interval;
    if (state === "audited" || state === "down")
      throw new UserError(`${server} was ${state} at this time. Later logs can change what was a gap.`);
    const [{ account, findings }, activity] = await Promise.all([causesOf(visit, interval), whatRan(visit, interval)]);
    return (
      <>
        <p class="verdict">
          {`Auditing of ${shown(server, 80)} was ${AUDITING[state]} for ${lengthOf(interval)}, ${describeSpan(interval, zone)}: ${shown(interval.reason, 400)}.`}
        </p>
        <Section id="cause" title="Who began it">
          <p>{account ? <strong>{shown(account, 200)}</strong> : "The logs name no account."}</p>
          {findings.map((each) => (
            <InFull key={each.id} finding={each} zone={zone} />
          ))}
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
