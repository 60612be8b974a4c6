import { existsSync } from "node:fs";
import { join } from "node:path";
import { beforeAll, expect, test } from "vitest";
import { statementsOfSchema, viewNameOf } from "../../src/store/migrate.js";
import { cli } from "../support/cli.js";
import { capture, useScratch } from "../support/scratch.js";
import { copyOf, inStore, tamper } from "../support/sites.js";

const { folder } = useScratch();
const original = join(folder(), "store");
beforeAll(() => void cli(["ingest", capture("incident"), "--tz", "UTC", "--store", original]));

async function tampered(...sql) {
  const location = copyOf(original, folder());
  await tamper(location, ...sql);
  return location;
}
const detailsOf = async (location) =>
  (await inStore(location, (store) => store.verify())).problems.flatMap(({ kind, detail }) =>
    kind === "schema" ? detail : [],
  );
const FINDINGS = statementsOfSchema().find((each) => viewNameOf(each) === "findings");
const HIDE_CRITICAL = `${FINDINGS} AND severity != 'critical'`;

test("an edit of any view is found", async () => {
  const views = statementsOfSchema().filter(viewNameOf);
  const location = await tampered(...views.map((each) => `${each} LIMIT 0`));
  expect(await detailsOf(location)).toEqual(views.map((each) => `the view ${viewNameOf(each)} was redefined`));
});

test.each([
  [["DROP VIEW coverage"], "the view coverage is missing"],
  [["DROP TABLE maintenance_rows"], "the table maintenance_rows is missing"],
  [["ALTER TABLE finding_rows DROP COLUMN summary"], "the table finding_rows lacks the column summary"],
  [
    ["DROP TABLE probe_rows", "CREATE TABLE probe_rows (server String) ENGINE = Null"],
    "the table probe_rows has the engine Null",
  ],
  [
    [
      "CREATE DATABASE other",
      "CREATE TABLE other.finding_rows AS finding_rows",
      FINDINGS.replace("FROM finding_rows", "FROM other.finding_rows"),
    ],
    "the view findings was redefined",
  ],
])("%j", async (sql, detail) => {
  expect(await detailsOf(await tampered(...sql))).toEqual([detail]);
});

test("a user's own view and index are no problem", async () => {
  const own = ["CREATE VIEW mine AS SELECT 1", "ALTER TABLE event_rows ADD INDEX mine user TYPE set(9)"];
  expect(cli(["verify", "--store", await tampered(...own)]).status).toBe(0);
});

test.each([
  ["a view that hides the critical findings", HIDE_CRITICAL, []],
  ["the same with --skip-verify", HIDE_CRITICAL, ["--skip-verify"]],
  [
    "deleted findings with --skip-verify",
    "ALTER TABLE finding_rows DELETE WHERE severity = 'critical'",
    ["--skip-verify"],
  ],
])("export signs nothing from %s", async (_, sql, flags) => {
  const out = join(folder(), "bundle");
  const run = cli(["export", "--out", out, "--store", await tampered(sql), ...flags]);
  expect(run).toMatchObject({ status: 2, stderr: expect.stringContaining("Nothing is signed") });
  expect(existsSync(join(out, "SHA256SUMS.sig"))).toBe(false);
});
