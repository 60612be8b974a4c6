import { cite, hipaa, iso, nist, pci, soc2 } from "../../model/controls.js";
import { comparePlaces, type LogRecord } from "../../model/record.js";
import { flatMapAll } from "../../util/collections.js";
import { SECOND } from "../../util/time.js";
import { countOf, listOf } from "../../util/wording.js";
import { lostCommits, withChanges } from "../binlog/lost-commits.js";
import { loggingSpans } from "../comparing/logging.js";
import { type Missing, missingStatements } from "../comparing/missing.js";
import { burstsOf, type EventGroup, evidenceFrom, totalOf } from "../events/groups.js";
import { inBothLogs } from "../examples.js";
import { countedLosses } from "../reconciling/counted-losses.js";
import { isStatement } from "../record-text.js";
import type { DailyRule, DayInput, Draft } from "../rule.js";

const SECONDS_SHOWN = 20;
const RECORDS_PER_SECOND = 50;

async function statementsBehind(group: readonly Missing[], { lookups }: DayInput): Promise<LogRecord[]> {
  const shown = group.slice(0, SECONDS_SHOWN);
  const windows = shown.map(({ connectionId, time }) => ({ connectionId, start: time, end: time + SECOND - 1 }));
  const found = await lookups.sessionRecords(windows, RECORDS_PER_SECOND);
  const statements = shown.flatMap(({ verb, count }, at) => {
    const own = found[at]?.filter((record) => isStatement(record) && record.verb === verb) ?? [];
    const isAudited = ({ text }: LogRecord) => Number(own.some((each) => each.log === "audit" && each.text === text));
    return own
      .filter(({ log }) => log === "general")
      .sort((a, b) => isAudited(a) - isAudited(b))
      .slice(0, count);
  });
  return statements.sort(comparePlaces);
}

async function draftOf(group: EventGroup<Missing>, input: DayInput): Promise<Draft> {
  const [{ time: start, user, connectionId }] = group;
  const statements = await statementsBehind(group, input);
  const count = totalOf(group);
  const isOneSession = group.every((each) => each.connectionId === connectionId);
  return {
    start,
    end: (group.at(-1)?.time ?? start) + SECOND,
    ...(isOneSession ? { user, host: statements[0]?.host, connectionId } : {}),
    count,
    summary: `${countOf(count, "statement")} of ${listOf(group.map((each) => each.user))} left no audit record while logging was on`,
    evidence: evidenceFrom(statements),
  };
}

async function missingInGeneralLog(input: DayInput): Promise<Draft[]> {
  const { history, around, options } = input;
  if (!history.logs.audit || !history.logs.general) return [];
  return flatMapAll(loggingSpans(input, around), async (span) => {
    const missing = await missingStatements(input, span);
    return Promise.all(burstsOf(missing, options).map((group) => draftOf(group, input)));
  });
}

export const auditIncomplete: DailyRule = {
  id: "audit-incomplete",
  topic: "auditing",
  explains: ["partial"],
  grafanaAlert: "trail-hole",
  severity: "high",
  description:
    "The general log has statements that the audit log lacks, of a kind and a user that this server had been " +
    "auditing. Or between two probes, the server counted more statements in its scope than the audit log has. " +
    "Or the binary log has a transaction in that scope whose xid is no query id of the audit log. " +
    "The span is partial. A statement counts only once its session has moved on and the audit log has gone " +
    "past it, so slow statements and write buffers raise nothing.",
  remedy:
    "Check server_audit_events, server_audit_incl_users, server_audit_excl_users and the Enterprise filters, and look " +
    "for an audit-config-changed finding just before. Review the statements listed.",
  falsePositives:
    "A syntax error, on a server that audits only some kinds of statement. " +
    "Auditing that was narrowed on purpose, until memory has passed. Enterprise filters that go by table, unless they are known. An audit " +
    "log that comes through a syslog that drops lines. For the counters: a cursor in a stored function, and a large " +
    "bulk execute among other prepared statements on a server that does not audit table events. For the binary " +
    "log: users who are left out, if no log or probe says so; declare them as excluded_users.",
  controls: cite(
    pci("10.2.1", "10.7.2", "10.7.3"),
    nist("AU-5", "AU-12"),
    soc2("CC7.2"),
    hipaa("164.312(b)"),
    iso("A.8.15"),
  ),
  examples: {
    fires: [
      ...inBothLogs("DELETE FROM carts"),
      { log: "general", text: "DELETE FROM orders" },
      ...inBothLogs("SELECT 1"),
      "DO 1",
    ],
    silent: [...inBothLogs("DELETE FROM carts"), ...inBothLogs("SELECT 1")],
  },
  defaults: { count: 1, window: 60, memory: 7 * 86_400 },

  coverage: { reason: { kind: "general-log-disagrees" } },

  filters: () => [],

  async findInDay(input) {
    const ofGeneralLog = await Promise.all(
      (await missingInGeneralLog(input)).map((draft) => withChanges(draft, input)),
    );
    return [...ofGeneralLog, ...(await lostCommits([...ofGeneralLog, ...countedLosses(input)], input))];
  },

  findInProbes: (input) => Promise.all(countedLosses(input).map((draft) => withChanges(draft, input))),
};
