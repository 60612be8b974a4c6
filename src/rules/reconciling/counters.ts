import { COUNTED_KINDS, type CountedKind, type CounterReading } from "../../model/counters.js";
import type { EventKind } from "../../model/event-kind.js";
import { overlaps } from "../../util/spans.js";
import { SECOND, type Span } from "../../util/time.js";
import type { ReadingPair, RecordCounts } from "../history.js";

// Between two probes, the server's Com_ counters rise by one for each statement. So does the audit log.

/** Statements that the server ran and the audit log lacks. */
export interface Shortfall extends Span {
  missing: Partial<Record<CountedKind, number>>;
  /** The plugin logs no statement for a bulk execute, and that would explain them. */
  mayBeBulk: boolean;
}

/** Two readings of one server process in a row, and the audit records between them. */
export interface Window extends ReadingPair {
  records: RecordCounts;
}

/** Narrowing the scope and putting it back takes this many SET statements. */
const SETS_TO_NARROW = 2;
const FEW_BULK_EXECUTES = 20;

function riseOf({ from, to }: Window, counter: keyof CounterReading["counters"]): number {
  return to.counters[counter] - from.counters[counter];
}

function isInScope({ from, to }: Window, kind: EventKind): boolean {
  return from.logged.includes(kind) && to.logged.includes(kind);
}

/** The SET statements between two readings that may have changed what is audited: not the probe's, nor a harmless one. */
function unexplainedSets(window: Window): number {
  const { from, to, records } = window;
  const ofProbe = to.ownSets - (from.connectionId === to.connectionId ? from.ownSets : 0);
  return riseOf(window, "sets") - (isInScope(window, "other") ? records.sets.most : ofProbe);
}

function kindsInScope(window: Window): CountedKind[] {
  return COUNTED_KINDS.filter((kind) => isInScope(window, kind));
}

/** A statement is counted when it begins and logged when it ends. One that is prepared again is counted twice. */
function uncertainty(window: Window): number {
  return window.from.running + window.to.running + Math.max(0, riseOf(window, "reprepared"));
}

export function spanOfWindow({ from, to }: Pick<Window, "from" | "to">): Span {
  return { start: from.time, end: to.time + SECOND };
}

/** Whether the audit log has a record for each statement that was counted, and none to spare that could hide a loss. */
export function agrees(window: Window): boolean {
  const kinds = kindsInScope(window);
  const hasRecords = (counter: keyof RecordCounts) => riseOf(window, counter) <= window.records[counter].counted;
  const hasNoneToSpare = (kind: CountedKind) =>
    riseOf(window, kind) >= window.records[kind].least - uncertainty(window);
  return (
    kinds.length > 0 &&
    kinds.every((kind) => hasRecords(kind) && hasNoneToSpare(kind)) &&
    (hasRecords("otherChanges") || !(kinds.includes("ddl") || kinds.includes("dcl"))) &&
    (hasRecords("sets") || !isInScope(window, "other"))
  );
}

/** Whether something that the plugin never logs can have raised a kind's counter. */
function isExcused(window: Window, kind: CountedKind): boolean {
  const { from, to } = window;
  if (from.leavesOut || to.leavesOut) return true;
  // An applier's statements are counted and not logged.
  if (kind !== "read") return from.replicates || to.replicates || riseOf(window, "replication") > 0;
  // A cursor is also counted and not logged. In a function it raises no other counter. So missing reads count only if
  // someone ran enough SET statements to narrow auditing.
  return riseOf(window, "routines") > 0 || unexplainedSets(window) < SETS_TO_NARROW;
}

function missingIn(window: Window): Shortfall["missing"] {
  const counts = kindsInScope(window)
    .filter((kind) => !isExcused(window, kind))
    .map((kind) => [kind, riseOf(window, kind) - window.records[kind].most - uncertainty(window)] as const);
  return Object.fromEntries(counts.filter(([, count]) => count > 0));
}

/** A bulk execute is counted as a prepared statement, so there must be enough of those. */
function fitsBulk(window: Window): boolean {
  const { write = 0, ...others } = missingIn(window);
  return write > 0 && Object.keys(others).length === 0 && write <= riseOf(window, "prepared");
}

/** The counters cannot tell a bulk execute from a prepared statement that was lost. The circumstances mostly can. */
function mayBeBulk(window: Window, previous: Window | undefined, hasLoneWrites: boolean): boolean {
  if (!fitsBulk(window)) return false;
  const { write = 0 } = missingIn(window);
  return (
    hasLoneWrites ||
    unexplainedSets(window) < SETS_TO_NARROW ||
    write < FEW_BULK_EXECUTES ||
    write + uncertainty(window) >= riseOf(window, "prepared") ||
    (previous?.to === window.from && fitsBulk(previous))
  );
}

/** `loneWrites` are the times in which the trail has a WRITE event with no statement. */
export function shortfallOf(window: Window, previous: Window | undefined, loneWrites: readonly Span[]): Shortfall[] {
  const missing = missingIn(window);
  if (Object.keys(missing).length === 0) return [];
  const span = spanOfWindow(window);
  const hasLoneWrites = loneWrites.some((each) => overlaps(each, span));
  const isBulk = mayBeBulk(window, previous, hasLoneWrites);
  // The WRITE events in the trail give their exact times.
  return isBulk && hasLoneWrites ? [] : [{ ...span, missing, mayBeBulk: isBulk }];
}
