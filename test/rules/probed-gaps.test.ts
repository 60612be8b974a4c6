import { expect, test } from "vitest";
import { probedGaps } from "../../src/rules/probe/probed-gaps.js";

const probe = (first, last, auditing, started) => ({ first, last, auditing, started, probes: 2, checks: [] });
const OFF = probe(10_000, 40_000, "absent", 0);
const ON = probe(70_000, 70_000, "on", 50_000);

test.each([
  ["where the logs show that logging began", [OFF, ON], 50_000, 50_000],
  ["at the next probe, if the logs are an hour ahead", [OFF, ON], 3_650_000, 70_000],
  ["at the next probe, if the logs are behind", [OFF, ON], 30_000, 70_000],
  ["not at all, until a probe agrees with the logs", [OFF], 50_000, Infinity],
])("a gap that only a probe saw ends %s", async (_, probes, loggingFrom, end) => {
  const timeline = { gaps: [], logging: [{ start: loggingFrom, end: Infinity }] };
  const drafts = await probedGaps({ history: { probes, logs: {} }, timeline, trails: [] }, false);
  expect(drafts).toMatchObject([{ start: 10_000, end, summary: expect.not.stringContaining("binary log") }]);
});
