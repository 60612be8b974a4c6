import {
  CHECKSUM_LENGTH,
  EVENT,
  HEADER,
  HEADER_LENGTH,
  hasRightChecksum,
  isBoundary,
  isQuery,
  lengthOfEvent,
  timeAt,
} from "./events.js";
import { QueryEvent } from "./query-event.js";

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

export const NO_GROUP: EventGroup = { xid: 0, threadId: 0, claimed: 0, delay: 0, isPreliminary: false };

/** The xid comes last. The statements of a longer transaction go without, so that it need not be held in memory. */
const LONGEST_LOOK_AHEAD = 4 * 1024 * 1024;

const FLAGS_AT = HEADER_LENGTH + 12;
const FLAGS = { standalone: 1, commitId: 2, xa: 64 | 128 };
const MORE_FLAGS = { engines: 1, startsAlter: 2, commitsAlter: 4, undoesAlter: 8, threadId: 16 };

/** The fields of a GTID event are there only if their flag is. */
function groupOfGtid(event: Buffer): EventGroup {
  const flags = event[FLAGS_AT] ?? 0;
  let at = FLAGS_AT + 1 + (flags & FLAGS.commitId ? 8 : 0);
  if (flags & FLAGS.xa) at += 6 + (event[at + 4] ?? 0) + (event[at + 5] ?? 0);
  const more = event[at++] ?? 0;
  if (more & MORE_FLAGS.engines) at += 1;
  if (more & (MORE_FLAGS.commitsAlter | MORE_FLAGS.undoesAlter)) at += 8;
  return {
    xid: 0,
    threadId: more & MORE_FLAGS.threadId && at + 4 <= event.length ? event.readUInt32LE(at) : 0,
    claimed: 0,
    delay: 0,
    isPreliminary: (more & (MORE_FLAGS.startsAlter | MORE_FLAGS.undoesAlter)) !== 0,
  };
}

export function xidAt(bytes: Buffer, start: number, bodyEnd: number): number {
  return bodyEnd - start >= HEADER_LENGTH + 8 ? bytes.readUIntLE(start + HEADER_LENGTH, 6) : 0;
}

/** Looks ahead from the GTID event that lies from `start` to `end`. Undefined if the bytes end within its group. */
export function groupAt(
  bytes: Buffer,
  start: number,
  end: number,
  base: number,
  hasChecksums: boolean,
): EventGroup | undefined {
  const trailer = hasChecksums ? CHECKSUM_LENGTH : 0;
  const group = groupOfGtid(bytes.subarray(start, end - trailer));
  const isStandalone = ((bytes[start + FLAGS_AT] ?? 0) & FLAGS.standalone) !== 0;
  for (let at = end; at + HEADER_LENGTH <= bytes.length; ) {
    const [type, length] = [bytes[at + HEADER.type] as number, lengthOfEvent(bytes, at, base)];
    const next = at + length;
    if (length === 0 || isBoundary(type) || next - start > LONGEST_LOOK_AHEAD) return group;
    if (next > bytes.length) break;
    if (type === EVENT.xaPrepare) return group;
    if (type === EVENT.xid) {
      if (!hasChecksums || hasRightChecksum(bytes, at, next)) group.xid = xidAt(bytes, at, next - trailer);
      return group;
    }
    if (isQuery(type)) {
      const query = new QueryEvent(bytes, at, next - trailer);
      if (query.isWhole) group.threadId ||= query.threadId;
      if (isStandalone) return group;
      if (query.is("COMMIT") || query.is("ROLLBACK"))
        return { ...group, claimed: timeAt(bytes, at), delay: query.delay };
    }
    at = next;
  }
  return undefined;
}
