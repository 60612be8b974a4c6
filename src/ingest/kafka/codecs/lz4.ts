import { Unpacked } from "./unpacked.js";

// The LZ4 frame format. Its checksums are passed over, because the broker has checked the batch.

const MAGIC = 0x184d2204;
const HAS = { dictionary: 0x01, contentChecksum: 0x04, contentSize: 0x08, blockChecksums: 0x10 };
const NOT_PACKED = 0x80000000;
const SHORTEST_REPEAT = 4;

function unpackBlock(block: Buffer, out: Unpacked): void {
  let at = 0;
  const lengthFrom = (start: number) => {
    let length = start;
    for (let more = start === 15; more; more = block[at++] === 255) length += block.readUInt8(at);
    return length;
  };
  while (at < block.length) {
    const token = block.readUInt8(at++);
    const literals = lengthFrom(token >> 4);
    out.append(block, at, literals);
    at += literals;
    if (at === block.length) return;
    const distance = block.readUInt16LE(at);
    at += 2;
    out.repeat(distance, lengthFrom(token & 15) + SHORTEST_REPEAT);
  }
}

/** Returns where the frame ends. */
function unpackFrame(packed: Buffer, start: number, out: Unpacked): number {
  if (packed.readUInt32LE(start) !== MAGIC) throw new Error("it is not LZ4");
  const flags = packed.readUInt8(start + 4);
  const sizeIf = (flag: number, size: number) => (flags & flag ? size : 0);
  let at = start + 7 + sizeIf(HAS.contentSize, 8) + sizeIf(HAS.dictionary, 4);
  for (let header = packed.readUInt32LE(at); header !== 0; header = packed.readUInt32LE(at)) {
    const end = at + 4 + (header % NOT_PACKED);
    const block = packed.subarray(at + 4, end);
    if (header >= NOT_PACKED) out.append(block);
    else unpackBlock(block, out);
    at = end + sizeIf(HAS.blockChecksums, 4);
  }
  return at + 4 + sizeIf(HAS.contentChecksum, 4);
}

export function unpackLz4(packed: Buffer): Buffer {
  const out = new Unpacked();
  for (let at = 0; at < packed.length; ) at = unpackFrame(packed, at, out);
  return out.bytes;
}
