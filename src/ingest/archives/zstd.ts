import { readFile } from "node:fs/promises";
import { createRequire } from "node:module";
import { UserError } from "../../util/errors.js";

const FRAME = 0xfd2fb528;
/** pzstd begins with a frame that holds no content. The last four bits of its mark are free. */
const SKIPPABLE_FRAME = 0x184d2a5;
const INPUT_SIZE = 128 * 1024;
const OUTPUT_SIZE = 256 * 1024;
/** `ZSTD_inBuffer` and `ZSTD_outBuffer` are an address, a size and a position, of four bytes each. */
const BUFFER = { size: 4, position: 8, length: 12 };

/** The reference decoder, libzstd, as WebAssembly. */
interface Libzstd {
  memory: { buffer: ArrayBuffer };
  malloc(size: number): number;
  ZSTD_createDCtx(): number;
  /** Gives 0 at the end of a frame, and for a fault the negative of its `ZSTD_ErrorCode`. */
  ZSTD_decompressStream(context: number, output: number, input: number): number;
}

declare const WebAssembly: {
  compile(code: Buffer): Promise<object>;
  Instance: new (module: object, imports: object) => { exports: Libzstd };
};

export function isZstd(firstBytes: Buffer): boolean {
  const mark = firstBytes.length >= 4 ? firstBytes.readUInt32LE() : 0;
  return mark === FRAME || mark >>> 4 === SKIPPABLE_FRAME;
}

/**
 * The package's own loop overlooks libzstd's faults, and then never ends. So only its compiled code is used, which it
 * holds as base64. fzstd, which reads Kafka's small batches, checks no checksum and moves its whole window with each block.
 */
async function compile(): Promise<object> {
  const script = await readFile(createRequire(import.meta.url).resolve("zstddec/stream"), "latin1");
  const start = script.indexOf('"AGFzbQ') + 1;
  return WebAssembly.compile(Buffer.from(script.slice(start, script.indexOf('"', start)), "base64"));
}

let compiled: Promise<object> | undefined;

function faultOf(code: number): Error {
  if (code === 16) return new UserError("its zstd window is larger than 128 MB. Unpack it first");
  if (code === 32) return new UserError("it was packed with a zstd dictionary. Unpack it first");
  if (code === 10) return new Error("other bytes follow the end of its zstd data");
  return new Error(code === 22 ? "its checksum is wrong" : "its zstd data is wrong");
}

export async function* unzstd(input: AsyncIterable<Buffer>): AsyncGenerator<Buffer> {
  compiled ??= compile();
  // Each stream has its own memory, which is freed with it however it ends.
  const zstd = new WebAssembly.Instance(await compiled, { env: { emscripten_notify_memory_growth() {} } }).exports;
  const memory = () => Buffer.from(zstd.memory.buffer);
  const context = zstd.ZSTD_createDCtx();
  const [from, to] = [zstd.malloc(BUFFER.length + INPUT_SIZE), zstd.malloc(BUFFER.length + OUTPUT_SIZE)];
  const reset = (buffer: number, size: number) => {
    memory().writeUInt32LE(buffer + BUFFER.length, buffer);
    memory().writeUInt32LE(size, buffer + BUFFER.size);
    memory().writeUInt32LE(0, buffer + BUFFER.position);
  };
  const positionIn = (buffer: number) => memory().readUInt32LE(buffer + BUFFER.position);

  let result = 0;
  for await (const chunk of input) {
    for (let at = 0; at < chunk.length; at += INPUT_SIZE) {
      const size = chunk.copy(memory(), from + BUFFER.length, at, at + INPUT_SIZE);
      reset(from, size);
      // libzstd leaves a frame's last byte unread until it has given all of its content.
      while (positionIn(from) < size) {
        reset(to, OUTPUT_SIZE);
        result = zstd.ZSTD_decompressStream(context, to, from);
        if (result < 0) throw faultOf(-result);
        const start = to + BUFFER.length;
        if (positionIn(to) > 0) yield Buffer.from(memory().subarray(start, start + positionIn(to)));
      }
    }
  }
  if (result !== 0) throw new Error("its zstd data is cut off, or other bytes follow it");
}
