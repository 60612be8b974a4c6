import { cite, hipaa, iso, nist, pci, soc2 } from "../../model/controls.js";
import { evidenceOf } from "../../model/results.js";
import { flatMapAll, maxOf } from "../../util/collections.js";
import { MINUTE, SECOND, type Span, TIMESTAMP_SLACK } from "../../util/time.js";
import { countOf, listOf } from "../../util/wording.js";
import { expectationIn } from "../comparing/expectation.js";
import { loggingSpans } from "../comparing/logging.js";
import { evidenceFrom, totalOf } from "../events/groups.js";
import { inBothLogs } from "../examples.js";
import type { TimeBucket } from "../history.js";
import { probedStalls } from "../probe/probed-gaps.js";
import { type DailyRule, type DayInput, type Draft, isExcepted } from "../rule.js";
import { configChangesOf } from "../scanning/config-changes.js";
import { recordsOf } from "../scanning/scan-result.js";

/** More records than the plugin's largest buffer holds. */
const BEYOND_BUFFER = 2000;

type Work = TimeBucket["unaudited"][number];

/** The work of each stretch with no audit record. */
function stallsIn(timeBuckets: readonly TimeBucket[], isExpected: (work: Work) => boolean): Work[][] {
  const stalls: Work[][] = [[]];
  for (const { audited, unaudited } of timeBuckets) {
    if (audited && stalls.at(-1)?.length) stalls.push([]);
    stalls.at(-1)?.push(...unaudited.filter(isExpected));
  }
  return stalls.filter((work) => work.length > 0).map((work) => work.sort((a, b) => a.time - b.time));
}

function isBuffered({ history }: DayInput, time: number): boolean {
  const changes = recordsOf(history, "audit-config").flatMap((each) =>
    each.time <= time ? configChangesOf(each) : [],
  );
  return Number(changes.findLast(({ subject }) => subject === "file_buffer_size")?.value) > 0;
}

async function draftOf(work: Work[], span: Span, input: DayInput): Promise<Draft | undefined> {
  const { lookups, history, options, day } = input;
  const [first, last] = [work[0]?.time ?? 0, maxOf(work, (each) => each.last)];
  const own = work.filter(({ time }) => time >= day.start && time < day.end);
  const start = own[0]?.time;
  const least = isBuffered(input, first) ? BEYOND_BUFFER : options.count;
  // After a shutdown no record is still to come, and no later one will let audit-incomplete check this time.
  const isFinal =
    (history.logs.audit?.end ?? 0) < first &&
    input.timeline.uptimes.some(({ end, serverProcess }) => end === span.end && serverProcess?.complete);
  if (start === undefined || totalOf(work) < least || (last - first < options.threshold && !isFinal)) return undefined;
  const before = await lookups.lastRecord("audit", { start: first - options.memory, end: first });
  const sign = await lookups.firstRecord(["general", "error"], { start, end: start });
  const resumed = await lookups.firstRecord(["audit"], { start: last, end: span.end });
  const isDayOver = Object.entries(history.logs).some(([log, { end }]) => log !== "binlog" && end >= day.end);
  const loggingEnd = loggingSpans(input, { start, end: Infinity })[0]?.end ?? span.end;
  return {
    start,
    end: Math.min(resumed?.time ?? Math.ceil(loggingEnd / SECOND) * SECOND, isDayOver ? day.end : Infinity),
    bounded: true,
    count: totalOf(own),
    summary: `the audit log got no record while other logs show ${countOf(totalOf(own), "event")} of ${listOf(own.map(({ user }) => user || "unknown users"))}`,
    evidence: evidenceFrom([before, sign, resumed]),
  };
}

/** A path that fails and is put back at once costs nothing. */
function filesNotCreated({ timeline: { messages, gaps } }: DayInput): Draft[] {
  return messages.flatMap(({ kind, record }, at) => {
    const isReverted = messages
      .slice(at + 1, at + 3)
      .some((each) => each.kind === "logging-started" && each.record.time - record.time <= TIMESTAMP_SLACK);
    if (kind !== "file-not-created" || isReverted) return [];
    const end = gaps.find((gap) => gap.end >= record.time && gap.start <= record.time + MINUTE)?.end ?? record.time;
    return [
      {
        start: record.time,
        end,
        key: "file",
        summary: "the audit plugin could not create its file",
        evidence: [evidenceOf(record)],
      },
    ];
  });
}

export const auditSilent: DailyRule = {
  id: "audit-silent",
  topic: "auditing",
  explains: ["unaudited", "partial", "unknown"],
  grafanaAlert: "trail-hole",
  severity: "high",
  description:
    "Clients went on working, as the general or error log shows, while the audit log got no record at all, and their " +
    "work was of a kind that it had been getting. Or the plugin said that it could not create its file, a probe found failed writes or a deleted file, or a canary did not arrive. The span is " +
    "unknown.",
  remedy:
    "Run SHOW STATUS LIKE 'Server_audit%'. Check the audit file's disk and permissions, server_audit_output_type and " +
    "server_audit_file_path. A failed write prints nothing to the error log.",
  falsePositives:
    "A copy of the audit log that is older than the other logs. A write buffer set in the option file, on a quiet " +
    "server. Many sessions that all wait for one lock.",
  controls: cite(
    pci("10.2.1", "10.7.2", "10.7.3"),
    nist("AU-5", "AU-5(2)"),
    soc2("CC7.2"),
    hipaa("164.312(b)"),
    iso("A.8.15"),
  ),
  examples: {
    fires: [...inBothLogs("SELECT 1"), { log: "general", text: "SELECT 2", times: 5, every: 10 }],
    silent: [...inBothLogs("SELECT 1"), ...inBothLogs("SELECT 2")],
  },
  defaults: { count: 3, threshold: 20, memory: 7 * 86_400 },

  coverage: { reason: { kind: "trail-silent" } },

  filters: () => [],

  async findInDay(input) {
    const { history, lookups, around, options } = input;
    const drafts = filesNotCreated(input);
    if (!history.logs.audit || !(history.logs.general ?? history.logs.error)) return drafts;
    let expecting: ReturnType<typeof expectationIn> | undefined;
    const stalls = await flatMapAll(loggingSpans(input, around), async (span) => {
      const timeBuckets = await lookups.timeBuckets(span);
      if (timeBuckets.every(({ audited }) => audited)) return [];
      expecting ??= expectationIn(input);
      const expectation = await expecting;
      const own = stallsIn(timeBuckets, (each) => expectation.covers(each) && !isExcepted(each, options));
      return Promise.all(own.map((work) => draftOf(work, span, input)));
    });
    return [...drafts, ...stalls.filter((draft) => draft !== undefined)];
  },

  findInProbes: probedStalls,
};
