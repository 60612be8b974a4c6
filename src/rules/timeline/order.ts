import type { LogKind } from "../../model/record.js";
import { SIDE_KINDS, type Signal } from "../signal.js";

const LEFT_OUT = new Set<Signal["kind"]>(["lines-skipped", ...SIDE_KINDS]);

/**
 * One log's signals in the order they were written. Within a file that is by offset whatever the stamps say, and a
 * stamp that steps back is moved up. A signal that another copy of the log repeats is kept once.
 */
export function inWrittenOrder(signals: readonly Signal[], log: LogKind): Signal[] {
  const byFile = signals
    .filter(({ kind, record }) => record.log === log && !LEFT_OUT.has(kind))
    .sort((a, b) => a.record.fileId - b.record.fileId || a.record.offset - b.record.offset || rank(a) - rank(b));
  const firstFileOf = new Map<string, number>();
  const ordered: Signal[] = [];
  for (const { kind, record } of byFile) {
    const key = JSON.stringify([kind, record.time, record.connectionId, record.queryId, record.text]);
    if (!firstFileOf.has(key)) firstFileOf.set(key, record.fileId);
    if (firstFileOf.get(key) !== record.fileId) continue;
    const previous = ordered.at(-1)?.record;
    const time = previous?.fileId === record.fileId ? Math.max(previous.time, record.time) : record.time;
    ordered.push({ kind, record: { ...record, time } });
  }
  return ordered.sort((a, b) => a.record.time - b.record.time);
}

/** One record can end a switch-off and begin the next, or switch off and on again. */
function rank({ kind }: Signal): number {
  return kind === "records-resumed" || kind === "switch-forged" ? 0 : kind === "switch-on" ? 2 : 1;
}
