import { SECOND } from "../../../util/time.js";

/** An open session. */
interface Session {
  /** The highest query id when it logged in. */
  atLogin: number;
  /** It logged in later than that statement ended. Within one timestamp, files that are merged by time can swap the two. */
  isLater: boolean;
  /** The highest query id of its own statements. */
  latest: number;
}

/** The server gives each connection the next id of one counter, and starts it again with each process. */
export interface ConnectionIds {
  highest: number;
  /** Ids that were passed over a moment ago, and when. Their logins may still be under way. */
  awaited: [id: number, time: number][];
  sessions: Record<number, Session | undefined>;
  open: number;
}

/** Three times the default of `connect_timeout`. */
const LONGEST_LOGIN = 30 * SECOND;
const MOST_AWAITED = 256;
const MOST_SESSIONS = 100_000;

export function newConnectionIds(): ConnectionIds {
  return { highest: 0, awaited: [], sessions: {}, open: 0 };
}

/** Notes an id above all before, and returns how many logins the trail lacks up to it. */
export function noteHigherConnection(ids: ConnectionIds, id: number, time: number, isLogin: boolean): number {
  const skipped = id - ids.highest - 1;
  if (ids.awaited.length > 0) ids.awaited = ids.awaited.filter(([, since]) => time - since <= LONGEST_LOGIN);
  for (let each = id - Math.min(skipped, MOST_AWAITED); each < id; each++) ids.awaited.push([each, time]);
  if (ids.awaited.length > MOST_AWAITED) ids.awaited = ids.awaited.slice(-MOST_AWAITED);
  ids.highest = id;
  return isLogin ? skipped : skipped + 1;
}

/** Whether this process has given the id out before, so that a login with it must be another process's. */
export function isUsed({ highest, awaited, sessions }: ConnectionIds, id: number, time: number): boolean {
  if (id > highest) return false;
  return sessions[id] !== undefined || !awaited.some(([each, since]) => each === id && time - since <= LONGEST_LOGIN);
}

export function openSession(ids: ConnectionIds, id: number, highestQueryId: number, isLater: boolean): void {
  if (ids.awaited.length > 0) ids.awaited = ids.awaited.filter(([each]) => each !== id);
  if (ids.open >= MOST_SESSIONS) return;
  ids.sessions[id] = { atLogin: highestQueryId, isLater, latest: highestQueryId };
  ids.open++;
}

export function closeSession(ids: ConnectionIds, id: number): void {
  if (ids.sessions[id] === undefined) return;
  delete ids.sessions[id];
  ids.open--;
}
