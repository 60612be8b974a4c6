import { setImmediate } from "node:timers/promises";
import { expect, test } from "vitest";
import { EnvelopeQueue } from "../../src/runtime/worker/envelope-queue.js";

/** A queue that notes each round's items. `end` is what a round does once it has them. */
function queueOf(until, end = async () => {}) {
  const rounds = [];
  const queue = new EnvelopeQueue(async (_, gather) => {
    const items = [];
    for await (const item of gather(() => until(items))) items.push(item);
    rounds.push(items);
    await end(gather);
  });
  return { queue, rounds };
}

const [atOnce, inAnHour] = [() => 0, () => performance.now() + 3_600_000];

test("envelopes that come while a round is stored make one round", async () => {
  let release;
  const held = new Promise((resolve) => {
    release = resolve;
  });
  const { queue, rounds } = queueOf(atOnce, () => held);
  queue.add([1]);
  await setImmediate();
  const later = [queue.add([2]), queue.add([3, 4])];
  release();
  await Promise.all(later);
  expect(rounds).toEqual([[1], [2, 3, 4]]);
});

test("a round waits for more until an urgent envelope comes, or it is hurried", async () => {
  const { queue, rounds } = queueOf((items) => (items.includes("urgent") ? 0 : inAnHour()));
  queue.add([1]);
  await setImmediate();
  await queue.add([2, "urgent"]);
  const stored = queue.add([3]);
  await setImmediate();
  expect(rounds).toEqual([[1, 2, "urgent"]]);
  queue.hurry();
  await stored;
  expect(rounds.at(-1)).toEqual([3]);
});

test("a round that is tried again has the same envelopes", async () => {
  const again = [];
  const { queue } = queueOf(atOnce, async (gather) => {
    if (again.length > 0) return;
    queue.add([3]);
    for await (const item of gather(inAnHour)) again.push(item);
  });
  await queue.add([1, 2]);
  expect(again).toEqual([1, 2]);
});

test("after a round that was given up, no later one is stored", async () => {
  const { queue, rounds } = queueOf(atOnce, () => Promise.reject(new Error("not ours")));
  await expect(queue.add([1])).rejects.toThrow("not ours");
  await expect(queue.add([2])).rejects.toThrow("not ours");
  expect(rounds).toEqual([[1]]);
});
