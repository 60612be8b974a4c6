import { SECOND, TIMESTAMP_SLACK } from "../../../util/time.js";
import type { Cursor } from "./cursor.js";
import type { TrailSpan } from "./facts.js";

/** A WRITE event whose statement has no QUERY record yet. */
export interface PendingWrite {
  queryId: number;
  time: number;
  place: TrailSpan["first"];
  /** Its session has since logged a later statement. That may also be one of a trigger, run from inside it. */
  isPassed: boolean;
}

/** By connection id, oldest first. */
export type PendingWrites = Record<number, PendingWrite[] | undefined>;

/** Triggers and routines seldom nest deeper. */
const DEEPEST_NESTING = 8;

/** Returns an older write that can no longer get its statement, if there is one. */
export function noteWrite(writes: PendingWrites, queryId: number, time: number, row: Cursor): PendingWrite | undefined {
  const connectionId = row.batch.connectionId[row.row] as number;
  const own = writes[connectionId] ?? [];
  writes[connectionId] = own;
  for (const write of own) if (write.queryId === queryId) return undefined;
  own.push({ queryId, time, place: row.place(), isPassed: false });
  return own.length > DEEPEST_NESTING ? own.shift() : undefined;
}

export function noteStatement(writes: PendingWrites, connectionId: number, queryId: number): void {
  const own = writes[connectionId];
  if (own === undefined) return;
  for (let at = own.length - 1; at >= 0; at--) {
    const write = own[at] as PendingWrite;
    if (write.queryId !== queryId) write.isPassed = true;
    else if (at === own.length - 1) own.pop();
    else own.splice(at, 1);
  }
}

export function takeWritesOf(writes: PendingWrites, connectionId: number): PendingWrite[] {
  const own = writes[connectionId] ?? [];
  delete writes[connectionId];
  return own;
}

/** Those that seem to have no statement, as of some time. The others may just be running. */
export function passedWrites(writes: PendingWrites, time: number): PendingWrite[] {
  const all = Object.values(writes).flatMap((own) => own ?? []);
  return all.filter((write) => write.isPassed && time - write.time >= TIMESTAMP_SLACK).sort((a, b) => a.time - b.time);
}

export function spanOfWrite({ time, place }: PendingWrite): TrailSpan {
  return { kind: "lone-write", start: time, end: time + SECOND, first: place, count: 1 };
}
