import zlib from "node:zlib";

const POLYNOMIAL = 0xedb88320;
/** Most events are shorter, and for them a call into zlib costs more than the sum. Node has `crc32` from 20.15 on. */
const SHORTEST_FOR_ZLIB = zlib.crc32 === undefined ? Infinity : 192;

/** Eight tables, so that eight bytes are taken in each step. */
const TABLES = new Int32Array(8 * 256);
for (let at = 0; at < TABLES.length; at++) {
  let value = at < 256 ? at : (TABLES[at - 256] as number);
  for (let bit = 0; bit < 8; bit++) value = (value >>> 1) ^ (value & 1 ? POLYNOMIAL : 0);
  TABLES[at] = value;
}

function stepOf(word: number, table: number): number {
  return (
    (TABLES[table + 768 + (word & 0xff)] as number) ^
    (TABLES[table + 512 + ((word >>> 8) & 0xff)] as number) ^
    (TABLES[table + 256 + ((word >>> 16) & 0xff)] as number) ^
    (TABLES[table + (word >>> 24)] as number)
  );
}

/** The CRC32 of some bytes, as a signed number. `before` is that of the bytes before them. */
export function checksumOf(view: DataView, start: number, end: number, before = 0): number {
  if (end - start >= SHORTEST_FOR_ZLIB)
    return zlib.crc32(new Uint8Array(view.buffer, view.byteOffset + start, end - start), before >>> 0) | 0;
  let sum = ~before;
  let at = start;
  for (; at + 8 <= end; at += 8)
    sum = stepOf(sum ^ view.getInt32(at, true), 1024) ^ stepOf(view.getInt32(at + 4, true), 0);
  for (; at < end; at++) sum = (sum >>> 8) ^ (TABLES[(sum ^ view.getUint8(at)) & 0xff] as number);
  return ~sum;
}
