import { join } from "node:path";
import { expect, test } from "vitest";
import { cli } from "../support/cli.js";
import { auditQuery, boot, dateAt, general, generalConnect } from "../support/lines.js";
import { statesOf, useScratch } from "../support/scratch.js";
import { inStore, objectsOf, tamper } from "../support/sites.js";

const { folder } = useScratch();
const DAY = 86_400;
/** Each file has records of March, April and May, so that one span of it holds all three. */
const MONTHS = [0, 35 * DAY, 65 * DAY];
const since = (second) => (Date.now() - +dateAt(second)) / 1000;

async function threeMonths() {
  const inEach = (linesAt) => MONTHS.flatMap(linesAt);
  const logs = folder({
    "error.log": boot(0),
    "audit.log": inEach((start, month) =>
      [1, 9, 20].map((second, at) => auditQuery(start + second, 4, 10 * month + at + 1, "SHOW TABLES")),
    ),
    "general.log": [
      generalConnect(0, 4),
      ...inEach((start) =>
        [1, 5, 9, 20].map((second) => general(start + second, 4, second === 5 ? "DELETE FROM t" : "SHOW TABLES")),
      ),
    ],
  });
  const location = join(folder(), "store");
  await inStore(location, (store) => store.ingest([logs], { tz: "UTC" }));
  return { logs, location };
}

const resultsOf = async (store) => ({ findings: await store.findings(), coverage: await store.coverage() });
const monthsOf = (store, log) =>
  store.query(`SELECT DISTINCT toMonth(time) AS month FROM events WHERE log = '${log}' ORDER BY 1`);

test("whole months of the general log go, with a signed record, and what it showed stands", async () => {
  const { logs, location } = await threeMonths();
  await inStore(location, async (store) => {
    const before = await resultsOf(store);
    expect(before.findings.map(({ rule }) => rule)).toEqual(Array(3).fill("audit-incomplete"));
    const retention = { general: since(66 * DAY) };
    const dropped = [{ server: "db1", log: "general", before: Date.UTC(2026, 4), records: 9 }];
    expect(await store.applyRetention(retention, { dryRun: true })).toEqual(dropped);
    expect(await monthsOf(store, "general")).toHaveLength(3);
    expect(await store.applyRetention(retention)).toEqual(dropped);
    expect(await store.applyRetention(retention)).toEqual([]);
    expect([await monthsOf(store, "general"), (await monthsOf(store, "audit")).length]).toEqual([[{ month: 5 }], 3]);
    expect(await objectsOf(store.evidence("retention"))).toMatchObject([
      { dropped_before: "2026-05-01T00:00:00Z", records: 9 },
    ]);

    // A new threshold has everything evaluated again, and the files must not bring the months back.
    await store.ingest([logs], { tz: "UTC", longTransaction: 99 });
    expect(await resultsOf(store)).toEqual(before);
    expect(await store.verify({ logs: [logs] })).toMatchObject({ records: 17, problems: [] });
  });
  await tamper(
    location,
    "ALTER TABLE event_rows DROP PARTITION ('general', 202605)",
    "ALTER TABLE event_rows DROP PARTITION ('audit', 202603)",
  );
  const { problems } = await inStore(location, (store) => store.verify());
  expect(new Set(problems.map(({ kind, log }) => `${kind} ${log}`))).toEqual(
    new Set(["deleted audit", "deleted general"]),
  );
});

test("with all logs go their findings and coverage, and the record of it cannot be removed", async () => {
  const { location } = await threeMonths();
  const run = cli([
    "retention",
    "--keep",
    `${Math.floor(since(40 * DAY) / DAY)}d`,
    "--store",
    location,
    "--format",
    "json",
  ]);
  expect(run.json().map(({ log, records }) => [log, records])).toEqual([
    ["audit", 3],
    ["error", 4],
    ["general", 5],
  ]);
  await inStore(location, async (store) => {
    const { findings, coverage } = await resultsOf(store);
    expect([findings.length, coverage[0].start, coverage[0].state]).toEqual([2, "2026-04-01T00:00:00Z", "audited"]);
    expect((await store.verify()).problems).toEqual([]);
  });
  await tamper(location, "ALTER TABLE seal_rows DELETE WHERE log = 'retention'");
  expect(cli(["verify", "--store", location]).status).toBe(1);
});

test.each([
  [[], "Say how long"],
  [["--keep", "7"], "a day at least"],
  [["--keep", "30d", "--keep-general", "1y"], "cannot be kept for longer"],
])("retention %j is refused", async (flags, message) => {
  const run = cli(["retention", ...flags, "--store", (await threeMonths()).location]);
  expect([run.status, run.stderr]).toEqual([2, expect.stringContaining(message)]);
});

test("an edit of results that can no longer be worked out is never signed as good", async () => {
  const { logs, location } = await threeMonths();
  await inStore(location, (store) => store.applyRetention({ general: since(66 * DAY) }));
  await tamper(
    location,
    "ALTER TABLE finding_rows DELETE WHERE 1",
    "ALTER TABLE coverage_rows UPDATE state = 'audited' WHERE 1",
  );
  for (const _ of ["at once", "and later"]) {
    await inStore(location, async (store) => {
      await store.ingest([logs], { tz: "UTC" });
      const { findings, coverage } = await resultsOf(store);
      expect(findings.filter(({ rule }) => rule === "evidence-tampered")).toMatchObject([{ end: null }]);
      expect(coverage[0]).toMatchObject({ state: "unknown", end: "2026-05-01T00:00:00Z" });
      expect((await store.verify()).problems).toMatchObject([{ kind: "answers" }]);
    });
  }
});

test("a question about a period says what retention has taken from it", async () => {
  const { location } = await threeMonths();
  await inStore(location, (store) => store.applyRetention({ general: since(66 * DAY) }));
  const ask = (...words) => cli([...words, "--store", location, "--from", "2026-03-01", "--to", "2026-03-31"]);
  expect(ask("evidence", "activity-during-gaps").stderr).toContain(
    "Retention has dropped the general log of db1 before 2026-05-01",
  );
  expect(ask("report", "--out", "-").stdout).toContain(
    "Retention has dropped the general log of db1 before 2026-05-01",
  );
  expect(ask("evidence", "retention", "--format", "json").json()).toHaveLength(1);
});

test("with the general log dropped, a loss or a forget that is made good leaves no trace in the results", async () => {
  const { logs, location } = await threeMonths();
  const audit = join(logs, "audit.log");
  const resultsOf = async (store) => [await store.findings(), await store.coverage()];
  const before = await inStore(location, (store) =>
    store.applyRetention({ general: DAY }).then(() => resultsOf(store)),
  );
  const outline = ([findings, coverage]) => [findings.map(({ id }) => id), statesOf(coverage)];
  await tamper(location, "ALTER TABLE event_rows DELETE WHERE log = 'audit'");
  await inStore(location, async (store) => {
    expect((await store.repair([])).losses).toBeGreaterThan(0);
    await store.repair([audit]);
    expect(outline(await resultsOf(store))).toEqual(outline(before));
    await store.forget([audit]);
    expect((await store.coverage()).map(({ state }) => state)).not.toContain("audited");
    await store.ingest([audit], { server: "db1" });
    expect(outline(await resultsOf(store))).toEqual(outline(before));
  });
});
