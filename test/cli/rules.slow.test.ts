import { join } from "node:path";
import { expect, test } from "vitest";
import { cli } from "../support/cli.js";
import { capture, useScratch } from "../support/scratch.js";

const { folder } = useScratch();
const configOf = (content) => join(folder({ "config.yaml": JSON.stringify(content) }), "config.yaml");

const READS = {
  id: "salary-reads",
  severity: "high",
  description: "Salaries were read",
  remedy: "Ask why.",
  match: { verb: "select", fingerprint: { regex: "\\bsalaries\\b" } },
  unless: { user: ["hr_*", "'); --"] },
  samples: {
    fires: [{ user: "app", text: "Select * FROM salaries" }],
    silent: [
      { user: "hr_app", text: "SELECT * FROM salaries" },
      { user: "app", text: "SELECT 'salaries'" },
    ],
  },
};
const ERRORS = {
  id: "many-errors",
  severity: "low",
  description: "Syntax errors",
  match: { error_name: "ER_PARSE_ERROR" },
  count: 3,
  window: "10s",
  samples: {
    fires: [{ retcode: 1064, times: 3, every: 5 }],
    silent: [
      { retcode: 1064, times: 2 },
      { retcode: 1064, times: 9, every: 6 },
    ],
  },
};

test("rules test runs the samples, and fails on one that is wrong or on a rule with none", () => {
  expect(cli(["rules", "test", configOf({ custom_rules: [READS, ERRORS] })])).toMatchObject({
    status: 0,
    stdout: expect.stringContaining("6 samples, 0 failed"),
  });
  const run = cli([
    "rules",
    "test",
    configOf({
      custom_rules: [
        { ...ERRORS, count: 2 },
        { ...READS, samples: undefined },
      ],
    }),
    "--format",
    "json",
  ]);
  expect(run.status).toBe(1);
  expect(
    run
      .json()
      .filter(({ passed }) => !passed)
      .map(({ sample }) => sample),
  ).toEqual(["silent.0", "silent.1", "none under fires"]);
});

test("a rule of one's own applies to what is stored, is remembered, and goes when the file drops it", () => {
  const store = ["--store", join(folder(), "store")];
  const ingest = (...flags) => expect(cli(["ingest", capture("incident"), ...store, ...flags]).status).toBe(0);
  const found = () =>
    cli(["findings", ...store, "--format", "json"])
      .json()
      .filter(({ rule }) => rule === READS.id);
  ingest();
  ingest("--config", configOf({ custom_rules: [READS] }));
  ingest();
  expect(found()).toMatchObject([
    { severity: "high", user: "root", remedy: "Ask why.", evidence: [{ text: "SELECT * FROM salaries" }] },
  ]);
  ingest("--config", configOf({}));
  expect(found()).toEqual([]);

  expect(cli(["transactions", "--connection", "5", ...store]).stdout).toMatch(
    /┌ start transaction\n.*\n.*idle for 70 s, with its transaction open\n.*└ disconnects without COMMIT/,
  );
  expect(cli(["transactions", "--connection", "999", ...store])).toMatchObject({
    status: 2,
    stderr: expect.stringContaining("connection 999"),
  });
});

test("regular expressions that only RE2 knows work, also side by side", () => {
  const regexes = [
    "\\Qfrom salaries",
    "salaries\\z",
    "from (?i)SALARIES",
    "(?P<t>salaries)",
    "(?P<t>[[:alpha:]]alaries)",
  ];
  const custom_rules = regexes.map((regex, at) => ({
    ...READS,
    id: `own-${at}`,
    match: { fingerprint: { regex } },
    samples: { fires: [{ text: "SELECT * FROM salaries" }, { text: "IF a THEN SELECT * FROM salaries; END IF" }] },
  }));
  const [config, store] = [configOf({ custom_rules }), ["--store", join(folder(), "store")]];
  expect(cli(["rules", "test", config]).stdout).toContain("10 samples, 0 failed");
  expect(cli(["ingest", capture("incident"), "--config", config, ...store]).status).toBe(0);
  const rules = cli(["findings", ...store, "--format", "json"])
    .json()
    .map(({ rule }) => rule);
  expect(rules).toEqual(expect.arrayContaining(custom_rules.map(({ id }) => id)));
  expect(rules).not.toContain("rule-failed");
});

test.each([
  [{ rules: { "failed-login": {} } }, "failed-login"],
  [{ rules: { flush: { memory: 5 } } }, "rules.flush"],
  [{ rules: { "audit-stopped": { severity: "low" } } }, "takes no settings"],
  [{ rules: { "sensitive-table-access": { tables: [{ name: "pay" }] } } }, "database.table"],
  [{ custom_rules: [{ ...READS, id: "deadlock" }] }, "is taken"],
  [{ custom_rules: [{ ...READS, match: { operation: "QUREY" } }] }, "match.operation"],
  [{ custom_rules: [{ ...READS, match: { text: { regex: "a(?=b)" } } }] }, "look-around"],
  ...["salaries\\Z", "(?x)a", "a**", "(a{100}){100}", "a)|(b", "\\p{Assigned}", "\\pL{999}"].map((regex) => [
    { custom_rules: [{ ...READS, unless: { user: { regex } } }] },
    "RE2",
  ]),
  [{ custom_rules: [{ ...READS, match: {} }] }, "at least one field"],
])("%j is refused", (config, words) => {
  expect(cli(["config", "check", configOf(config)])).toMatchObject({
    status: 2,
    stderr: expect.stringContaining(words),
  });
});
