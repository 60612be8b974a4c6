import { describe, expect, test } from "vitest";
import { unpackLz4 } from "../../src/ingest/kafka/codecs/lz4.js";
import { unpackSnappy } from "../../src/ingest/kafka/codecs/snappy.js";
import { unpackZstd } from "../../src/ingest/kafka/codecs/zstd.js";

// The frames of Java and librdkafka are read from a real broker in fleet-topics.slow.test.ts.

const hex = (...parts) => Buffer.from(parts.join("").replaceAll(" ", ""), "hex");
const sizeOf = (block) => Buffer.from(Uint32Array.of(block.length / 2).buffer).toString("hex");
const lz4 = (block) => hex("04224d18 604082", sizeOf(block), block, "00000000");
const JAVA = "82534e4150505900 00000001 00000001";

describe("Kafka's codecs", () => {
  test.each([
    ["LZ4", unpackLz4, lz4("226162020010" + "63"), "ababababc"],
    [
      "LZ4 with a size and checksums",
      unpackLz4,
      hex("04224d18 7c40 0200000000000000 00 02000080 6162 11111111 00000000 22222222"),
      "ab",
    ],
    ["bare Snappy", unpackSnappy, hex("08 046162 0902"), "abababab"],
    ["Java's Snappy", unpackSnappy, hex(JAVA, "00000004 02046162"), "ab"],
    ["zstd", unpackZstd, hex("28b52ffd 2005 2b0000 61"), "aaaaa"],
    ["zstd that asks for a huge window", unpackZstd, hex("28b52ffd 00f0 0b0000 61"), "a"],
  ])("%s is read, and refused if it is cut off", (name, unpack, packed, text) => {
    expect(unpack(packed).toString()).toBe(text);
    if (name !== "bare Snappy") expect(unpack(Buffer.concat([packed, packed])).toString()).toBe(text + text);
    expect(() => unpack(packed.subarray(0, name.includes("checksums") ? -5 : -1))).toThrow();
  });

  test.each([
    ["LZ4", unpackLz4, lz4(`1f610100${"ff".repeat(600_000)}00`)],
    ["Snappy", unpackSnappy, hex("ffffffff0f 0061", "fe0100".repeat(2_200_000))],
    ["zstd", unpackZstd, hex("28b52ffd 0038", "02001061".repeat(1100), "03001061")],
    ["zstd that names a huge size", unpackZstd, hex("28b52ffd a0 00000040 0b0000 61")],
  ])("%s does not unpack without end", (_, unpack, packed) => {
    expect(() => unpack(packed)).toThrow("more than 128 MiB");
  });
});
