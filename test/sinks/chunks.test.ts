import { randomBytes } from "node:crypto";
import { afterEach, expect, test, vi } from "vitest";
import { ChunkAssembler, chunksOf } from "../../src/sinks/kafka/chunks.js";

const HOUR = 3_600_000;
afterEach(() => vi.useRealTimers());

function begun() {
  vi.useFakeTimers({ now: 0 });
  const [chunks, envelope] = [new ChunkAssembler(), randomBytes(3000)];
  const [first, second] = chunksOf(envelope, 2048);
  chunks.add({ value: first, offset: 5, time: 0 });
  vi.setSystemTime(HOUR);
  return { chunks, envelope, second };
}

test("an envelope's first chunk outlasts an outage of the store", () => {
  const { chunks, envelope, second } = begun();
  expect(chunks.firstHeld).toBe(5);
  expect(chunks.add({ value: second, offset: 6, time: 1 })).toEqual(envelope);
});

test("an envelope that was never finished holds the offset only until much later messages come", () => {
  const { chunks } = begun();
  chunks.add({ value: chunksOf(randomBytes(100), 2048)[0], offset: 6, time: HOUR });
  expect(chunks.firstHeld).toBe(Number.POSITIVE_INFINITY);
});
