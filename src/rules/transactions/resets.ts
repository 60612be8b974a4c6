import type { Observation } from "../../model/probe.js";
import { overlaps } from "../../util/spans.js";
import { type Span, TIMESTAMP_SLACK } from "../../util/time.js";
import type { HeldTrail } from "../coverage/held-trail.js";
import type { History } from "../history.js";
import { factsOf } from "../scanning/scan-result.js";
import type { SeenTransaction } from "../scanning/state-event.js";

// A pool rolls a transaction back with COM_RESET_CONNECTION. MariaDB writes that into no log. It only takes a query id.

function mayBeReset({ isEndStated, prepared }: SeenTransaction): boolean {
  return !isEndStated && !prepared;
}

/**
 * Gives a test of whether a reset can have ended a transaction before it was `long`. That is `likely` if the audit log
 * lacks a query id of that time, and `possible` if the ids of that time are not known.
 */
export function chancesOfReset(history: History, trails: readonly HeldTrail[], long: number) {
  const [holes, counted] = [factsOf(history, "hole"), trails.flatMap((trail) => trail.counted)];
  return (seen: SeenTransaction): "likely" | "possible" | "none" => {
    if (!mayBeReset(seen)) return "none";
    if (seen.log !== "audit") return "possible";
    const early = { start: seen.time, end: seen.time + long };
    if (holes.some((hole) => overlaps(hole, early))) return "likely";
    return counted.some(({ start, end }) => start <= early.end && end >= early.end) ? "none" : "possible";
  };
}

/** Undefined if the probe could not ask. */
export function isListedBy({ transactions }: Observation, own: Span & { connectionId: number }): boolean | undefined {
  return transactions?.some(
    ({ connectionId, start }) =>
      connectionId === own.connectionId && start >= own.start - TIMESTAMP_SLACK && start <= own.end,
  );
}

/** An observation stands for probes at even steps. */
function hasProbeIn({ first, last, probes }: Observation, { start, end }: Span): boolean {
  const shared = Math.min(last, end) - Math.max(first, start);
  return shared >= 0 && (first >= start || last <= end || shared >= (2 * (last - first)) / (probes - 1));
}

/**
 * A probe lists every open transaction that is `long`. If a probe lacks this one, it had ended. We then know only that
 * it lasted until the last probe that listed it.
 */
export function asProbed(seen: SeenTransaction, probes: readonly Observation[], long: number): SeenTransaction {
  if (!mayBeReset(seen) || seen.end - seen.time < long) return seen;
  const lists = (probe: Observation) => isListedBy(probe, { ...seen, start: seen.time });
  const lastSeen = probes.findLast(lists)?.last ?? seen.time;
  // A probe in the last second may have come after the end.
  const span = { start: Math.max(lastSeen + 1, seen.time + long + TIMESTAMP_SLACK), end: seen.end - TIMESTAMP_SLACK };
  if (!probes.some((each) => lists(each) === false && hasProbeIn(each, span))) return seen;
  const { restartedBy: _, ...rest } = seen;
  return { ...rest, end: lastSeen, outcome: "unknown", idle: Math.min(seen.idle, lastSeen - seen.time) };
}
