import { randomBytes } from "node:crypto";
import { afterEach, expect, test, vi } from "vitest";
import { ChunkAssembler, chunksOf } from "../../src/sinks/kafka/chunks.js";

const HOUR = 3_600_000;
afterEach(() => vi.useRealTimers());

function begun() {
  vi.useFakeTimers({ now: 0 });
  const [pieces, shipment] = [new ChunkAssembler(), randomBytes(3000)];
  const [first, second] = chunksOf(shipment, 2048);
  pieces.add({ value: first, offset: 5, time: 0 });
  vi.setSystemTime(HOUR);
  return { pieces, shipment, second };
}

test("a shipment's first piece outlasts an outage of the store", () => {
  const { pieces, shipment, second } = begun();
  expect(pieces.firstHeld).toBe(5);
  expect(pieces.add({ value: second, offset: 6, time: 1 })).toEqual(shipment);
});

test("a shipment that was never finished holds the offset only until much later messages come", () => {
  const { pieces } = begun();
  pieces.add({ value: chunksOf(randomBytes(100), 2048)[0], offset: 6, time: HOUR });
  expect(pieces.firstHeld).toBe(Number.POSITIVE_INFINITY);
});
