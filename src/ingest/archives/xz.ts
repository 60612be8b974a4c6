import { createRequire } from "node:module";
import { setImmediate } from "node:timers/promises";
import { messageOf, UserError } from "../../util/errors.js";

const MAGIC = Buffer.from("\xfd7zXZ\0", "latin1");

interface Library {
  XzReadableStream: new (packed: ReadableStream<Uint8Array>) => ReadableStream<Uint8Array>;
}

export function isXz(firstBytes: Buffer): boolean {
  return firstBytes.subarray(0, MAGIC.length).equals(MAGIC);
}

/** Loading a copy takes ten times as long as unpacking a small file. */
let idleCopy: Library | undefined;

/** One copy of the library decodes one stream at a time, so an .xz inside a .tar.xz would wait for ever. */
function ownCopyOfLibrary(): Library {
  const require = createRequire(import.meta.url);
  const library = require("xz-decompress") as Library;
  delete require.cache[require.resolve("xz-decompress")];
  return library;
}

/** The library gives only a number, that of `enum xz_ret` in XZ Embedded. */
function inWords(error: unknown): unknown {
  const code = /^get_next_output failed with error code (\d+)$/.exec(messageOf(error))?.[1];
  if (code === undefined) return error;
  if (code === "3" || code === "4") return new UserError("its xz dictionary is larger than 64 MB. Unpack it first");
  if (code === "6") return new UserError("it uses an xz filter or a SHA-256 check, or is damaged. Unpack it first");
  if (code === "8") return new Error("its xz data is cut off, or other bytes follow it");
  return new Error("its xz data or its checksum is wrong, or other bytes follow it");
}

export async function* unxz(input: AsyncIterable<Buffer>): AsyncGenerator<Buffer> {
  const source = input[Symbol.asyncIterator]();
  const packed = new ReadableStream<Uint8Array>(
    {
      async pull(controller) {
        let next = await source.next();
        // The library takes an empty chunk for the end.
        while (!next.done && next.value.length === 0) next = await source.next();
        if (next.done) controller.close();
        else controller.enqueue(next.value);
      },
    },
    { highWaterMark: 0 },
  );
  let library: Library | undefined = idleCopy ?? ownCopyOfLibrary();
  idleCopy = undefined;
  const reader = new library.XzReadableStream(packed).getReader();
  try {
    for (let { value: chunk } = await reader.read(); chunk; { value: chunk } = await reader.read())
      if (chunk.length > 0) yield Buffer.from(chunk.buffer, chunk.byteOffset, chunk.length);
  } catch (error) {
    library = undefined;
    throw inWords(error);
  } finally {
    // The library throws if it is stopped when it has already decoded its last chunk.
    await reader.cancel().catch(() => {});
    await source.return?.();
    // A stream that was left early may still have a read under way, which writes to the library's memory.
    await setImmediate();
    idleCopy = library;
  }
}
