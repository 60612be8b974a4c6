import { join } from "node:path";
import { afterAll, beforeAll, expect, test } from "vitest";
import { openEngine } from "../../src/store/open-engine.js";
import { readRecordPage } from "../../src/store/views/record-pages.js";
import { selectionParameters } from "../../src/store/views/selection.js";
import { useScratch } from "../support/scratch.js";

const { folder } = useScratch();
let engine;
beforeAll(async () => {
  engine = await openEngine(join(folder(), "store"), true);
  // Two servers over a month's end, with a flood in one second. Some rows are there twice, and some are taken back.
  const insert = (retracted, where) =>
    engine.execute(`INSERT INTO event_rows (server, log, time, file_id, offset, text, retracted)
      SELECT ['a', 'b,c'][number % 2 + 1], 'audit', toDateTime64('2026-10-31 23:00:00', 3, 'UTC') + if(number BETWEEN 30000 AND 60000, 3000, intDiv(number, 10)),
             1, number, if(number % 997 = 0, 'wanted', 'other'), ${retracted} FROM numbers(100000) WHERE ${where}`);
  await engine.execute("SYSTEM STOP MERGES");
  await insert(false, "1");
  await insert(false, "number % 3 = 0");
  await insert(true, "number % 5 = 0");
});
afterAll(() => engine.close());

test.each([
  [true, 0],
  [false, 0],
  [true, 1e9],
])(
  "newest first: %s, deadline %d: the pages have each record once, however the windows fall",
  async (isNewestFirst, deadline) => {
    const sql = "SELECT offset FROM events WHERE text = 'wanted' ORDER BY time, server, offset";
    const expected = (await engine.rows(sql)).map(({ offset }) => offset);
    const request = {
      rough: "1",
      exact: "text = 'wanted'",
      parameters: selectionParameters({}),
      size: 20,
      firstWindow: 8192,
    };
    const pages = [];
    do pages.push(await readRecordPage(engine, { ...request, isNewestFirst, deadline, after: pages.at(-1)?.next }));
    while (pages.at(-1).next);
    expect(expected).toHaveLength(80);
    expect(pages.flatMap(({ records }) => records.map(({ offset }) => offset))).toEqual(
      isNewestFirst ? expected.reverse() : expected,
    );
    expect(pages.some(({ isCutShort }) => isCutShort)).toBe(deadline === 0);
  },
);
