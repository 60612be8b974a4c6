import zlib from "node:zlib";
import { SECOND } from "../../util/time.js";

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
export const IN_USE = 0x1;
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
export function timeAt(bytes: Buffer, start: number): number {
  return bytes.readUInt32LE(start) * SECOND;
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
export function lengthOfEvent(bytes: Buffer, at: number, base: number): number {
  const [length, end] = [bytes.readUInt32LE(at + HEADER.length), bytes.readUInt32LE(at + HEADER.end)];
  const isPlaced =
    end === (base + at + length) % 2 ** 32 || (end === 0 && !isBoundary(bytes[at + HEADER.type] as number));
  return isPlaced && length >= HEADER_LENGTH && length <= LONGEST_EVENT ? length : 0;
}

/** Node has `crc32` from 20.15 on. Before that, only damage to a header is noticed. */
export const CAN_CHECK = zlib.crc32 !== undefined;

export function hasRightChecksum(bytes: Buffer, start: number, end: number): boolean {
  const bodyEnd = end - CHECKSUM_LENGTH;
  return !CAN_CHECK || zlib.crc32(bytes.subarray(start, bodyEnd)) === bytes.readUInt32LE(bodyEnd);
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
    isIntact: hasRightChecksum(closed, 0, closed.length),
  };
}
