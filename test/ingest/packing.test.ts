import { createHash } from "node:crypto";
import { buffer } from "node:stream/consumers";
import { setImmediate } from "node:timers/promises";
import { describe, expect, test } from "vitest";
import { BlockCache, CacheMemory } from "../../src/ingest/archives/block-cache.js";
import { decoderFor } from "../../src/ingest/archives/decoders.js";
import { ageOf, familyOf } from "../../src/ingest/files/rotation.js";
import { LACKS_PACKERS, PACKERS, packWith } from "../support/packing.js";

/** Bytes that do not pack, and are the same in each run. */
const noise = (size) => createHash("shake128", { outputLength: size }).digest();
const TEXT = Buffer.from(noise(150_000).toString("hex"));

async function* inPieces(bytes, size) {
  for (let at = 0; at < bytes.length; at += size) yield bytes.subarray(at, at + size);
}
const decoded = (packed, size = 65_536) => decoderFor(packed)(inPieces(packed, size));
const unpack = (packed, size) => buffer(decoded(packed, size));

describe.skipIf(LACKS_PACKERS).each(Object.entries(PACKERS))(".%s", (ending, pack) => {
  test("gives the same bytes from chunks of any size", async () => {
    const content = Buffer.concat([TEXT, Buffer.alloc(3_000_000), TEXT]);
    const packed = pack(content);
    for (const size of [997, packed.length]) expect((await unpack(packed, size)).equals(content)).toBe(true);
    expect(String(await unpack(pack("a line\n"), 1))).toBe("a line\n");
  });

  test("files that were joined are read whole", async () => {
    const [first, ...rest] = ["one\n", "", "two\n"].map((text) => pack(text));
    for (const size of [1, first.length, 1000])
      expect(String(await unpack(Buffer.concat([first, ...rest]), size))).toBe("one\ntwo\n");
  });

  test("a cut at any byte is an error, and so is text that follows", async () => {
    const packed = pack(TEXT.subarray(0, 100));
    for (let size = 6; size < packed.length; size++)
      await expect(unpack(packed.subarray(0, size)), `${size} bytes`).rejects.toThrow(/cut off|unexpected end/);
    for (const size of [packed.length, 1000])
      await expect(unpack(Buffer.concat([packed, Buffer.from("a log line that follows\n")]), size)).rejects.toThrow();
  });

  test("a changed byte never gives other content", async () => {
    const content = TEXT.subarray(0, 100);
    const packed = pack(content);
    for (let at = 6; at < packed.length; at++) {
      const damaged = Buffer.from(packed).fill(packed[at] ^ 4, at, at + 1);
      expect(await unpack(damaged).catch(() => content), `byte ${at}`).toEqual(content);
    }
  });

  test("streams can be nested, and one that is left early does not disturb the next", async () => {
    const packed = pack(TEXT);
    for (const early of [packed, pack("a line\n")]) {
      for await (const _ of decoded(early, 4096)) {
        await setImmediate();
        break;
      }
    }
    expect((await buffer(decoderFor(packed)(decoded(pack(packed))))).equals(TEXT)).toBe(true);
  });

  test("is an ending of rotated files", () => {
    const names = ["a.log.12", "a.log-20260302", "a.log"].map((name) => `${name}.${ending}`);
    expect(names.map(familyOf)).toEqual(["a.log", "a.log", "a.log"]);
    expect(names.map(ageOf)).toEqual([12, 1, 1]);
  });
});

test.skipIf(LACKS_PACKERS).each([
  ["xz", ["--lzma2=dict=128MiB,mf=hc3"], "dictionary is larger than 64 MB. Unpack it first"],
  ["xz", ["--check=sha256"], "SHA-256 check"],
  ["zstd", ["--long=28"], "window is larger than 128 MB. Unpack it first"],
])("what %s %j writes is refused in words", async (program, flags, message) => {
  await expect(unpack(packWith(program, ...flags)(TEXT))).rejects.toThrow(message);
});

describe("the files of a packed tar, read against their order", () => {
  const [COUNT, SIZE] = [400, 10_000];
  const content = noise(COUNT * SIZE);
  const parts = Array.from({ length: COUNT }, (_, at) => ({ start: (COUNT - 1 - at) * SIZE, size: SIZE }));

  test.each([
    ["take one pass if they fit in memory", 2 * content.length, 1],
    ["take a pass for each filling of the memory if they do not", content.length / 3, 5],
  ])("%s", async (_, size, mostPasses) => {
    const memory = new CacheMemory(size);
    let passes = 0;
    const cache = new BlockCache(() => {
      passes++;
      return inPieces(content, 50_000);
    }, memory);
    await buffer(cache.firstPass());
    cache.expect(parts);
    for (const part of parts) {
      const bytes = await buffer(cache.chunks(part, 0, SIZE));
      expect(bytes.equals(content.subarray(part.start, part.start + SIZE))).toBe(true);
      expect(memory.used).toBeLessThanOrEqual(size);
    }
    expect(passes).toBeLessThanOrEqual(mostPasses);
    await cache.close();
    expect(memory.used).toBe(0);
  });
});
