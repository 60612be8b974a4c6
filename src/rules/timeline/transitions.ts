import { type Span, secondOf, TIMESTAMP_SLACK } from "../../util/time.js";
import type { StateEvent } from "../scanning/state-event.js";
import { isStop } from "./processes.js";
import type { RecordLookups } from "./trusted-lookups.js";

/** Something that may change whether the server is auditing. */
export interface Transition {
  stateEvent: StateEvent;
  /** Set where a statement, and not a message of the plugin, is the evidence. */
  inferred?: "off" | "doubt" | "back";
}

export interface SwitchEvents {
  audit: readonly StateEvent[];
  general: readonly StateEvent[];
}

export function isNear(a: StateEvent, b: StateEvent): boolean {
  return Math.abs(a.record.time - b.record.time) <= TIMESTAMP_SLACK;
}

const PART_OF_MOVE = new Set(["destination-changed", "output-redirected", "file-not-created"]);

/** Whether the stop at `at` is the plugin closing its output in order to open another. */
function accompaniesMove(messages: readonly StateEvent[], at: number): boolean {
  const stop = messages[at];
  if (stop?.kind !== "logging-stopped") return false;
  const before = messages[at - 1];
  const announced =
    (before?.kind === "destination-changed" && isNear(before, stop)) || messages[at + 1]?.kind === "output-redirected";
  const outcome = messages.slice(at + 1, at + 6).find(({ kind }) => !PART_OF_MOVE.has(kind));
  return announced && outcome?.kind === "logging-started" && isNear(outcome, stop);
}

/** The plugin's messages, less the stops that accompany a change of path or output. */
function withoutMoves(messages: readonly StateEvent[], switches: SwitchEvents): StateEvent[] {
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
function auditLogChanges(
  messages: readonly StateEvent[],
  audit: readonly StateEvent[],
  errorLog: Span | undefined,
): Transition[] {
  const changes: Transition[] = [];
  let off: StateEvent | undefined;
  const settle = (sequel: StateEvent | undefined, bySwitch: boolean) => {
    const statement = off;
    off = undefined;
    if (!statement || sequel?.kind === "switch-forged") return;
    const isItsMessage = (each: StateEvent) =>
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
    changes.push({ stateEvent: statement, inferred: "off" });
    if (sequel) changes.push({ stateEvent: sequel, inferred: "back" });
  };
  audit.forEach((stateEvent, at) => {
    const next = audit[at + 1];
    if (stateEvent.kind === "records-resumed" || stateEvent.kind === "switch-forged") {
      const bySwitch = next?.kind === "switch-on" && next.record.offset === stateEvent.record.offset;
      settle(bySwitch ? next : stateEvent, bySwitch);
    } else if ((stateEvent.kind === "switch-off" || stateEvent.kind === "uninstall") && stateEvent.record.retcode === 0)
      off ??= stateEvent;
  });
  settle(undefined, false);
  return changes;
}

/** An uninstall that only the general log shows may have been refused. What the other logs do next decides. */
async function generalLogChanges(
  messages: readonly StateEvent[],
  switches: SwitchEvents,
  uptime: Span,
  lookups: RecordLookups,
) {
  const changes: Transition[] = [];
  const uninstalls = switches.general.filter(({ kind }) => kind === "uninstall");
  for (const [at, stateEvent] of uninstalls.entries()) {
    const { connectionId } = stateEvent.record;
    const time = secondOf(stateEvent.record.time);
    const audited = switches.audit.some(
      (each) => each.kind === "uninstall" && each.record.connectionId === connectionId && isNear(each, stateEvent),
    );
    const next = messages.find(
      ({ kind, record }) => record.time > time || (record.time === time && kind === "plugin-unloaded"),
    );
    const until = next?.record.time ?? uptime.end;
    if (
      audited ||
      (next?.kind === "plugin-unloaded" && isNear(next, stateEvent)) ||
      (uninstalls[at + 1]?.record.time ?? Infinity) < until
    )
      continue;
    if (await lookups.firstRecord(["audit"], { start: time + TIMESTAMP_SLACK, end: until - TIMESTAMP_SLACK })) continue;
    changes.push({ stateEvent, inferred: next?.kind === "plugin-unloaded" ? "off" : "doubt" });
  }
  return changes;
}

/** All that may have switched auditing during one uptime interval, in order. `switches` holds only that uptime interval's. */
export async function transitionsIn(
  uptime: Span,
  messages: readonly StateEvent[],
  switches: SwitchEvents,
  errorLog: Span | undefined,
  lookups: RecordLookups,
): Promise<Transition[]> {
  const changes: Transition[] = withoutMoves(messages, switches).map((stateEvent) => ({ stateEvent }));
  const inferred = [
    auditLogChanges(messages, switches.audit, errorLog),
    await generalLogChanges(messages, switches, uptime, lookups),
  ];
  // Each list keeps its own order, which is not that of its times where the clock stepped back.
  for (const list of inferred) {
    let at = 0;
    for (const change of list) {
      while (at < changes.length && (changes[at] as Transition).stateEvent.record.time <= change.stateEvent.record.time)
        at++;
      changes.splice(at++, 0, change);
    }
  }
  return changes;
}
