import { readdirSync, readFileSync } from "node:fs";
import { join, relative } from "node:path";
import { decompress } from "fzstd";
import { unpackLz4 } from "../../src/ingest/kafka/codecs/lz4.js";

// ClickHouse writes blocks: a checksum of 16 bytes, the method, the packed size from the method on, and the plain size.
const [METHOD_AT, DATA_AT] = [16, 25];
const LZ4_FRAME_START = Buffer.from("04224d18604082", "hex");

function lz4Block(block) {
  const size = Buffer.alloc(4);
  size.writeUInt32LE(block.length);
  return unpackLz4(Buffer.concat([LZ4_FRAME_START, size, block, Buffer.alloc(4)]));
}

function unpack(bytes, from) {
  const [method, end] = [bytes[from], from + bytes.readUInt32LE(from + 1)];
  const data = bytes.subarray(from + DATA_AT - METHOD_AT, end);
  if (method === 0x82) return lz4Block(data);
  if (method === 0x90) return Buffer.from(decompress(data));
  // A chain of methods lists them, and then holds a block of the last.
  return method === 0x91 ? unpack(data, data[0] + 1) : data;
}

function contentOf(path) {
  const bytes = readFileSync(path);
  const blocks = [bytes];
  if (path.endsWith(".bin"))
    for (let at = 0; at < bytes.length; at += METHOD_AT + bytes.readUInt32LE(at + METHOD_AT + 1))
      blocks.push(unpack(bytes, at + METHOD_AT));
  return Buffer.concat(blocks);
}

/** The files of a closed embedded store that hold a text, compressed or not, whether a query can see them or not. */
export function filesHolding(location, text) {
  const visit = (folder) =>
    readdirSync(folder, { withFileTypes: true }).flatMap((entry) => {
      const path = join(folder, entry.name);
      if (entry.isDirectory()) return visit(path);
      return entry.isFile() && contentOf(path).includes(text) ? [relative(location, path)] : [];
    });
  return visit(location);
}
