import { describe, expect, test } from "vitest";
import { destructiveDdl, longTransaction } from "../../src/rules/book/index.js";
import { stepOf } from "../../src/rules/habit-steps.js";
import { habitOf, withHabits } from "../../src/rules/habits.js";

const [HOUR, DAY] = [3_600_000, 86_400_000];
const TRUNCATE = "TRUNCATE scratch";

/** What each run comes to. A run is its start, or its start and how it differs. */
function judge(runs, rule = destructiveDdl) {
  const findings = runs.map((run) => {
    const {
      start,
      sql = [TRUNCATE],
      user = "app",
      length = 0,
      ...rest
    } = run.start === undefined ? { start: run } : run;
    const habit = habitOf(rule, { user, host: "h", steps: sql.map((each) => stepOf(each)) });
    return { start, end: start + length, count: sql.length, severity: "medium", summary: "", habit, ...rest };
  });
  const judged = withHabits(findings, new Map(findings.map((each) => [each, rule])), findings.at(-1).start + HOUR);
  return judged.map(({ severity, summary }) => severity + summary);
}

const NIGHTLY = "low; a habit, at this time of day";
const nights = [0, DAY, 2 * DAY];

test.each([
  ["daily", nights, NIGHTLY],
  ["weekly", [0, 7 * DAY], NIGHTLY],
  ["monthly", [0, 31 * DAY], NIGHTLY],
  ["after a weekend", [0, DAY, 4 * DAY], NIGHTLY],
  ["across a change to summer time", [0, DAY - HOUR], NIGHTLY],
  ["every six hours", [0, 6 * HOUR, 12 * HOUR], "low; a habit, at steady intervals"],
  ["often", [0, 1, 3, 8, 9, 15].map((hours) => hours * HOUR), "low; a habit, many times a day"],
  ["in a burst", [0, 0, 0, 1000, 2000, 3000, 4000], "medium"],
  ["twice by chance", [0, 3 * DAY], "medium"],
  ["twice in a day", [0, HOUR], "medium"],
  ["after a long pause", [...nights, 60 * DAY], "medium"],
])("the last run of an action that comes %s", (_, runs, last) => {
  const judged = judge(runs);
  expect([judged[0], judged.at(-1)]).toEqual(["medium", last]);
});

describe("after three nights", () => {
  const start = 3 * DAY;
  test.each([
    [{ start: start + 10 * HOUR }, "medium; departs from a habit, at another time"],
    [{ start, sql: [TRUNCATE, "TRUNCATE orders"] }, "medium; departs from a habit, with another statement"],
    [{ start, count: 3 }, "medium; departs from a habit, with many more statements"],
    [{ start, sql: ["TRUNCATE orders"] }, "medium"],
    [{ start, user: "root" }, "medium"],
    [{ start, severity: "high" }, "high"],
    [{ start, sql: ["truncate /* job 17 */ `scratch`"] }, NIGHTLY],
  ])("%j is %s", (run, result) => {
    expect(judge([...nights, run]).at(-1)).toBe(result);
  });
});

test("a job that has run only its first steps so far follows its habit", () => {
  expect(judge([{ start: 0, sql: [TRUNCATE, "TRUNCATE other"] }, DAY])[1]).toBe(NIGHTLY);
});

test("a date in a name may change, and no other number may", () => {
  const drop = (names) => judge(names.map((name, day) => ({ start: day * DAY, sql: [`DROP TABLE ${name}`] })))[1];
  expect([drop(["log_20260131", "log_20260201"]), drop(["tenant_1041", "tenant_1042"])]).toEqual([NIGHTLY, "medium"]);
});

test("a nightly transaction stands out once it has lasted twice as long as usual", () => {
  const open = (length) =>
    judge([0, DAY].map((start) => ({ start, length })).concat({ start: 2 * DAY, end: null }), longTransaction)[2];
  expect([open(HOUR / 2), open(HOUR / 3)]).toEqual([NIGHTLY, "medium; departs from a habit, for much longer"]);
});
