import { isJournalPath } from "../../model/journal.js";
import type { LogKind } from "../../model/record.js";
import type { CoverageState } from "../../model/results.js";
import type { Span } from "../../util/time.js";
import { listOf } from "../../util/wording.js";

/** Why a time has its state. The rules pass these around, and only `describe` turns one into words. */
export type Reason =
  // unaudited
  | { kind: "stopped" | "absent" | "not-logging" | "discarding" | "probed-off" | "probed-no-file" }
  // down
  | { kind: "starting" | "shut-down" | "crashed" | "failed-start" }
  // partial
  | { kind: "narrowed"; variable: string }
  | { kind: "users-left-out"; users: string[]; areOnlyOnes: boolean }
  | { kind: "torn-record" | "hole-before-setting" | "cut-statements" | "sessions-never-closed" }
  | { kind: "failed-rotation"; queryId: number | null }
  | { kind: "counters-disagree" | "general-log-disagrees" | "binlog-disagrees" | "probed-narrowed" | "lone-write" }
  // unknown, whatever the trail has
  | { kind: "part-lost" | "lines-dropped" | "part-damaged"; log: LogKind; file: string }
  | { kind: "unordered"; log: LogKind }
  | { kind: "jump-between-files" | "trail-breaks-off"; file: string }
  | { kind: "output-elsewhere"; destination: string }
  | {
      kind:
        | "tampered"
        | "two-shippers"
        | "no-heartbeat"
        | "clock-step"
        | "wrong-timestamps"
        | "repeated-hour"
        | "trail-silent";
    }
  | { kind: "scope-shrank" | "setting-after-hole" | "probed-switch" | "maybe-uninstalled" | "only-loaded" }
  | { kind: "crashed-sometime" | "stop-not-logged" | "start-not-logged" | "not-evaluated" }
  // audited
  | { kind: "trail-held"; logsEverything: boolean; excludedUsers: string[] }
  // unknown, for lack of evidence
  | { kind: "no-error-log" | "no-logs" }
  | { kind: "before-trail" | "after-trail" | "no-trail"; destination: string | undefined };

/** What one piece of evidence says of a span. An infinite end means that it still holds. */
export interface Claim extends Span {
  reason: Reason;
}

type Wording<Kind extends Reason["kind"]> = string | ((reason: Reason & { kind: Kind }) => string);
type Group = [CoverageState, { [Kind in Reason["kind"]]?: Wording<Kind> }];

/** The plugin's name for its output when that is no file. */
export const SYSLOG = "syslog";

function filesOf(destination: string | undefined): string {
  if (destination === SYSLOG) return "the syslog that it went to";
  return `${destination ?? "the audit file"} and its rotated files`;
}

