import { expect, test } from "vitest";
import { zoneNamed } from "../../src/parsers/wall-clock.js";
import { periodOf } from "../../src/util/period.js";

test.each([
  ["2026-10-25 02:25", "2026-10-25 02:35", "2026-10-25T00:25Z", "2026-10-25T01:35Z"],
  ["2026-10-25T02:25+01:00", "2026-10-25T01:35Z", "2026-10-25T01:25Z", "2026-10-25T01:35Z"],
  ["2026-10-25T00:25Z", "2026-10-25 02:35+02:00", "2026-10-25T00:25Z", "2026-10-25T00:35Z"],
  ["2026-10-25", "2026-10-25", "2026-10-24T22:00Z", "2026-10-25T23:00Z"],
])("when Berlin's clocks go back, %s to %s is %s to %s", (from, to, first, end) => {
  expect(periodOf({ from, to }, zoneNamed("Europe/Berlin"))).toEqual({ from: new Date(first), to: new Date(end) });
});
