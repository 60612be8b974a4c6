import { expect, test } from "vitest";
import { HeartbeatWatch } from "../../src/runtime/worker/heartbeats.js";

/** Each heartbeat is `[shipper, sent, received]`, in seconds. */
function faultsOf(heartbeats) {
  const [watch, faults] = [new HeartbeatWatch(), []];
  for (const [shipper, sent, received = sent] of heartbeats)
    watch.take({ shipper, sent: sent * 1000, received: received * 1000 }, faults);
  return faults;
}
const beats = (shipper, from, to, ahead = 0) =>
  Array.from({ length: (to - from) / 5 }, (_, at) => [shipper, from + 5 * at + ahead, from + 5 * at]);
const inOrder = (...lists) => lists.flat().sort((a, b) => a[2] - b[2]);

test("two shippers are named, until one has stopped", () => {
  const faults = faultsOf(inOrder(beats("a", 1000, 1300), beats("b", 1102, 1202)));
  expect(faults).toEqual([
    { kind: "two-shippers", shippers: ["a", "b"], start: 1_100_000, end: 1_200_000, open: false },
  ]);
});

test.each([
  ["a shipper that takes over", [...beats("a", 1000, 1100), ...beats("b", 1100, 1200), ...beats("a", 1200, 1300)]],
  [
    "a takeover that Kafka delivers again",
    [0, 1]
      .flatMap(() => [...beats("a", 1000, 1010), ...beats("b", 1010, 1020)])
      .map(([name, sent]) => [name, sent, 1020]),
  ],
  ["a backlog of an hour", beats("a", 1000, 4600).map(([name, sent]) => [name, sent, 4600 + (sent - 1000) / 10])],
  ["a clock that is some seconds off", beats("a", 1000, 1100, 20)],
])("%s is no fault", (_, heartbeats) => {
  expect(faultsOf(heartbeats)).toEqual([]);
});

test.each([3600, -3600])("a clock that is %i seconds ahead is a fault, until it is set right", (ahead) => {
  const faults = faultsOf([...beats("a", 10_000, 10_100, ahead), ...beats("a", 10_100, 10_200)]);
  expect(faults).toEqual([{ kind: "clock", ahead: ahead * 1000, start: 10_010_000, end: 10_110_000, open: false }]);
});
