import { cpSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { auditConnect, auditQuery } from "../support/lines.js";
import { ROOT, useScratch } from "../support/scratch.js";

const { folder, newServer } = useScratch({ rules: ["log-lost", "audit-records-lost"] });
const LOGS = join(ROOT, "test/field-cases/logrotate-hole");

async function resultsOf(path) {
  const server = newServer();
  await server.ingest(path);
  return server.results();
}
const rulesOf = async (path) => (await resultsOf(path)).findings.map(({ rule }) => rule);

function copyWith(change) {
  const copy = folder();
  cpSync(LOGS, copy, { recursive: true });
  change((name) => join(copy, name));
  return copy;
}

test("a number that the plugin skipped after logrotate is a lost record, and no missing file", async () => {
  const { findings, coverage } = await resultsOf(LOGS);
  expect(findings.map(({ rule, summary }) => [rule, summary])).toEqual(
    [508, 998].map((id) => ["audit-records-lost", expect.stringMatching(`query id ${id} was lost .* logrotate`)]),
  );
  expect(coverage.filter(({ state }) => state === "partial").map(({ start }) => start.slice(11, 19))).toEqual([
    "08:50:32",
    "08:50:44",
  ]);
});

test("a file that is really missing there is still log-lost", async () => {
  expect(await rulesOf(copyWith((path) => rmSync(path("server_audit.log.2"))))).toEqual(["log-lost"]);
});

test("so is a skipped number with no FLUSH LOGS before it", async () => {
  const copy = copyWith((path) => {
    for (const name of ["server_audit.log.2", "server_audit.log.3"])
      writeFileSync(path(name), readFileSync(path(name), "utf8").replace(/'flush [^']*'/gi, "'DO 1'"));
  });
  expect(await rulesOf(copy)).toEqual(["log-lost"]);
});

test.each([
  ["the next connection id shows no loss", 5, "audit-records-lost"],
  ["a file of nothing but logins is missing", 900, "log-lost"],
])("a skipped number where the query ids go on, and %s", async (_, connection, rule) => {
  const logs = folder({
    "a.log.2": [auditConnect(0, 4), auditQuery(0, 4, 1, "FLUSH LOGS"), auditQuery(1, 4, 2, "DO 1")],
    "a.log": [auditQuery(9, 4, 3, "DO 1"), auditConnect(9, connection), auditQuery(9, connection, 4, "DO 1")],
  });
  expect(await rulesOf(logs)).toContain(rule);
});
