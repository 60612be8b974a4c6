import type { LogRecord } from "../../model/record.js";
import type { Severity } from "../../model/results.js";
import { anyOf } from "../../util/wildcards.js";
import type { Match } from "../events/matches.js";
import { byPatterns, onMessage } from "../events/patterns.js";
import { errorLog } from "../examples.js";
import type { DailyRule } from "../rule.js";

const KINDS: [RegExp, string, Severity][] = [
  [
    /(?:InnoDB: .*(?:[Ee]rror number 28\b|No space left|[Oo]ut of (?:file |disk )?space|disk is (?:not )?full|preallocating .* failed)|Disk (?:is )?full|The table '.*' is full|[^'].*[ :：]28 "No space left on device"[)）])/,
    "the disk is full",
    "high",
  ],
  [/InnoDB: (?:Assertion failure|Failing assertion)/, "an assertion failed", "high"],
  [/InnoDB: .*(?:[Cc]orrupt|checksum mismatch)/, "corruption", "critical"],
  [
    /InnoDB: (?:\[FATAL\]|(?:Fatal|FATAL) (?:error|ERROR)|Cannot continue operation|Error: semaphore wait has lasted)/,
    "a fatal error",
    "high",
  ],
  [
    /(?:InnoDB: Plugin initialization aborted|Plugin 'InnoDB' (?:init function returned error|registration as))/,
    "InnoDB failed to start",
    "high",
  ],
  [
    /InnoDB: .*(?:(?:[Ff]ailed to|[Cc]annot|[Cc]ould not) (?:allocate|commit|resize|shrink).*(?:buffer pool|memory)|innodb_buffer_pool_size change aborted|[Rr]esizing buffer pool failed)/,
    "the buffer pool could not be sized",
    "high",
  ],
];
/** Every failed assertion is followed by this guess. A system log makes a record of each of its lines. */
const ADVICE = /^InnoDB: (?:If you get repeated assertion|immediately after the|corruption in the InnoDB tablespace)/;
const OUT_OF_RESOURCES = [5, 1037, 1041, 1210, 1231];

function matchOf(message: string, { operation }: LogRecord): Match | false {
  if (ADVICE.test(message)) return false;
  const [, what, severity] = KINDS.find(([pattern]) => message.search(pattern) === 0) ?? [];
  if (what && severity) return { label: `${what} (${message.slice(0, 120)})`, severity };
  return operation === "ERROR" && { label: message.slice(0, 120), severity: "medium" };
}

export const innodbError: DailyRule = {
  id: "innodb-error",
  topic: "operations",
  severity: "high",
  description:
    "InnoDB failed to start, found corruption, ran out of disk, failed to resize its buffer pool, failed an " +
    "assertion, or logged another error. Corruption is critical, and an error of no known kind medium. This is an operational rule.",
  remedy:
    "Read the lines listed. Free disk space, or restore a corrupted table from a backup after checking that its " +
    "encryption key is there.",
  falsePositives:
    "A second server that was started on the same files by mistake. A missing encryption key also reads as " +
    "corruption.",
  controls: [],
  examples: {
    fires: [errorLog("InnoDB: Database page corruption on disk", "ERROR")],
    silent: [errorLog("InnoDB: Buffer pool(s) load completed")],
  },
  ...byPatterns({
    happened: "InnoDB reported errors",
    patterns: [
      onMessage(
        anyOf([...KINDS.map(([pattern]) => pattern), /InnoDB: /]),
        (message, _, record) => matchOf(message, record),
        { operation: "^(?:ERROR|WARNING|MESSAGE)$" },
      ),
    ],
    // The server tells only the client of some resizes that fail.
    failures: {
      statement: /^set .*\binnodb_buffer_pool_size\b/,
      retcodes: OUT_OF_RESOURCES,
      key: "resize",
      did: "could not resize the buffer pool",
      severity: "medium",
    },
  }),
};
