import type { Place } from "../../model/record.js";
import { inFileOrder } from "../../model/record.js";
import { widened } from "../../util/spans.js";
import { SECOND, type Span, TIMESTAMP_SLACK } from "../../util/time.js";
import type { Claim } from "../coverage/reasons.js";
import type { History, Lookups } from "../history.js";
import type { WrongTimestamps } from "../scanning/log-clock.js";
import { type Fact, factsOf, placeOfFact } from "../scanning/scan-result.js";
import type { StateEvent } from "../scanning/state-event.js";
import { isStop } from "./processes.js";
import type { RecordLookups } from "./trusted-lookups.js";

function holds({ record, until }: WrongTimestamps, place: Place): boolean {
  return inFileOrder(record, place) <= 0 && (until === null || inFileOrder(place, until) < 0);
}

function stateEventsIn(wrong: WrongTimestamps, stateEvents: readonly StateEvent[]): StateEvent[] {
  return stateEvents.filter(({ record }) => record.log === wrong.record.log && holds(wrong, record));
}

function showsStart({ kind }: StateEvent): boolean {
  return kind === "server-starting" || kind === "server-ready";
}

/** Picks a time for a state event whose timestamp is wrong. In doubt, the gap is made longer. */
async function safestTime(
  stateEvent: StateEvent,
  wrong: WrongTimestamps,
  isStartup: boolean,
  logs: Span,
  lookups: Lookups,
) {
  const start = wrong.after ?? logs.start;
  if (isStartup || stateEvent.kind === "switch-off" || stateEvent.kind === "uninstall") return start;
  if (!isStop(stateEvent)) return wrong.before ?? logs.end;
  const end = wrong.before === null ? logs.end : wrong.before - TIMESTAMP_SLACK;
  return (await lookups.lastRecord("audit", { start, end }))?.time ?? start;
}

/** A version of a file that was rewritten repeats the times of the one before, and no clock is to blame. */
function isOfRewrite(fact: Fact, { losses }: History): boolean {
  return (
    fact.kind === "clock-step" &&
    losses.some(
      ({ cause, log, offset }) => cause === "rewritten" && log === fact.record.log && offset === fact.record.offset,
    )
  );
}

/** Gives each state event with a wrong timestamp a time between its neighbours'. `logs` spans the right timestamps. */
export async function withRightTimes(history: History, logs: Span, lookups: Lookups): Promise<History> {
  const wrongs = factsOf(history, "wrong-timestamps");
  const times = new Map<StateEvent, number>();
  for (const wrong of wrongs) {
    const own = stateEventsIn(wrong, history.stateEvents);
    const isStartup = own.some(showsStart);
    for (const stateEvent of own) times.set(stateEvent, await safestTime(stateEvent, wrong, isStartup, logs, lookups));
  }
  const stateEvents = history.stateEvents.map((stateEvent) => {
    const time = times.get(stateEvent);
    return time === undefined ? stateEvent : { ...stateEvent, record: { ...stateEvent.record, time } };
  });
  const ofAudit = wrongs.filter(({ record }) => record.log === "audit");
  const facts = history.facts.flatMap((fact): Fact[] => {
    if (isOfRewrite(fact, history)) return [];
    if (fact.kind !== "segment") return [fact];
    // It ended while the clock was far ahead.
    const after = ofAudit.find((wrong) => holds(wrong, fact.last))?.after;
    return [typeof after === "number" ? { ...fact, end: Math.min(fact.end, after) } : fact];
  });
  return { ...history, stateEvents, facts: facts.sort((a, b) => inFileOrder(placeOfFact(a), placeOfFact(b))) };
}

/** The times in which a record's timestamp does not tell where it stands among the others. */
export function untrustedTimes(history: History): Span[] {
  return [
    ...factsOf(history, "clock-step").map((step) => widened(step, TIMESTAMP_SLACK)),
    ...factsOf(history, "wrong-timestamps").map(({ timestamps }) => ({
      start: timestamps.start,
      end: timestamps.end + SECOND,
    })),
  ];
}

/** A server that started with a wrong clock did so at some time before the first right timestamp in any log. */
export async function undatedStarts(history: History, lookups: RecordLookups): Promise<Claim[]> {
  const claims: Claim[] = [];
  for (const wrong of factsOf(history, "wrong-timestamps")) {
    if (wrong.after === null || !stateEventsIn(wrong, history.stateEvents).some(showsStart)) continue;
    const end = wrong.before ?? Infinity;
    const first = await lookups.firstRecord(["audit", "general"], { start: wrong.after + TIMESTAMP_SLACK, end });
    claims.push({ start: wrong.after, end: first?.time ?? end, reason: { kind: "wrong-timestamps" } });
  }
  return claims;
}
