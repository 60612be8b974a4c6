import type { LogKind } from "../../model/record.js";
import type { History } from "../history.js";
import { factsOf } from "../scanning/scan-result.js";
import { SIDE_KINDS, type Signal } from "../scanning/state-event.js";
import { inFileOrder } from "./clock.js";

const LEFT_OUT = new Set<Signal["kind"]>(["lines-skipped", ...SIDE_KINDS]);

/**
 * One log's signals in the order they were written. Within a file that is by offset whatever the timestamps say: one
 * that is a little early is moved up, unless the clock stepped back. A signal that another copy of the log repeats is
 * kept once.
 */
export function inWrittenOrder(history: History, log: LogKind): Signal[] {
  const steps = factsOf(history, "clock-step").filter(({ record }) => record.log === log);
  const byFile = history.signals
    .filter(({ kind, record }) => record.log === log && !LEFT_OUT.has(kind))
    .sort((a, b) => inFileOrder(a.record, b.record) || rank(a) - rank(b));
  const firstFileOf = new Map<string, number>();
  const ordered: { signal: Signal; pass: number }[] = [];
  for (const { kind, record } of byFile) {
    const key = JSON.stringify([kind, record.time, record.connectionId, record.queryId, record.text]);
    if (!firstFileOf.has(key)) firstFileOf.set(key, record.fileId);
    if (firstFileOf.get(key) !== record.fileId) continue;
    const pass = steps.filter((step) => inFileOrder(step.record, record) <= 0).length;
    const previous = ordered.at(-1);
    const goesOn = previous?.pass === pass && previous.signal.record.fileId === record.fileId;
    const time = goesOn ? Math.max(previous.signal.record.time, record.time) : record.time;
    ordered.push({ signal: { kind, record: { ...record, time } }, pass });
  }
  return ordered
    .sort((a, b) => a.pass - b.pass || a.signal.record.time - b.signal.record.time)
    .map(({ signal }) => signal);
}

/** One record can end a switch-off and begin the next, or switch off and on again. */
function rank({ kind }: Signal): number {
  return kind === "records-resumed" || kind === "switch-forged" ? 0 : kind === "switch-on" ? 2 : 1;
}
