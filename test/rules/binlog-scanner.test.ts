import { expect, test } from "vitest";
import { NOTES } from "../../src/model/binlog.js";
import { EventBatch } from "../../src/model/event-batch.js";
import { NO_CLIENT, NO_DIGEST } from "../../src/model/record.js";
import { BinlogScanner, newBinlogState } from "../../src/rules/binlog/scanner.js";

const BASE = Date.UTC(2026, 2, 2);
const HOUR = 3600;

const begun = (second, number, note = NOTES.begun) => ({ second, number, operation: "MESSAGE", text: `${note}10.11` });
const started = (second, number) => begun(second, number, NOTES.begunAtStart);
const rotated = (second) => ({ second, operation: "MESSAGE", text: `${NOTES.rotated}next` });
const change = (second, queryId, user = "") => ({ second, queryId, user });
const claims = (second, queryId, start) => ({
  ...{ second, queryId, operation: "MESSAGE" },
  text: NOTES.claimedStart + new Date(BASE + start * 1000).toISOString(),
});

/** Each record is scanned alone, with the state saved in between. */
function factsOf(records) {
  let [state, file] = [newBinlogState(), 0];
  const facts = [];
  records.forEach(({ second, number = file, ...own }, offset) => {
    file = number;
    const batch = new EventBatch("binlog");
    const place = { time: BASE + second * 1000, fileId: file, file: `bin.${String(file).padStart(6, "0")}`, offset };
    const plain = { operation: "QUERY", connectionId: 0, queryId: 0, database: "", text: "", retcode: null, flags: 0 };
    batch.appendRecord({ ...NO_CLIENT, ...NO_DIGEST, ...plain, ...place, ...own });
    new BinlogScanner(state, BASE + 100 * HOUR * 1000).scan(batch, 0, facts);
    state = JSON.parse(JSON.stringify(state));
  });
  return [...facts, ...new BinlogScanner(state).openFacts()]
    .filter(({ kind }) => kind !== "binlog-start")
    .map(({ cause = "odd", start }) => [cause, (start - BASE) / 1000]);
}

test.each([
  ["a rotation", [change(1, 5), rotated(2), begun(2, 2)], []],
  ["a crash", [change(1, 5), started(9, 2), change(10, 3)], []],
  ["purged files", [change(1, 5), rotated(2), begun(50, 4)], [["missing", 1]]],
  ["a file that was cut", [change(1, 5), begun(50, 2)], [["cut", 1]]],
  ["RESET MASTER", [change(1, 5), started(50, 1)], [["reset", 1]]],
  ["a statement of two hours", [change(2 * HOUR, 9), change(1, 5)], []],
  ["the same, with its end as its time", [change(2 * HOUR, 5), claims(2 * HOUR, 5, 1), change(2, 6)], []],
  ["a replica that lags", [change(-50 * HOUR, 9, "<replication_slave>"), change(1, 5)], []],
  ["a time before the server started", [change(5, 5), change(-60, 6), change(6, 7)], [["odd", 5]]],
  [
    "a time before a transaction that began earlier",
    [change(3 * HOUR, 5), change(4 * HOUR, 6), change(HOUR, 7)],
    [["odd", 4 * HOUR]],
  ],
  [
    "a time ahead, once the next change shows it",
    [change(5, 5), change(9 * HOUR, 6), change(7, 7), change(8, 8)],
    [["odd", 7]],
  ],
  ["a time in the future", [change(5, 5), change(200 * HOUR, 6)], [["odd", 5]]],
  ["a start after its end", [change(5, 5), claims(5, 5, 60)], [["odd", 5]]],
  [
    "a replay of many",
    [change(5, 5), ...Array.from({ length: 50 }, (_, at) => change(at - HOUR, 6 + at))],
    [["odd", 5]],
  ],
])("%s", (_, records, facts) => {
  expect(factsOf([started(0, 1), ...records])).toEqual(facts);
});
