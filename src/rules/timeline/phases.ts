import { discardsWrites } from "../../model/audit-scope.js";
import { type Span, TIMESTAMP_SLACK } from "../../util/time.js";
import type { StateEvent } from "../scanning/state-event.js";
import { destinationOf } from "./destinations.js";
import { isStop } from "./processes.js";
import type { Transition } from "./transitions.js";
import type { Uptime } from "./uptime.js";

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

/** A part of an uptime interval in which the plugin's state, as far as state events show it, does not change. */
export interface Phase extends Span {
  state: PluginState;
  /** What began it, then what confirmed it. */
  stateEvents: StateEvent[];
  /** Undefined where it lasts as long as its uptime interval. */
  endedBy?: StateEvent;
}

export function isOff(state: PluginState): state is OffState {
  return state === "stopped" || state === "absent" || state === "not-logging" || state === "discarding";
}

function isLogging(state: PluginState): boolean {
  return state === "logging" || state === "logging-all";
}

function afterMessage(state: PluginState, stateEvent: StateEvent): PluginState {
  if (isStop(stateEvent)) return isOff(state) ? state : "stopped";
  switch (stateEvent.kind) {
    case "plugin-loaded":
      return isOff(state) ? state : "loaded";
    case "logging-started":
      if (discardsWrites(destinationOf(stateEvent) ?? "")) return state === "stopped" ? state : "discarding";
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
function firstPhase({ serverProcess, start, end }: Uptime): Phase {
  // Other servers, such as Aurora and MySQL, audit without printing MariaDB's messages.
  let state: PluginState = serverProcess?.start?.record.text.includes("MariaDB") ? "absent" : "unseen";
  for (const stateEvent of serverProcess?.startup ?? []) {
    state = stateEvent.kind === "plugin-loaded" ? "loaded" : afterMessage(state, stateEvent);
  }
  const stateEvents = [serverProcess?.start, ...(serverProcess?.startup ?? []), serverProcess?.ready].filter(
    (stateEvent) => stateEvent !== undefined,
  );
  return { start, end, state: state === "stopped" ? "not-logging" : state, stateEvents };
}

/** Steps through an uptime interval's changes. A phase may have no length: off and on within a second still counts. */
export function phasesOf(uptime: Uptime, changes: readonly Transition[]): Phase[] {
  let phase = firstPhase(uptime);
  const phases = [phase];
  for (const { stateEvent, inferred } of changes) {
    let state: PluginState;
    if (inferred === "back") {
      const onlyInferred = phase.state === "stopped" && !phase.stateEvents.some(isStop);
      state = onlyInferred ? (phases.at(-2)?.state ?? "unseen") : phase.state;
    } else if (inferred) state = isOff(phase.state) ? phase.state : inferred === "off" ? "stopped" : "doubtful";
    else state = afterMessage(phase.state, stateEvent);

    if (state === phase.state) {
      if (isOff(state) && !inferred) phase.stateEvents.push(stateEvent);
      continue;
    }
    const time = Math.min(Math.max(stateEvent.record.time, phase.start), Math.max(uptime.end, phase.start));
    phase.end = time;
    phase.endedBy = stateEvent;
    // Someone tried to start logging, so the plugin had not been logging before either.
    if (phase.state === "loaded" && state === "not-logging") {
      Object.assign(phase, { state, end: uptime.end, endedBy: undefined }).stateEvents.push(stateEvent);
      continue;
    }
    // After a step of the clock, the next phase begins before this one did.
    const start = !inferred && stateEvent.record.time < phase.start - TIMESTAMP_SLACK ? stateEvent.record.time : time;
    phase = { start, end: Math.max(uptime.end, start), state, stateEvents: [stateEvent] };
    phases.push(phase);
  }
  return phases;
}
