import { expect, test } from "vitest";
import { auditConnect, auditQuery, boot, shutdown } from "../support/lines.js";
import { useScratch } from "../support/scratch.js";

const { evaluateLogs } = useScratch();
const statements = (second, connection, ...ids) => ids.map((id) => auditQuery(second, connection, id, "DO 1"));

test("an id from before its session's login shows a restart, also if a hole lacks that id", async () => {
  // As after an image's bootstrap, whose first records were rotated away.
  const audit = [statements(1, 1, 50, 51), auditConnect(9, 3), statements(9, 3, 1, 2), statements(20, 3, 3)];
  const { intervals } = await evaluateLogs({ error: [boot(0), shutdown(2), boot(8)], audit });
  expect(intervals.at(-1)).toMatchObject({ state: "audited", basis: "continuous", start: 8, end: 20 });
});

test("but not if the login has the timestamp of the higher id, since merged files can swap them", async () => {
  const audit = [
    statements(0, 1, 1),
    statements(9, 1, 3),
    auditConnect(9, 3),
    statements(9, 3, 2),
    statements(20, 3, 4),
  ];
  const { coverage, found } = await evaluateLogs({ error: boot(0), audit });
  expect([coverage, found]).toEqual([[["audited", 0, 20]], []]);
});
