import { type Span, STAMP_SLACK, secondOf } from "../../util/time.js";
import type { Signal } from "../scanning/state-event.js";
import type { RecordLookups } from "./clock.js";
import { isStop } from "./processes.js";

/** Something that may change whether the server is auditing. */
export interface Change {
  signal: Signal;
  /** Set where a statement, and not a message of the plugin, is the evidence. */
  inferred?: "off" | "doubt" | "back";
}

export interface SwitchSignals {
  audit: readonly Signal[];
  general: readonly Signal[];
}

export function isNear(a: Signal, b: Signal): boolean {
  return Math.abs(a.record.time - b.record.time) <= STAMP_SLACK;
}

const PART_OF_MOVE = new Set(["destination-changed", "output-redirected", "file-not-created"]);

/** Whether the stop at `at` is the plugin closing its output in order to open another. */
function accompaniesMove(messages: readonly Signal[], at: number): boolean {
  const stop = messages[at];
  if (stop?.kind !== "logging-stopped") return false;
  const before = messages[at - 1];
  const announced =
    (before?.kind === "destination-changed" && isNear(before, stop)) || messages[at + 1]?.kind === "output-redirected";
  const outcome = messages.slice(at + 1, at + 6).find(({ kind }) => !PART_OF_MOVE.has(kind));
  return announced && outcome?.kind === "logging-started" && isNear(outcome, stop);
}

/** The plugin's messages, less the stops that accompany a change of path or output. */
function withoutMoves(messages: readonly Signal[], switches: SwitchSignals): Signal[] {
  const moves = new Set(messages.filter((_, at) => accompaniesMove(messages, at)));
  const plainStops = messages.filter((message) => isStop(message) && !moves.has(message));
  // Off, a change of output, and on again print the same lines as the change alone.
  const unexplained = switches.audit.filter(
    (each) =>
      each.kind === "switch-off" &&
      each.record.operation === "QUERY" &&
      each.record.retcode === 0 &&
      !plainStops.some((stop) => isNear(stop, each)),
  );
  return messages.filter((message) => !moves.has(message) || unexplained.some((each) => isNear(each, message)));
}

/**
 * Switch-offs that the audit log shows and the error log does not. `STOPPED` comes only when the last connection lets
 * go of an uninstalled plugin, which can be days later; and the error log may be missing, stale or edited.
 */
function auditLogChanges(messages: readonly Signal[], audit: readonly Signal[], errorLog: Span | undefined): Change[] {
  const changes: Change[] = [];
  let off: Signal | undefined;
  const settle = (sequel: Signal | undefined, bySwitch: boolean) => {
    const statement = off;
    off = undefined;
    if (!statement || sequel?.kind === "switch-forged") return;
    const isItsMessage = (each: Signal) =>
      statement.kind === "uninstall" ? each.kind === "plugin-unloaded" : isStop(each);
    if (messages.some((each) => isItsMessage(each) && isNear(each, statement))) return;
    const { time } = statement.record;
    const errorLogSilent =
      errorLog &&
      errorLog.start <= time &&
      errorLog.end >= time &&
      !messages.some((each) => isItsMessage(each) && each.record.time >= time);
    // Records simply went on, so the statement was about some other plugin.
    if (sequel && !bySwitch && errorLogSilent) return;
    changes.push({ signal: statement, inferred: "off" });
    if (sequel) changes.push({ signal: sequel, inferred: "back" });
  };
  audit.forEach((signal, at) => {
    const next = audit[at + 1];
    if (signal.kind === "records-resumed" || signal.kind === "switch-forged") {
      const bySwitch = next?.kind === "switch-on" && next.record.offset === signal.record.offset;
      settle(bySwitch ? next : signal, bySwitch);
    } else if ((signal.kind === "switch-off" || signal.kind === "uninstall") && signal.record.retcode === 0)
      off ??= signal;
  });
  settle(undefined, false);
  return changes;
}

/** An uninstall that only the general log shows may have been refused. What the other logs do next decides. */
async function generalLogChanges(
  messages: readonly Signal[],
  switches: SwitchSignals,
  run: Span,
  lookups: RecordLookups,
) {
  const changes: Change[] = [];
  const uninstalls = switches.general.filter(({ kind }) => kind === "uninstall");
  for (const [at, signal] of uninstalls.entries()) {
    const { connectionId } = signal.record;
    const time = secondOf(signal.record.time);
    const audited = switches.audit.some(
      (each) => each.kind === "uninstall" && each.record.connectionId === connectionId && isNear(each, signal),
    );
    const next = messages.find(
      ({ kind, record }) => record.time > time || (record.time === time && kind === "plugin-unloaded"),
    );
    const until = next?.record.time ?? run.end;
    if (
      audited ||
      (next?.kind === "plugin-unloaded" && isNear(next, signal)) ||
      (uninstalls[at + 1]?.record.time ?? Number.POSITIVE_INFINITY) < until
    )
      continue;
    if (await lookups.firstRecord(["audit"], { start: time + STAMP_SLACK, end: until - STAMP_SLACK })) continue;
    changes.push({ signal, inferred: next?.kind === "plugin-unloaded" ? "off" : "doubt" });
  }
  return changes;
}

/** All that may have switched auditing during one run, in order. `switches` holds only that run's. */
export async function changesIn(
  run: Span,
  messages: readonly Signal[],
  switches: SwitchSignals,
  errorLog: Span | undefined,
  lookups: RecordLookups,
): Promise<Change[]> {
  const changes: Change[] = withoutMoves(messages, switches).map((signal) => ({ signal }));
  const inferred = [
    auditLogChanges(messages, switches.audit, errorLog),
    await generalLogChanges(messages, switches, run, lookups),
  ];
  // Each list keeps its own order, which is not that of its times where the clock stepped back.
  for (const list of inferred) {
    let at = 0;
    for (const change of list) {
      while (at < changes.length && (changes[at] as Change).signal.record.time <= change.signal.record.time) at++;
      changes.splice(at++, 0, change);
    }
  }
  return changes;
}
