import {
  EVENT,
  type Event,
  HEADER,
  HEADER_LENGTH,
  hasRightChecksum,
  idAt,
  isBoundary,
  isQuery,
  lengthOfEvent,
  timeAt,
} from "./events.js";
import { COMMIT, QueryEvent, ROLLBACK } from "./query-event.js";

/** What holds for all the events of a transaction, or of one statement outside any. Each is 0 where it is not known. */
export interface EventGroup {
  xid: number;
  threadId: number;
  /** Its events that give the time `claimed` were written `delay` later. Only a statement's event shows that. */
  claimed: number;
  delay: number;
  /** It announces or gives up an ALTER, which another group has if it is done. */
  isPreliminary: boolean;
}

export function noGroup(): EventGroup {
  return { xid: 0, threadId: 0, claimed: 0, delay: 0, isPreliminary: false };
}

/** The xid comes last. The statements of a longer transaction go without, so that it need not be held in memory. */
const LONGEST_LOOK_AHEAD = 4 * 1024 * 1024;

const FLAGS_AT = HEADER_LENGTH + 12;
const FLAGS = { standalone: 1, commitId: 2, xa: 64 | 128 };
const MORE_FLAGS = { engines: 1, startsAlter: 2, commitsAlter: 4, undoesAlter: 8, threadId: 16 };

const query = new QueryEvent();

function byteAt(view: DataView, at: number, end: number): number {
  return at < end ? view.getUint8(at) : 0;
}

/** The fields of a GTID event are there only if their flag is. */
function groupOfGtid(view: DataView, start: number, end: number): EventGroup {
  const flags = byteAt(view, start + FLAGS_AT, end);
  let at = start + FLAGS_AT + 1 + (flags & FLAGS.commitId ? 8 : 0);
  if (flags & FLAGS.xa) at += 6 + byteAt(view, at + 4, end) + byteAt(view, at + 5, end);
  const more = byteAt(view, at++, end);
  if (more & MORE_FLAGS.engines) at += 1;
  if (more & (MORE_FLAGS.commitsAlter | MORE_FLAGS.undoesAlter)) at += 8;
  const group = noGroup();
  if (more & MORE_FLAGS.threadId && at + 4 <= end) group.threadId = view.getUint32(at, true);
  group.isPreliminary = (more & (MORE_FLAGS.startsAlter | MORE_FLAGS.undoesAlter)) !== 0;
  return group;
}

export function xidAt(view: DataView, start: number, bodyEnd: number): number {
  return bodyEnd - start >= HEADER_LENGTH + 8 ? idAt(view, start + HEADER_LENGTH) : 0;
}

/** Looks ahead from a GTID event. Undefined if the bytes end within its group. */
export function groupAt({ bytes, view, start, end, next: first }: Event, base: number): EventGroup | undefined {
  const trailer = first - end;
  const group = groupOfGtid(view, start, end);
  const isStandalone = (byteAt(view, start + FLAGS_AT, end) & FLAGS.standalone) !== 0;
  for (let at = first; at + HEADER_LENGTH <= bytes.length; ) {
    const type = view.getUint8(at + HEADER.type);
    const next = at + lengthOfEvent(view, at, base);
    if (next === at || isBoundary(type) || next - start > LONGEST_LOOK_AHEAD) return group;
    if (next > bytes.length) break;
    if (type === EVENT.xaPrepare) return group;
    if (type === EVENT.xid) {
      if (trailer === 0 || hasRightChecksum(view, at, next)) group.xid = xidAt(view, at, next - trailer);
      return group;
    }
    if (isQuery(type)) {
      const isWhole = query.moveTo(view, at, next - trailer);
      if (isWhole) group.threadId ||= query.threadId;
      if (isStandalone) return group;
      if (isWhole && (query.is(COMMIT) || query.is(ROLLBACK))) {
        [group.claimed, group.delay] = [timeAt(view, at), query.delay];
        return group;
      }
    }
    at = next;
  }
  return undefined;
}
