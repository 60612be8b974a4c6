import { createRequire } from "node:module";
import { promisify } from "node:util";
import { gunzip, gzip } from "node:zlib";
import kafkajs from "kafkajs";
import { messageOf } from "../../../util/errors.js";
import { unpackLz4 } from "./lz4.js";
import { unpackSnappy } from "./snappy.js";
import { LARGEST_BATCH } from "./unpacked.js";
import { unpackZstd } from "./zstd.js";

type Unpack = (packed: Buffer) => Buffer | Promise<Buffer>;

/** The header of a message that stands for one which cannot be unpacked. It holds the reason. */
export const UNREADABLE = "dbwitness-unreadable";

/** The broker limits the packed size of its answer, and log lines can be hundreds of times that. */
const MOST_BYTES_OF_ANSWER = 32 * 1024 * 1024;
/** No heartbeat is sent while an answer is unpacked, and each batch takes some time however small it is. */
const LEAST_BYTES_OF_BATCH = 2048;
const unpackedOfAnswer = new WeakMap<ArrayBufferLike, number>();

interface Encoder {
  buffer: Buffer;
  writeInt8(value: number): Encoder;
  writeVarInt(value: number): Encoder;
  writeVarIntString(value: string | null): Encoder;
  writeVarIntBytes(value: Buffer): Encoder;
}

const Encoder = createRequire(import.meta.url)("kafkajs/src/protocol/encoder") as new () => Encoder;

/** An error would stop every partition for good, so each message of the batch is given as one that says why. */
function standIns(packed: Buffer, reason: string): Buffer {
  // kafkajs hands over a view of the batch, in which the number of messages comes just before.
  const count = Buffer.from(packed.buffer, packed.byteOffset - 4, 4).readInt32BE();
  const records = new Encoder();
  for (let at = 0; at < count; at++) {
    const record = new Encoder().writeInt8(0).writeVarInt(0).writeVarInt(at);
    record.writeVarIntString(null).writeVarIntString(null);
    records.writeVarIntBytes(record.writeVarInt(1).writeVarIntString(UNREADABLE).writeVarIntString(reason).buffer);
  }
  return records.buffer;
}

async function withinLimits(packed: Buffer, unpack: Unpack): Promise<Buffer> {
  const before = unpackedOfAnswer.get(packed.buffer) ?? 0;
  if (before >= MOST_BYTES_OF_ANSWER) {
    // Small answers share their memory, and must not be held up by an earlier one.
    if (packed.buffer.byteLength <= Buffer.poolSize) unpackedOfAnswer.delete(packed.buffer);
    // kafkajs takes this for a batch that the broker has cut off, and asks for it again.
    throw Object.assign(new Error("The rest is left for the next fetch."), { name: "KafkaJSPartialMessageError" });
  }
  try {
    const bytes = await unpack(packed);
    unpackedOfAnswer.set(packed.buffer, before + Math.max(bytes.length, LEAST_BYTES_OF_BATCH));
    return bytes;
  } catch (error) {
    unpackedOfAnswer.set(packed.buffer, MOST_BYTES_OF_ANSWER);
    return standIns(packed, `its batch cannot be unpacked: ${messageOf(error)}`);
  }
}

function unpackGzip(packed: Buffer): Promise<Buffer> {
  const chunkSize = Math.min(1024 + 8 * packed.length, 1024 * 1024);
  return promisify(gunzip)(packed, { maxOutputLength: LARGEST_BATCH, chunkSize });
}

/** Has kafkajs read every compression that Kafka knows, in bounded memory. By itself it knows only gzip. */
export function installCodecs(): void {
  const { CompressionCodecs: codecs, CompressionTypes: types } = kafkajs;
  const codecOf = (unpack: Unpack) => ({ decompress: (packed: Buffer) => withinLimits(packed, unpack) });
  codecs[types.GZIP] = () => ({
    ...codecOf(unpackGzip),
    // A program that uses us as a library may have producers of its own.
    compress: ({ buffer }: Encoder) => promisify(gzip)(buffer),
  });
  const others = [
    [types.Snappy, unpackSnappy],
    [types.LZ4, unpackLz4],
    [types.ZSTD, unpackZstd],
  ] as const;
  for (const [type, unpack] of others) codecs[type] = () => codecOf(unpack);
}
