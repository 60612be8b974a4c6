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

test.each([
  ["in number", new ChunkAssembler(), 6000],
  ["in bytes", new ChunkAssembler(50_000), 100],
])("unfinished envelopes are limited %s, and one that goes on is not the one to make room", (_, chunks, count) => {
  let offset = 0;
  const add = (value) => chunks.add({ value, offset: offset++, time: 0 });
  const [stalled, envelope] = [chunksOf(randomBytes(3000), 2048), randomBytes(100 * count)];
  const steady = chunksOf(envelope, 24 + envelope.length / 10);
  add(stalled[0]);
  for (const chunk of steady.slice(0, -1)) {
    add(chunk);
    for (let other = 0; other < count / 9; other++) add(chunksOf(randomBytes(3000), 2048)[0]);
  }
  expect(add(steady.at(-1))?.equals(envelope)).toBe(true);
  expect(chunks.firstHeld).toBeGreaterThan(0);
  expect(() => add(stalled[1])).toThrow("too many were unfinished");
  add(stalled[0]);
  expect(add(stalled[1])).toHaveLength(3000);
});

test("a chunk that reaches past its envelope is refused", () => {
  const [chunk] = chunksOf(randomBytes(100), 2048);
  const value = Buffer.concat([chunk, Buffer.of(0)]);
  expect(() => new ChunkAssembler().add({ value, offset: 0, time: 0 })).toThrow("does not fit");
});
