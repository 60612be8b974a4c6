import { pipeline } from "node:stream";
import { createGunzip, createInflateRaw } from "node:zlib";
import { bunzip2, isBzip2 } from "./bzip2.js";
import { cloudWatchLines, isCloudWatch } from "./cloudwatch.js";
import { isTar } from "./tar.js";
import { isXz, unxz } from "./xz.js";
import { isZstd, unzstd } from "./zstd.js";

/** Turns a container's bytes into those inside. It can only go from the start. */
export type Decoder = (input: AsyncIterable<Buffer>) => AsyncIterable<Buffer>;

const UNPACKED_CHUNK = { chunkSize: 256 * 1024 };

// A pipeline passes a failure on to the stream that it returns.
export const inflate: Decoder = (input) => pipeline(input, createInflateRaw(UNPACKED_CHUNK), () => {});

/** Zeros may pad a gzip file. zlib stops at the first of them, and says nothing of any log that follows. */
async function* gunzip(input: AsyncIterable<Buffer>): AsyncGenerator<Buffer> {
  const [source, stream] = [input[Symbol.asyncIterator](), createGunzip(UNPACKED_CHUNK)];
  let [size, contentEnd] = [0, 0];
  async function* rest(): AsyncGenerator<Buffer> {
    for (let next = await source.next(); !next.done; next = await source.next()) {
      const last = next.value.findLastIndex((byte) => byte !== 0);
      if (last >= 0) contentEnd = size + last + 1;
      size += next.value.length;
      yield next.value;
    }
  }
  try {
    yield* pipeline(rest, stream, () => {});
    for await (const _ of rest());
  } finally {
    await source.return?.();
  }
  if (contentEnd > stream.bytesWritten) throw new Error("other bytes follow the end of its gzip data");
}

function fromUtf16(encoding: "utf-16le" | "utf-16be"): Decoder {
  return async function* (input) {
    const decoder = new TextDecoder(encoding);
    for await (const chunk of input) yield Buffer.from(decoder.decode(chunk, { stream: true }));
  };
}

/** With no mark, UTF-16 shows as ASCII with a NUL beside each character. */
function utf16Of(firstBytes: Buffer): "utf-16le" | "utf-16be" | undefined {
  const isAscii = (offset: number) =>
    firstBytes.length >= 16 &&
    firstBytes.subarray(0, 16).every((byte, at) => (at % 2 === offset ? byte >= 9 && byte < 0x7f : byte === 0));
  if ((firstBytes[0] === 0xff && firstBytes[1] === 0xfe) || isAscii(0)) return "utf-16le";
  return (firstBytes[0] === 0xfe && firstBytes[1] === 0xff) || isAscii(1) ? "utf-16be" : undefined;
}

async function* fromReturns(input: AsyncIterable<Buffer>): AsyncGenerator<Buffer> {
  for await (const chunk of input) yield Buffer.from(chunk.toString("latin1").replaceAll("\r", "\n"), "latin1");
}

/** A name can hold a carriage return too, so it must be followed by what begins a line. */
function endsLinesWithReturns(firstBytes: Buffer): boolean {
  return !firstBytes.includes("\n") && /^[^\r\0]{20,}\r(?:\d{4}|\t\t|Tcp port)/i.test(firstBytes.toString("latin1"));
}

/** Whether a decoder may still need a chunk after it has asked for the next. */
export function keepsChunks(decoder: Decoder | undefined): boolean {
  return decoder !== cloudWatchLines;
}

/** The decoder that bytes which begin so need, if any. */
export function decoderFor(firstBytes: Buffer): Decoder | undefined {
  if (firstBytes[0] === 0x1f && firstBytes[1] === 0x8b) return gunzip;
  if (isXz(firstBytes)) return unxz;
  if (isZstd(firstBytes)) return unzstd;
  // A tar begins with a file's name, which could pass for any of the rest.
  if (isTar(firstBytes)) return undefined;
  if (isBzip2(firstBytes)) return bunzip2;
  const encoding = utf16Of(firstBytes);
  if (encoding) return fromUtf16(encoding);
  if (isCloudWatch(firstBytes)) return cloudWatchLines;
  return endsLinesWithReturns(firstBytes) ? fromReturns : undefined;
}
