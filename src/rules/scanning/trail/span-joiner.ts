import { DAY, floorTo, HOUR, MINUTE } from "../../../util/time.js";
import type { TrailFact, TrailSpan } from "./facts.js";

/**
 * The first spans of a day are kept exactly. Later ones that lie `within` this much of each other are joined, so that
 * a day gives few. Holes only lower the basis, so they are always joined.
 */
const LIMITS: Record<TrailSpan["kind"], { exact: number; within: number }> = {
  hole: { exact: 0, within: HOUR },
  "silent-hole": { exact: 100, within: 5 * MINUTE },
  "lone-write": { exact: 100, within: 5 * MINUTE },
};

/** For each kind, the span that may still grow, and how many its day has had. */
export type JoinerState = Partial<Record<TrailSpan["kind"], { open: TrailSpan; ofDay: number }>>;

export function addSpan(state: JoinerState, span: TrailSpan, facts: TrailFact[]): void {
  const { open, ofDay = 0 } = state[span.kind] ?? {};
  const { exact, within } = LIMITS[span.kind];
  const isSameDay = open !== undefined && floorTo(open.start, DAY) === floorTo(span.start, DAY);
  const reach = ofDay >= exact ? within : 0;
  if (open && isSameDay && span.start <= open.end + reach && span.end >= open.start - reach) {
    open.start = Math.min(open.start, span.start);
    open.end = Math.max(open.end, span.end);
    open.count += span.count;
    return;
  }
  if (open) facts.push(open);
  state[span.kind] = { open: span, ofDay: isSameDay ? ofDay + 1 : 1 };
}

/** Keeps later spans of a kind apart from those so far. */
export function endSpan(state: JoinerState, kind: TrailSpan["kind"], facts: TrailFact[]): void {
  const open = state[kind]?.open;
  if (open) facts.push(open);
  delete state[kind];
}

export function openSpans(state: JoinerState): TrailSpan[] {
  return Object.values(state).map(({ open }) => open);
}