/** Where claims overlap, the one that comes first here wins. The words for `unknown` say what would settle it. */
const GROUPS: Group[] = [
  ["unknown", { "no-heartbeat": "the shipper is silent" }],
  [
    "unaudited",
    {
      stopped: "audit logging was stopped",
      absent: "the audit plugin was not loaded",
      "not-logging": "the audit plugin was not logging",
      discarding: "the audit plugin wrote to a device that keeps nothing",
      "probed-off": "a probe found auditing off",
      "probed-no-file": "a probe found that the audit file keeps nothing",
    },
  ],
  ["down", { starting: "starting", "shut-down": "shut down", crashed: "crashed", "failed-start": "failed to start" }],
  [
    "partial",
    {
      narrowed: ({ variable }) => `server_audit_${variable} was narrowed`,
      "torn-record": "an audit record is cut off, and the ones after it are missing",
      "failed-rotation": "the plugin dropped a record at a rotation, because logrotate had renamed its file",
      "hole-before-setting": "statements are missing before a setting of the audit plugin was put back",
      "cut-statements": "the audit log has only the first few bytes of each statement",
      "sessions-never-closed": "the audit log lacks the end of this server process",
      "counters-disagree": "the server counted more statements than the audit log has",
      "binlog-disagrees": "the binary log has changes that the audit log lacks",
      "general-log-disagrees": "the general log has statements that the audit log lacks",
      "probed-narrowed": "a probe found auditing narrowed",
      "users-left-out": ({ users, areOnlyOnes }) =>
        `${areOnlyOnes ? "only " : ""}the statements of ${listOf(users)} were ${areOnlyOnes ? "audited" : "left out"}`,
      "lone-write": "a write has no statement in the audit log: a bulk execute, or removed lines",
    },
  ],
  [
    "unknown",
    {
      tampered: "its stored records are not as they were signed",
      "two-shippers": "two shippers sent under this name",
      "part-lost": ({ log, file }) =>
        isJournalPath(file)
          ? `part of the journal was gone before it was read; if an export has the ${log} log of this time, ingest it`
          : `part of the ${log} log was lost; if a backup has what followed ${file || "the last record"}, ingest it`,
      "lines-dropped": ({ log, file }) =>
        isJournalPath(file)
          ? `the journal dropped lines of the ${log} log at its rate limit; raise the unit's LogRateLimitBurst`
          : `lines of the ${log} log were dropped on their way, as at a rate limit; only the server's own file can have them`,
      "part-damaged": ({ log, file }) =>
        `stored records of the ${log} log were damaged; ${isJournalPath(file) ? `forget ${file} and ingest it again` : `give ${file} to dbwitness repair`}`,
      unordered: ({ log }) =>
        `lines of the ${log} log came in no known order, and some may be missing; have the collector key them by host`,
      "jump-between-files": ({ file }) => `ids jump between two audit files; add the file that came before ${file}`,
      "trail-breaks-off": ({ file }) => `the audit log ends with sessions open; add the file that came after ${file}`,
      "output-elsewhere": ({ destination }) => `the audit log went elsewhere; add ${filesOf(destination)}`,
      "crashed-sometime": "crashed at some time in this span",
      "stop-not-logged": "no log shows when the server stopped; add the error log for this time",
      "start-not-logged": "the error log does not show the next start; add a current one",
      "trail-silent": "the audit log is silent while other logs show activity; add a current copy of it",
      "scope-shrank":
        "the audit log has fewer kinds of event than before; if that is meant, declare audit_events or add a probe",
      "setting-after-hole": "a setting of the audit plugin was changed, and no log shows its value before; add a probe",
      "probed-switch": "auditing was switched between two probes; add the error log",
      "maybe-uninstalled": "the plugin may have been uninstalled; add the audit log",
      "only-loaded": "the audit plugin was loaded, and nothing shows whether it logged; add the audit log",
      "repeated-hour": "the error log's timestamp is in the hour that repeats",
      "clock-step": "the server's clock was set back, so this time passed twice",
      "wrong-timestamps": "the server started while its clock was wrong",
      "not-evaluated": "a rule that checks the audit trail failed; see the finding that says so",
    },
  ],
  [
    "audited",
    {
      "trail-held": ({ logsEverything, excludedUsers }) =>
        [
          logsEverything ? "the filters did not load, so everything was logged" : "the store holds the audit trail",
          ...(excludedUsers.length > 0 ? [`${listOf(excludedUsers)} left out, as declared`] : []),
        ].join("; "),
    },
  ],
  [
    "unknown",
    {
      "no-error-log": "nothing shows that logging stayed on between two audit records; add the error log",
      "before-trail": ({ destination }) => `the audit log begins later; add an older copy of ${filesOf(destination)}`,
      "after-trail": ({ destination }) =>
        `no audit record follows; add a newer copy of ${filesOf(destination)}, or a probe`,
      "no-trail": ({ destination }) => `the store has no audit record of this time; add ${filesOf(destination)}`,
      "no-logs": "no log covers this time; add the audit log and the error log",
    },
  ],
];

const REASONS = new Map(
  GROUPS.flatMap(([state, wordings]) => Object.entries(wordings).map(([kind, words]) => ({ kind, state, words }))).map(
    ({ kind, ...entry }, rank) => [kind, { ...entry, rank }],
  ),
);

function entryOf({ kind }: Reason) {
  const entry = REASONS.get(kind);
  if (!entry) throw new Error(`The reason ${kind} has no wording.`);
  return entry;
}

export function stateOf(reason: Reason): CoverageState {
  return entryOf(reason).state;
}

export function describe(reason: Reason): string {
  const { words } = entryOf(reason);
  return typeof words === "string" ? words : (words as (reason: Reason) => string)(reason);
}

/** The reason that wins among some. */
export function winningReason(reasons: readonly Reason[]): Reason {
  return reasons.reduce((a, b) => (entryOf(b).rank < entryOf(a).rank ? b : a), { kind: "no-logs" });
}

export function claimsOf(spans: readonly Span[], reason: Reason): Claim[] {
  return spans.map(({ start, end }) => ({ start, end, reason }));
}

/** It follows the reason of an audited time whose only witness is the binary log. */
export const FOR_WRITES_ONLY = "the binary log agrees, for writes only";
