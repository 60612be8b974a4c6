import { cite, hipaa, iso, nist, pci, soc2 } from "../../model/controls.js";
import { BASES, COVERAGE_STATES } from "../../model/results.js";
import { auditConfigChanged } from "../../rules/book/audit-config-changed.js";
import { MOST_PROBLEMS } from "../../store/tables/verifications.js";
import { DROPS } from "../../store/views/drops.js";
import { readCoverage, readFindings } from "../../store/views/results.js";
import { rowsOf } from "../../store/views/rows.js";
import { IN_PERIOD, SELECTED_EVENTS } from "../../store/views/selection.js";
import { SECOND } from "../../util/time.js";
import { accountOf } from "../../util/wording.js";
import { gapsOf } from "./gaps.js";
import { keyRotations } from "./key-rotations.js";
import { bySql, type EvidenceQuery, listOfRecords, OF_USERS, type RecordFilter, recordsWhere } from "./query.js";
import { begins } from "./statement-conditions.js";
import { auditedPercent, coverageByDay } from "./totals.js";

// Evidence about the audit trail itself.

const auditGaps: EvidenceQuery = {
  name: "audit-gaps",
  description:
    "Each time in which auditing was off, narrowed or unknown, with its cause, the finding that accounts for it, and " +
    "who acknowledged that.",
  controls: cite(
    pci("10.2.1.6", "10.7.2", "10.7.3"),
    soc2("CC7.2", "CC7.3"),
    nist("AU-5"),
    hipaa("164.312(b)"),
    iso("A.8.15"),
  ),
  parameters: {},
  async *run(reader, question) {
    const gaps = gapsOf(await readCoverage(reader, question, true), await readFindings(reader, question));
    const rows = gaps.map(({ finding, reason, ...gap }) => ({
      ...gap,
      seconds: (Date.parse(gap.end) - Date.parse(gap.start)) / SECOND,
      still_open: finding?.end === null,
      cause: finding?.summary ?? reason,
      account: finding ? accountOf(finding) : "",
      finding: finding?.id ?? "",
      acknowledged: finding?.acknowledged ?? null,
      acknowledged_by: finding?.acknowledged_by ?? "",
      note: finding?.note ?? "",
    }));
    const response = ["finding", "acknowledged", "acknowledged_by", "note", "cause"] as const;
    yield rowsOf(rows, ["server", "start", "end", "seconds", "state", "still_open", "account", ...response]);
  },
};

// Timestamps are whole seconds, so the second in which a gap ends may hold statements of it.
const GAPS = `(SELECT server, start AS gap_start, end + INTERVAL 1 SECOND AS gap_limit, state FROM coverage
  WHERE state IN ('unaudited', 'partial', 'unknown')) AS gaps`;
const inGap = (rows: string) =>
  `ASOF JOIN ${GAPS} ON ${rows}.server = gaps.server AND ${rows}.time >= gap_start WHERE time < gap_limit`;
const CLIENTS_WORK = `log IN ('error', 'general', 'binlog')
  AND multiIf(log = 'error', retcode > 0, log = 'binlog', operation IN ('QUERY', 'WRITE') AND class != 'TCL', true)`;

const TIMES_IN_GAPS = `(server, log, time) IN (SELECT times.server, log, time
  FROM (SELECT DISTINCT server, log, time FROM event_rows WHERE ${SELECTED_EVENTS} AND ${CLIENTS_WORK}) AS times ${inGap("times")})`;
export const DURING_GAPS: RecordFilter = { rough: `${TIMES_IN_GAPS} AND ${CLIENTS_WORK}` };

export const activityDuringGaps: EvidenceQuery = {
  name: "activity-during-gaps",
  description:
    "What the general, binary and error logs saw of clients while auditing was off, narrowed or unknown, including the " +
    "seconds in which each gap began and ended. Without a general log, no rows do not mean no activity: the binary log has no reads.",
  controls: cite(pci("10.7.3"), soc2("CC7.3"), nist("AU-5", "AU-6")),
  parameters: { user: "optional" },
  records: DURING_GAPS,
  run: bySql(
    listOfRecords(
      `(SELECT * FROM event_rows FINAL WHERE ${SELECTED_EVENTS} AND ${DURING_GAPS.rough} AND ${OF_USERS} AND NOT retracted) AS r ${inGap("r")}`,
      ", state, gap_start",
    ),
  ),
};

