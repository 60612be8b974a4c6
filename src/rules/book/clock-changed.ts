import { cite, nist, pci } from "../../model/controls.js";
import type { LogRecord } from "../../model/record.js";
import { byStart } from "../../util/spans.js";
import { describeDuration, isoTime, MINUTE, type Span } from "../../util/time.js";
import { listOf } from "../../util/wording.js";
import { evidenceFrom } from "../events/groups.js";
import { spanOfHistory } from "../history.js";
import type { Draft, HistoryRule } from "../rule.js";
import { factsOf } from "../scanning/scan-result.js";

type Sign = Span & { record: LogRecord };

/** Each log shows the same change in its own way. */
function grouped(signs: Sign[]): (Span & { records: LogRecord[] })[] {
  const groups: ReturnType<typeof grouped> = [];
  for (const { start, end, record } of signs.sort(
    (a, b) => byStart(a, b) || a.record.log.localeCompare(b.record.log),
  )) {
    const last = groups.at(-1);
    if (last && start <= last.end + MINUTE)
      [last.end, last.records] = [Math.max(last.end, end), [...last.records, record]];
    else groups.push({ start, end, records: [record] });
  }
  return groups;
}

export const clockChanged: HistoryRule = {
  id: "clock-changed",
  topic: "evidence",
  explains: ["unknown"],
  severity: "medium",
  description:
    "A log's timestamps step back, or some cannot be right: they are before 2001, after 2059, or far from their " +
    "neighbours. Records keep the timestamps that they have, but coverage goes by their order in the file. Time " +
    "that passed twice is audited only if both passes were.",
  remedy:
    "Keep the host's clock synchronised, start MariaDB only after that (After=time-sync.target), and find out who " +
    "set the clock. A step of whole hours can also mean a wrong --tz.",
  falsePositives: "The logs of two servers that were read as one.",
  controls: cite(pci("10.6.1", "10.6.3"), nist("AU-8")),
  examples: {
    fires: ["SELECT 1", { text: "SELECT 2", after: -600 }],
    silent: ["SELECT 1", { text: "SELECT 2", after: -1 }],
  },

  find({ history }) {
    const logs = spanOfHistory(history) ?? { start: 0, end: 0 };
    const logsOf = (records: LogRecord[]) => listOf(records.map(({ log }) => `the ${log} log`));
    const steps = grouped(factsOf(history, "clock-step")).map(
      ({ start, end, records }): Draft => ({
        ...{ start, end, bounded: true, key: "step", evidence: evidenceFrom(records) },
        summary: `the clock stepped back by at least ${describeDuration(end - start)}, in ${logsOf(records)}`,
      }),
    );
    const signs = factsOf(history, "wrong-timestamps").map(({ record, after, before }) => {
      const start = after ?? logs.start;
      return { record, start, end: Math.max(start, before ?? start) };
    });
    const wrong = grouped(signs).map(
      ({ start, end, records }): Draft => ({
        ...{ start, end, bounded: true, key: "wrong", evidence: evidenceFrom(records) },
        summary: `the clock was wrong: ${logsOf(records)} has a timestamp of ${isoTime(records[0]?.time ?? 0).slice(0, 10)}`,
      }),
    );
    return [...steps, ...wrong];
  },
};
