import { viewOf } from "../../util/bytes.js";
import { SECOND } from "../../util/time.js";
import { checksumOf } from "./checksum.js";

// An event is a header, a body, and usually a CRC32. Numbers are little-endian.

export const MAGIC = Buffer.from([0xfe, 0x62, 0x69, 0x6e]);
export const HEADER_LENGTH = 19;
export const CHECKSUM_LENGTH = 4;

/** Where the fields of the header lie, after the time in seconds. */
export const HEADER = { type: 4, serverId: 5, length: 9, end: 13, flags: 17 } as const;

export const EVENT = {
  query: 2,
  stop: 3,
  rotate: 4,
  format: 15,
  xid: 16,
  loadQuery: 18,
  tableMap: 19,
  incident: 26,
  xaPrepare: 38,
  annotateRows: 160,
  checkpoint: 161,
  gtid: 162,
  gtidList: 163,
  startEncryption: 164,
  compressedQuery: 165,
} as const;

/** The events with rows, in their old, new and compressed forms, by their kind of change. */
export const ROW_EVENTS = { INSERT: [23, 30, 166, 169], UPDATE: [24, 31, 167, 170], DELETE: [25, 32, 168, 171] };

/** The server sets this flag in a file's first event, and clears it when it closes the file. */
const IN_USE = 0x1;
export const OF_RELAY_LOG = 0x40;

/** `max_allowed_packet` can be a gigabyte, and a row event has two images. */
const LONGEST_EVENT = 2 ** 31 + 2 ** 20;

export function isBinlog(firstBytes: Buffer): boolean {
  return firstBytes.subarray(0, MAGIC.length).equals(MAGIC);
}

/** A file's bytes from `start` on, without `IN_USE`. So no fingerprint or signed hash changes when the file is closed. */
export async function* asClosed(chunks: AsyncIterable<Buffer>, start: number): AsyncGenerator<Buffer> {
  let flags = MAGIC.length + HEADER.flags - start;
  for await (const chunk of chunks) {
    const isInUse = flags >= 0 && ((chunk[flags] ?? 0) & IN_USE) !== 0;
    const closed = isInUse ? Buffer.from(chunk) : chunk;
    if (isInUse) closed[flags] = (closed[flags] as number) & ~IN_USE;
    flags -= chunk.length;
    yield closed;
  }
}

/** The time that an event's session gave it. */
export function timeAt(view: DataView, start: number): number {
  return view.getUint32(start, true) * SECOND;
}

/** Xids and table ids fit into six bytes. */
export function idAt(view: DataView, at: number): number {
  return view.getUint32(at, true) + view.getUint16(at + 4, true) * 2 ** 32;
}

export function isQuery(type: number): boolean {
  return type === EVENT.query || type === EVENT.compressedQuery || type === EVENT.loadQuery;
}

/** These stand between transactions. */
export function isBoundary(type: number): boolean {
  return type === EVENT.gtid || type === EVENT.rotate || type === EVENT.stop;
}

/**
 * The length of the event whose header lies at `at`, or 0 if that is no header. `base` is the place of `bytes` in their
 * file. From MariaDB 11.4 on, an event within a transaction gives 0 as its end.
 */
export function lengthOfEvent(view: DataView, at: number, base: number): number {
  const length = view.getUint32(at + HEADER.length, true);
  const end = view.getInt32(at + HEADER.end, true);
  // The end has 32 bits, and wraps round in a larger file.
  const isPlaced = end === ((base + at + length) | 0) || (end === 0 && !isBoundary(view.getUint8(at + HEADER.type)));
  return isPlaced && length >= HEADER_LENGTH && length <= LONGEST_EVENT ? length : 0;
}

export function hasRightChecksum(view: DataView, start: number, end: number): boolean {
  const bodyEnd = end - CHECKSUM_LENGTH;
  return checksumOf(view, start, bodyEnd) === view.getInt32(bodyEnd, true);
}

/** One event. Of a very long one, the bytes up to `end` are only the start. */
export interface Event {
  bytes: Buffer;
  view: DataView;
  start: number;
  /** Where its body ends. */
  end: number;
  isCut: boolean;
  /** Where the next event begins. */
  next: number;
}

export interface FormatEvent {
  version: string;
  isAtStart: boolean;
  hasChecksums: boolean;
  isIntact: boolean;
}

const VERSION_AT = 2;
const VERSION_LENGTH = 50;
export const SHORTEST_FORMAT_EVENT = HEADER_LENGTH + VERSION_AT + VERSION_LENGTH + 10;

/** A file's first event. It has a checksum even if the others have none, and one that leaves out `IN_USE`. */
export function formatEventOf(event: Buffer): FormatEvent {
  const versionEnd = HEADER_LENGTH + VERSION_AT + VERSION_LENGTH;
  const closed = Buffer.from(event);
  closed[HEADER.flags] = (closed[HEADER.flags] as number) & ~IN_USE;
  return {
    version: event.toString("latin1", HEADER_LENGTH + VERSION_AT, versionEnd).replace(/\0.*/s, ""),
    isAtStart: event.readUInt32LE(versionEnd) !== 0,
    hasChecksums: event[event.length - CHECKSUM_LENGTH - 1] !== 0,
    isIntact: hasRightChecksum(viewOf(closed), 0, closed.length),
  };
}
