import { Unpacked } from "./unpacked.js";

/** Java writes this header, and then blocks with their sizes. librdkafka writes one bare block. */
const JAVA_MAGIC = Buffer.from("\x82SNAPPY\0", "latin1");
const JAVA_HEADER_BYTES = 16;
/** A literal that is longer has its length in the next bytes. */
const LONGEST_IN_TAG = 60;

function unpackBlock(block: Buffer, out: Unpacked): void {
  let at = 0;
  const number = (bytes: number) => {
    at += bytes;
    return block.readUIntLE(at - bytes, bytes);
  };
  let end = out.length;
  for (let [scale, more] = [1, true]; more; scale *= 128) {
    const byte = number(1);
    [end, more] = [end + (byte & 127) * scale, byte > 127];
  }
  while (at < block.length) {
    const tag = number(1);
    const [kind, size] = [tag & 3, (tag >> 2) + 1];
    if (kind === 0) {
      const length = size > LONGEST_IN_TAG ? number(size - LONGEST_IN_TAG) + 1 : size;
      out.append(block, at, length);
      at += length;
    } else if (kind === 1) out.repeat((tag >> 5) * 256 + number(1), ((tag >> 2) & 7) + 4);
    else out.repeat(number(kind === 2 ? 2 : 4), size);
  }
  if (out.length !== end) throw new Error("it is not as long as it says");
}

export function unpackSnappy(packed: Buffer): Buffer {
  const out = new Unpacked();
  const hasHeaderAt = (at: number) => JAVA_MAGIC.equals(packed.subarray(at, at + JAVA_MAGIC.length));
  if (!hasHeaderAt(0)) unpackBlock(packed, out);
  else
    for (let at = 0; at < packed.length; ) {
      const end = hasHeaderAt(at) ? at + JAVA_HEADER_BYTES : at + 4 + packed.readUInt32BE(at);
      if (!hasHeaderAt(at)) unpackBlock(packed.subarray(at + 4, end), out);
      at = end;
    }
  return out.bytes;
}
