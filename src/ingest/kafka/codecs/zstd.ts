import { Decompress } from "fzstd";
import { LARGEST_BATCH, TOO_LARGE, Unpacked } from "./unpacked.js";

const MAGIC = 0xfd2fb528;
const HAS = { checksum: 0x04, oneSegment: 0x20 };
const ONE_BYTE_REPEATED = 1;
const LARGEST_BLOCK = 128 * 1024;
const WINDOW_AT = 5;

/** A copy of the frame at `start`, for which the decoder takes no more memory than it needs. */
function frameAt(packed: Buffer, start: number): Buffer {
  if (packed.readUInt32LE(start) !== MAGIC) throw new Error("it is not zstd");
  const flags = packed.readUInt8(start + 4);
  const isOneSegment = (flags & HAS.oneSegment) !== 0;
  const sizeAt = start + (isOneSegment ? 5 : 6) + ((1 << (flags & 3)) >> 1);
  const sizeBytes = flags >> 6 ? 1 << (flags >> 6) : Number(isOneSegment);
  if (isOneSegment && packed.readUIntLE(sizeAt, Math.min(sizeBytes, 6)) > LARGEST_BATCH) throw new Error(TOO_LARGE);
  let [at, blocks] = [sizeAt + sizeBytes, 0];
  for (let isLast = false; !isLast; blocks++) {
    const header = packed.readUIntLE(at, 3);
    at += 3 + (((header >> 1) & 3) === ONE_BYTE_REPEATED ? 1 : header >> 3);
    isLast = (header & 1) === 1;
  }
  const frame = Buffer.from(packed.subarray(start, at + (flags & HAS.checksum ? 4 : 0)));
  // Java asks for a window of megabytes even for one line, and the decoder moves all of it with each block.
  const enough = (Math.ceil(Math.log2(Math.min(blocks * LARGEST_BLOCK, LARGEST_BATCH))) - 10) << 3;
  if (!isOneSegment) frame[WINDOW_AT] = Math.min(frame.readUInt8(WINDOW_AT), enough);
  return frame;
}

export function unpackZstd(packed: Buffer): Buffer {
  const out = new Unpacked();
  for (let at = 0; at < packed.length; ) {
    const frame = frameAt(packed, at);
    new Decompress((block) => out.append(block)).push(frame, true);
    at += frame.length;
  }
  return out.bytes;
}
