import type { LogRecord } from "../../model/record.js";
import type { Severity } from "../../model/results.js";
import { settingsLike } from "../events/filter.js";
import { eventGroupsOf, outlineOf, totalOf } from "../events/groups.js";
import { findingsOfMatches, type Match } from "../events/matches.js";
import { assignmentsOf, serverMessageOf, whoOf } from "../record-text.js";
import type { DailyRule, DayInput, Draft } from "../rule.js";

const KINDS: [RegExp, string, Severity][] = [
  [
    /^(?:InnoDB: .*(?:[Ee]rror number 28\b|No space left|[Oo]ut of (?:file |disk )?space|disk is (?:not )?full|preallocating .* failed)|Disk (?:is )?full|The table '.*' is full)/,
    "the disk is full",
    "high",
  ],
  [/^InnoDB: .*(?:[Cc]orrupt|checksum mismatch|Assertion failure)/, "corruption", "critical"],
  [
    /^(?:InnoDB: Plugin initialization aborted|Plugin 'InnoDB' (?:init function returned error|registration as))/,
    "InnoDB failed to start",
    "high",
  ],
  [
    /^InnoDB: .*(?:(?:[Ff]ailed to|[Cc]annot|[Cc]ould not) (?:allocate|commit|resize|shrink).*(?:buffer pool|memory)|innodb_buffer_pool_size change aborted|[Rr]esizing buffer pool failed)/,
    "the buffer pool could not be sized",
    "high",
  ],
];
const OUT_OF_RESOURCES = [5, 1037, 1041, 1210, 1231];

function matchesOf(record: LogRecord): Match[] {
  const message = serverMessageOf(record);
  const [, what, severity] = KINDS.find(([pattern]) => pattern.test(message)) ?? [];
  if (what && severity && record.operation !== "NOTE")
    return [{ label: `${what} (${message.slice(0, 120)})`, severity }];
  return record.operation === "ERROR" && message.startsWith("InnoDB: ")
    ? [{ label: message.slice(0, 120), severity: "medium" }]
    : [];
}

/** The server tells only the client of some resizes that fail. */
function failedResizes({ hits, options }: DayInput): Draft[] {
  const failed = hits.filter(
    ({ record }) =>
      OUT_OF_RESOURCES.includes(record.retcode ?? 0) &&
      assignmentsOf(record).some(({ variable }) => variable === "innodb_buffer_pool_size"),
  );
  return eventGroupsOf(failed, options.window).map((group) => ({
    ...outlineOf(group),
    key: "resize",
    severity: "medium",
    count: totalOf(group),
    summary: `${whoOf(group[0].record)} could not resize the buffer pool`,
  }));
}

export const innodbError: DailyRule = {
  id: "innodb-error",
  severity: "high",
  description:
    "InnoDB failed to start, found corruption, ran out of disk, failed to resize its buffer pool, or logged another " +
    "error. Corruption is critical, and an error of no known kind medium. This is an operational rule.",
  remedy:
    "Read the lines listed. Free disk space, or restore a corrupted table from a backup after checking that its " +
    "encryption key is there.",
  falsePositives:
    "A second server that was started on the same files by mistake. A missing encryption key also reads as " +
    "corruption.",
  controls: [],
  defaults: { count: 1, window: 300 },

  filters: () => [
    {
      log: "^error$",
      operation: "^(?:ERROR|WARNING|MESSAGE)$",
      text: "InnoDB|Disk (?:is )?full|is full",
      alike: "text",
    },
    settingsLike("innodb_buffer_pool_size"),
  ],

  findInDay: (input) => [
    ...findingsOfMatches(input, { happened: "InnoDB reported errors" }, matchesOf),
    ...failedResizes(input),
  ],
};
