import { discardsWrites } from "../../model/audit-scope.js";
import { type Span, STAMP_SLACK } from "../../util/time.js";
import type { Signal } from "../scanning/state-event.js";
import type { Change } from "./changes.js";
import { destinationOf } from "./destinations.js";
import { isStop } from "./processes.js";
import type { Run } from "./uptime.js";

/** `discarding` is logging to a device that keeps nothing. */
export type OffState = "stopped" | "absent" | "not-logging" | "discarding";

export type PluginState =
  | "logging"
  /** Logging, and all events, because the filters did not load. */
  | "logging-all"
  | OffState
  /** `STARTED.` was printed, which does not say whether it logs. */
  | "loaded"
  /** The general log has an uninstall whose result no log gives. */
  | "doubtful"
  /** No message of the plugin bears on this time. */
  | "unseen";

/** A part of a run in which the plugin's state, as far as signals show it, does not change. */
export interface Phase extends Span {
  state: PluginState;
  /** What began it, then what confirmed it. */
  signals: Signal[];
  /** Undefined where it lasts as long as its run. */
  endedBy?: Signal;
}

export function isOff(state: PluginState): state is OffState {
  return state === "stopped" || state === "absent" || state === "not-logging" || state === "discarding";
}

function isLogging(state: PluginState): boolean {
  return state === "logging" || state === "logging-all";
}

function afterMessage(state: PluginState, signal: Signal): PluginState {
  if (isStop(signal)) return isOff(state) ? state : "stopped";
  switch (signal.kind) {
    case "plugin-loaded":
      return isOff(state) ? state : "loaded";
    case "logging-started":
      if (discardsWrites(destinationOf(signal) ?? "")) return state === "stopped" ? state : "discarding";
      return isLogging(state) ? state : "logging";
    case "filters-log-everything":
      return "logging-all";
    case "filters-plugin-disabled":
    case "filters-logging-refused":
      return isOff(state) ? state : "not-logging";
    case "file-not-created":
      return state === "loaded" ? "not-logging" : state;
    default:
      return state;
  }
}

/** The state in which the server became ready for connections. */
function firstPhase({ life, start, end }: Run): Phase {
  // Other servers, such as Aurora and MySQL, audit without printing MariaDB's messages.
  let state: PluginState = life?.start?.record.text.includes("MariaDB") ? "absent" : "unseen";
  for (const signal of life?.startup ?? []) {
    state = signal.kind === "plugin-loaded" ? "loaded" : afterMessage(state, signal);
  }
  const signals = [life?.start, ...(life?.startup ?? []), life?.ready].filter((signal) => signal !== undefined);
  return { start, end, state: state === "stopped" ? "not-logging" : state, signals };
}

/** Steps through a run's changes. A phase may have no length: off and on within a second still counts. */
export function phasesOf(run: Run, changes: readonly Change[]): Phase[] {
  let phase = firstPhase(run);
  const phases = [phase];
  for (const { signal, inferred } of changes) {
    let state: PluginState;
    if (inferred === "back") {
      const onlyInferred = phase.state === "stopped" && !phase.signals.some(isStop);
      state = onlyInferred ? (phases.at(-2)?.state ?? "unseen") : phase.state;
    } else if (inferred) state = isOff(phase.state) ? phase.state : inferred === "off" ? "stopped" : "doubtful";
    else state = afterMessage(phase.state, signal);

    if (state === phase.state) {
      if (isOff(state) && !inferred) phase.signals.push(signal);
      continue;
    }
    const time = Math.min(Math.max(signal.record.time, phase.start), Math.max(run.end, phase.start));
    phase.end = time;
    phase.endedBy = signal;
    // Being refused a start shows that a plugin which was only known to be loaded had not been logging either.
    if (phase.state === "loaded" && state === "not-logging") {
      Object.assign(phase, { state, end: run.end, endedBy: undefined }).signals.push(signal);
      continue;
    }
    // After a step of the clock, the next phase begins before this one did.
    const start = !inferred && signal.record.time < phase.start - STAMP_SLACK ? signal.record.time : time;
    phase = { start, end: Math.max(run.end, start), state, signals: [signal] };
    phases.push(phase);
  }
  return phases;
}