const coverageOfDays: EvidenceQuery = {
  name: "coverage-by-day",
  description:
    "For each server and day, the seconds in each state and of each basis, and the audited share of the time in " +
    "which it is not known to have been down.",
  controls: cite(pci("10.2.1"), nist("AU-12"), hipaa("164.312(b)"), iso("A.8.15")),
  parameters: {},
  async *run(reader, question) {
    const days = coverageByDay(await readCoverage(reader, question, true), question.zone);
    const names = [
      "server",
      "day",
      "audited_percent",
      ...[...COVERAGE_STATES, ...BASES].map((name) => `${name}_seconds`),
    ];
    yield {
      columns: names.map((name) => ({ name, type: "" })),
      rows: days.map(({ server, day, totals, bases }) => [
        ...[server, day, auditedPercent(totals)],
        ...COVERAGE_STATES.map((state) => totals[state] / SECOND),
        ...bases.map((duration) => duration / SECOND),
      ]),
    };
  },
};

const CHANGES_AUDITING = begins(
  "(?:set|insert|replace|update|delete|load|truncate|alter|drop|rename) .*server_audit|(?:un)?install ",
);
const CONFIG_RECORDS = recordsWhere(
  `log = 'error' OR operation = 'AUDIT_CONFIG' OR ${CHANGES_AUDITING.rough}`,
  `(log = 'error' AND startsWith(text, 'server_audit:')) OR operation = 'AUDIT_CONFIG' OR ${CHANGES_AUDITING.exact}`,
);

const auditConfigHistory: EvidenceQuery = {
  name: "audit-config-history",
  description:
    "Statements that change the audit plugin, its settings or its filters; the plugin's own messages; and changes that only a probe saw.",
  controls: cite(pci("10.2.1.2", "10.2.1.6"), soc2("CC7.1"), nist("AU-2"), iso("A.8.15")),
  parameters: { user: "optional" },
  run: bySql(
    listOfRecords(`(
      SELECT time, server, log, user, host, connection_id, operation, database, text, retcode, error_name, file, file_id, offset
      FROM ${CONFIG_RECORDS}
      UNION ALL
      SELECT time, server, 'probe', user, host, 0, '', '', summary, -1, '', '', 0, 0 FROM (SELECT *, start AS time FROM findings)
      WHERE ${SELECTED_EVENTS} AND ${OF_USERS} AND rule = '${auditConfigChanged.id}' AND evidence[1].log = 'probe') AS r`),
  ),
};

const storeReads: EvidenceQuery = {
  name: "store-reads",
  description:
    "Who read this store through dbwitness's commands or its page, on which machine, and what they asked. Reads through the library, Grafana or " +
    "another ClickHouse client are not here.",
  controls: cite(pci("10.2.1.3"), nist("AU-9"), iso("A.8.15")),
  parameters: { user: "optional" },
  run: bySql(`
    SELECT time, user, host, command, server, detail FROM reads
    WHERE ${IN_PERIOD} AND ${OF_USERS} AND ({scopeServer:String} = '' OR server IN ('', {scopeServer:String})) ORDER BY time`),
};

const verifications: EvidenceQuery = {
  name: "verifications",
  description:
    "Each scheduled verification of the store, with how many records it checked and how many problems it found. " +
    "The store keeps 100 problems of each, and maybe_more says that there may have been others.",
  controls: cite(pci("10.3.2", "10.3.4"), nist("AU-9(3)"), hipaa("164.312(c)(1)")),
  parameters: {},
  run: bySql(
    `SELECT time, server, records, problems, toBool(problems >= ${MOST_PROBLEMS}) AS maybe_more FROM verifications
     WHERE ${SELECTED_EVENTS} ORDER BY server, time`,
  ),
};

const retention: EvidenceQuery = {
  name: "retention",
  description:
    "What retention has dropped of the period or of later months, and when. Each row is from a signed chain entry.",
  controls: cite(pci("10.5.1"), nist("AU-11")),
  parameters: {},
  run: bySql(`${DROPS} ORDER BY time, server, log`),
};

export const TRAIL_QUERIES = [
  auditGaps,
  activityDuringGaps,
  coverageOfDays,
  auditConfigHistory,
  keyRotations,
  storeReads,
  verifications,
  retention,
];
