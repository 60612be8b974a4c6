import type { LogRecord } from "../../../model/record.js";
import type { Span } from "../../../util/time.js";
import type { Cursor } from "./cursor.js";
import type { RotationFact, TrailFact } from "./facts.js";
import { missingIn, type QueryIds } from "./query-ids.js";

// logrotate renames the audit file and runs FLUSH LOGS, but the plugin goes on writing to it. At its own next rotation
// the plugin finds no file to rename. It then skips a number, and drops the record that it was about to write. So the
// ids are looked at closely around the first rotation after each flush.

export const FLUSHES_LOGS = /^flush .*\blogs\b/;

/** How many statements of the new file are waited for, since those of several sessions end in any order. */
const STATEMENTS_WATCHED = 64;
/** How far from the rotation the id of a statement that was running can be. */
const REACH = { least: 4, most: 32 };
const TABLE_IDS_KEPT = 256;

interface Watched extends Span {
  record: LogRecord;
  previousFileId: number;
  /** The highest query id of the old file. */
  highest: number;
  reach: number;
  statements: number;
  sessions: number[];
  /** The ids of sessions' first statements that used a table and have no table event. */
  bare: number[];
}

export interface RotationState {
  /** The logs were flushed while the present file was being written. */
  isFlushed: boolean;
  /** The latest query ids with a table event, each at the place that its last bits give. */
  tableIds: number[];
  watched: Watched | null;
  /** A file of nothing but refused logins takes no query id, so only the next connection id shows that it is missing. */
  awaitsLogin: RotationFact | null;
}

export function noteFlush(state: RotationState | undefined): RotationState {
  const tableIds = state?.tableIds ?? new Array<number>(TABLE_IDS_KEPT).fill(0);
  return { watched: null, awaitsLogin: null, ...state, tableIds, isFlushed: true };
}

export function noteTableEvent({ tableIds }: RotationState, queryId: number): void {
  tableIds[queryId % TABLE_IDS_KEPT] = queryId;
}

export function noteNewFile(
  state: RotationState,
  seam: Span & Pick<Watched, "record" | "previousFileId">,
  ids: QueryIds,
  openSessions: number,
  facts: TrailFact[],
): void {
  conclude(state, ids, facts);
  if (!state.isFlushed) return;
  const reach = Math.min(Math.max(openSessions, REACH.least), REACH.most);
  state.watched = { ...seam, highest: ids.highest, reach, statements: 0, sessions: [], bare: [] };
  state.awaitsLogin = factOf(state.watched, false, null);
  state.isFlushed = false;
}

/** `hasTableEvents` says that a statement like this one leaves some. */
export function noteStatement(
  state: RotationState,
  { batch, row }: Cursor,
  hasTableEvents: boolean,
  ids: QueryIds,
  facts: TrailFact[],
): void {
  const { watched, tableIds } = state;
  if (!watched) return;
  const [id, session] = [batch.queryId[row] as number, batch.connectionId[row] as number];
  if (!watched.sessions.includes(session)) {
    watched.sessions.push(session);
    const isNear = Math.abs(id - watched.highest) <= watched.reach;
    if (hasTableEvents && isNear && tableIds[id % TABLE_IDS_KEPT] !== id) watched.bare.push(id);
  }
  if (++watched.statements >= STATEMENTS_WATCHED) conclude(state, ids, facts);
}

/** Tells of a higher connection id, and whether it has skipped more ids than usual. */
export function noteConnection(state: RotationState, hasJumped: boolean, facts: TrailFact[]): void {
  if (hasJumped && state.awaitsLogin) facts.push(state.awaitsLogin);
  state.awaitsLogin = null;
}

export function conclude(state: RotationState, ids: QueryIds, facts: TrailFact[]): void {
  const { watched } = state;
  state.watched = null;
  if (!watched || ids.highest <= watched.highest) return;
  const { highest, reach, bare } = watched;
  const holes = ids.holes.filter(
    (hole) => missingIn(hole) > 0 && hole.lastId >= highest - reach && hole.firstId <= highest + reach,
  );
  // A missing file would leave its hole right at the rotation.
  if (holes.some((hole) => hole.firstId === highest + 1 && missingIn(hole) > 1)) return;
  const lone = holes.map(({ firstId, lastId, arrived }) => {
    if (lastId - firstId !== arrived.length) return null;
    let id = firstId;
    while (arrived.includes(id)) id++;
    return id;
  });
  const suspects = [...lone, ...bare];
  facts.push(factOf(watched, true, suspects.length === 1 ? (suspects[0] ?? null) : null));
}

function factOf(
  { start, end, record, previousFileId }: Watched,
  idsGoOn: boolean,
  queryId: number | null,
): RotationFact {
  return { kind: "rotation-after-flush", start, end, record, previousFileId, idsGoOn, queryId };
}
