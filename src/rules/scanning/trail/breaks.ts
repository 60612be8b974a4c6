import type { LogRecord } from "../../../model/record.js";
import { SECOND, type Span } from "../../../util/time.js";
import type { Cursor } from "./cursor.js";
import type { TrailBreak, TrailFact } from "./facts.js";

// A hole in the ids proves no loss, since routines and prepared statements leave them too. These are the second
// witnesses that make one a loss: a torn record, the end of a file, or a setting that is put back.

export type Counter = "query" | "connection";

export interface BreakState {
  /** The widest hole that each counter has had with no other sign of a loss. */
  widest: Record<Counter, number>;
  /** What `widest` was until it last grew, and when that was. */
  earlier: { widest: Record<Counter, number>; until: number } | null;
  /** The last place where records may be missing, and the counters that have yet to show whether some are. */
  seam: { fact: TrailBreak; awaits: Counter[] } | null;
  /** The holes since the last statement that a narrower scope would have left out. */
  holes: (Span & { missing: number; widestBefore: number; wasWhole: boolean; isOver: boolean }) | null;
}

export function newBreakState(): BreakState {
  return { widest: { query: 0, connection: 0 }, earlier: null, seam: null, holes: null };
}

export function noteSeam(state: BreakState, kind: TrailBreak["kind"], record: LogRecord, span: Span): void {
  state.seam = { fact: { kind, record, ...span, count: 0 }, awaits: ["query", "connection"] };
}

/** Tells how many ids a counter has just skipped, which may be none. */
export function noteSkip(state: BreakState, counter: Counter, skipped: number, time: number, facts: TrailFact[]): void {
  const { seam, widest } = state;
  if (seam?.awaits.includes(counter)) {
    if (skipped > (seam.fact.kind === "torn-record" ? 0 : 2 * widest[counter])) {
      facts.push({ ...seam.fact, count: skipped });
      state.seam = null;
      return;
    }
    seam.awaits = seam.awaits.filter((each) => each !== counter);
    // Query ids that go straight on settle it.
    if (seam.awaits.length === 0 || (counter === "query" && skipped === 0)) state.seam = null;
  }
  if (skipped <= widest[counter]) return;
  if (!state.earlier || state.earlier.until < time - SECOND) state.earlier = { widest: { ...widest }, until: time };
  widest[counter] = skipped;
}

/** Notes a statement that switches logging on. The hole before it is that of a gap, and no measure of the usual ones. */
export function noteSwitch(state: BreakState, time: number): void {
  if (state.earlier && state.earlier.until >= time - SECOND) state.widest = { ...state.earlier.widest };
}

/** `wasWhole` says that the trail had every statement until this hole. Call it before `noteSkip`. */
export function noteHole(state: BreakState, { start, end }: Span, missing: number, wasWhole: boolean): void {
  const { holes } = state;
  if (holes && !holes.isOver) [holes.end, holes.missing] = [end, holes.missing + missing];
  else if (!holes || holes.end < end - SECOND || holes.missing < missing)
    state.holes = { start, end, missing, widestBefore: state.widest.query, wasWhole, isOver: false };
}

/** Tells of a statement which shows that the scope is not narrowed now. */
export function noteFullScope({ holes }: BreakState): void {
  if (holes) holes.isOver = true;
}

/** The statement that narrows is not audited, so a narrowing loses at least that one and one more. */
const FEWEST_LOST = 2;

export function noteSetting(state: BreakState, cursor: Cursor, time: number, facts: TrailFact[]): void {
  const { holes } = state;
  state.holes = null;
  // Other threads' records can come just before the statement's own.
  if (!holes || holes.missing < FEWEST_LOST || (holes.isOver && holes.end < time - SECOND)) return;
  if (holes.end - holes.start <= SECOND && holes.missing <= 2 * holes.widestBefore) return;
  const kind = holes.wasWhole ? "hole-before-setting" : "ordinary-hole-before-setting";
  facts.push({ kind, record: cursor.record(), start: holes.start, end: time + SECOND, count: holes.missing });
}
