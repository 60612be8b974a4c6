import type { Place } from "../../../model/record.js";
import { HOUR, SECOND, type Span, TIMESTAMP_SLACK } from "../../../util/time.js";
import type { Cursor } from "./cursor.js";

/** Query ids that were skipped, between the times of the statements on either side. */
export interface Hole extends Span {
  firstId: number;
  lastId: number;
  /** Its ids that came later. A statement gets its id when it begins, and its record when it ends. */
  arrived: number[];
  /** How many of its ids are taken to have gone to closing connections. */
  closes: number;
  /** The earliest time of a statement that it may stand for. Mostly that is its start. */
  since: number;
  /** It ends where logging was switched on, so it says nothing of the scope. */
  isOfGap: boolean;
  /** The statement after it. */
  next: Place & { connectionId: number };
}

/** The server gives each statement the next id of one counter. Closing a connection takes an id too. */
export interface QueryIds {
  highest: number;
  /** The time of the statement with the highest id. */
  highestAt: number;
  /** Connections that closed, and whose ids no hole has taken yet. */
  closes: number;
  closedAt: number;
  /** When a closing connection last filled a hole of an earlier second, and that hole's `since`. */
  lent: { since: number; at: number } | null;
  /** Those that a statement which is still running may yet fill, by id. */
  holes: Hole[];
}

const MOST_OPEN_HOLES = 256;
const LONGEST_STATEMENT = HOUR;

export function newQueryIds(time: number): QueryIds {
  return { highest: 0, highestAt: time, closes: 0, closedAt: 0, lent: null, holes: [] };
}

export function missingIn({ firstId, lastId, arrived, closes }: Hole): number {
  return lastId - firstId + 1 - arrived.length - closes;
}

/**
 * A closing connection takes its id a moment before its DISCONNECT is written, so other threads' records can come
 * between. That id is higher than `ownLatest`, the id of the connection's last statement.
 */
export function noteClose(ids: QueryIds, time: number, ownLatest = 0): void {
  const { holes } = ids;
  for (let at = holes.length - 1; at >= 0 && (holes[at] as Hole).end >= time - SECOND; at--) {
    const hole = holes[at] as Hole;
    if (hole.start < time - SECOND || hole.lastId < ownLatest || missingIn(hole) <= 0) continue;
    hole.closes++;
    // The hole may be a lost statement's. Then this connection's own id will leave one, which must reach back to it.
    if (hole.since < time) ids.lent = { since: Math.min(hole.since, lentSince(ids, time)), at: time };
    return;
  }
  [ids.closes, ids.closedAt] = [ids.closes + 1, time];
}

function lentSince({ lent }: QueryIds, time: number): number {
  return lent && time - lent.at <= SECOND ? lent.since : time;
}

/** Notes an id above all before, and returns the hole that it leaves, if any. */
export function noteHigherId(ids: QueryIds, id: number, time: number, row: Cursor): Hole | undefined {
  const skipped = id - ids.highest - 1;
  const closes = Math.min(skipped, ids.closes);
  let hole: Hole | undefined;
  if (skipped > 0) {
    const next = row.place();
    hole = {
      firstId: ids.highest + 1,
      lastId: id - 1,
      start: ids.highestAt,
      end: time,
      since: Math.min(ids.highestAt, lentSince(ids, ids.highestAt)),
      arrived: [],
      closes,
      isOfGap: false,
      next,
    };
    ids.holes.push(hole);
  }
  // A connection that broke took no id, and must not excuse a later hole.
  ids.closes = time > ids.closedAt ? 0 : ids.closes - closes;
  ids.highest = id;
  ids.highestAt = time;
  return hole;
}

/** Notes an id below the highest. Returns whether a hole was waiting for it. */
export function noteLowerId(ids: QueryIds, id: number, time: number): boolean {
  const { holes } = ids;
  let at = holes.length - 1;
  while (at >= 0 && (holes[at] as Hole).firstId > id) at--;
  const hole = holes[at];
  if (!hole || id > hole.lastId || hole.arrived.includes(id)) return false;
  hole.arrived.push(id);
  if (missingIn(hole) < 0) {
    hole.closes--;
    noteClose(ids, time);
  }
  if (hole.closes === 0 && missingIn(hole) === 0) holes.splice(at, 1);
  return true;
}

/** Notes a statement that switches logging on. Other threads' records can come just before its own. */
export function noteSwitch({ holes }: QueryIds, time: number): void {
  for (const hole of holes) hole.isOfGap ||= hole.end >= time - SECOND;
}

/** Takes out the oldest hole, if it is too late for a statement to fill it. */
export function takeExpiredHole({ holes }: QueryIds, time: number): Hole | undefined {
  const oldest = holes[0];
  if (!oldest) return undefined;
  const longestWait = missingIn(oldest) > 0 ? LONGEST_STATEMENT : TIMESTAMP_SLACK;
  return holes.length > MOST_OPEN_HOLES || time - oldest.end > longestWait ? holes.shift() : undefined;
}
