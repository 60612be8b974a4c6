import { expect, test } from "vitest";
import { holesBeyond } from "../../src/ingest/journal/horizon.js";

/** An entry's time is its number. */
const fileOf = (isOfUser, first, last, entries = last - first + 1) => ({
  ...{ isOfUser, isDamaged: false },
  extent: { series: "s", first, last, start: first, end: last, entries },
});
const [system, user] = [false, true].map((isOfUser) => fileOf.bind(null, isOfUser));
const LOOKED_AT = { s: { sequence: 100, time: 100 } };

test.for([
  ["a user wrote between two files", [system(1, 100), user(7, 150, 20), system(106, 200)]],
  ["two users did", [system(1, 100), user(101, 104, 2), user(102, 105, 3), system(106, 200)]],
  ["a user wrote after a vacuum of what we had seen", [user(101, 105), system(106, 200)]],
])("it is no loss that %s", ([, files]) => {
  expect(holesBeyond(LOOKED_AT, files)).toEqual([]);
});

test.for([
  ["an old and quiet one", [user(7, 9500, 40), system(9000, 9900)]],
  ["an old and busy one", [user(7, 90_000, 30_000), system(9000, 99_000)]],
  ["one that began just after our last look", [user(101, 9500, 40), system(9000, 9900)]],
  ["a quiet one around a deleted file", [system(1, 100), user(7, 9500, 40), system(9000, 9900)]],
])("a user's file hides no loss: %s", ([, files]) => {
  expect(holesBeyond(LOOKED_AT, files)).toEqual([{ start: 100, end: 9000 }]);
});
