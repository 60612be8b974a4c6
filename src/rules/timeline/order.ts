import type { LogKind } from "../../model/record.js";
import { inFileOrder } from "../../model/record.js";
import type { History } from "../history.js";
import { factsOf } from "../scanning/scan-result.js";
import { SIDE_KINDS, type StateEvent } from "../scanning/state-event.js";

const LEFT_OUT = new Set<StateEvent["kind"]>(["lines-skipped", ...SIDE_KINDS]);

/**
 * One log's state events in the order they were written. Within a file that is by offset whatever the timestamps say: one
 * that is a little early is moved up, unless the clock stepped back. A state event that another copy of the log repeats is
 * kept once.
 */
export function inWrittenOrder(history: History, log: LogKind): StateEvent[] {
  const steps = factsOf(history, "clock-step").filter(({ record }) => record.log === log);
  const byFile = history.stateEvents
    .filter(({ kind, record }) => record.log === log && !LEFT_OUT.has(kind))
    .sort((a, b) => inFileOrder(a.record, b.record) || rank(a) - rank(b));
  const firstFileOf = new Map<string, number>();
  const ordered: { stateEvent: StateEvent; pass: number }[] = [];
  for (const { kind, record } of byFile) {
    const key = JSON.stringify([kind, record.time, record.connectionId, record.queryId, record.text]);
    if (!firstFileOf.has(key)) firstFileOf.set(key, record.fileId);
    if (firstFileOf.get(key) !== record.fileId) continue;
    const pass = steps.filter((step) => inFileOrder(step.record, record) <= 0).length;
    const previous = ordered.at(-1);
    const goesOn = previous?.pass === pass && previous.stateEvent.record.fileId === record.fileId;
    const time = goesOn ? Math.max(previous.stateEvent.record.time, record.time) : record.time;
    ordered.push({ stateEvent: { kind, record: { ...record, time } }, pass });
  }
  return ordered
    .sort((a, b) => a.pass - b.pass || a.stateEvent.record.time - b.stateEvent.record.time)
    .map(({ stateEvent }) => stateEvent);
}

/** One record can end a switch-off and begin the next, or switch off and on again. */
function rank({ kind }: StateEvent): number {
  return kind === "records-resumed" || kind === "switch-forged" ? 0 : kind === "switch-on" ? 2 : 1;
}
