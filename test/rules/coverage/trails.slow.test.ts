import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { ROOT, useScratch } from "../../support/scratch.js";

const { newServer } = useScratch();
const TRAILS = join(ROOT, "test/trails");
const STAMP = 1000;

const cases = readdirSync(TRAILS)
  .filter((name) => !name.endsWith(".md"))
  .flatMap((name) => {
    const all = readdirSync(join(TRAILS, name, "logs")).map((file) => join(TRAILS, name, "logs", file));
    const usual = all.filter((file) => !file.endsWith("general.log"));
    const truth = JSON.parse(readFileSync(join(TRAILS, name, "truth.json"), "utf8"));
    const ways = [["no general log", usual], ...(usual.length < all.length ? [["all logs", all]] : [])];
    return ways.map(([way, files]) => ({ name, way, files, truth }));
  });

const results = new Map();

async function resultOf(each) {
  if (!results.has(each)) {
    const server = newServer();
    await server.ingest(each.files);
    const { findings, coverage } = await server.results();
    const spans = coverage.map((row) => ({ ...row, start: Date.parse(row.start), end: Date.parse(row.end) }));
    // The logs give whole seconds.
    const statesAt = (time) =>
      spans
        .filter(({ start, end }) => start <= Date.parse(time) + STAMP && end > Date.parse(time) - STAMP)
        .map(({ state }) => state);
    results.set(each, { findings, spans, statesAt });
  }
  return results.get(each);
}

test.each(cases.filter(({ truth }) => truth.healthy))(
  "$name with $way is audited, and raises no alarm",
  async (each) => {
    const { findings, spans } = await resultOf(each);
    const secondsOf = (holds) => spans.filter(holds).reduce((sum, { start, end }) => sum + (end - start) / 1000, 0);
    const serving = secondsOf(({ state }) => state !== "down");
    const doubted = serving - secondsOf(({ state }) => state === "audited");
    expect(serving).toBeGreaterThan(0);
    expect(doubted).toBeLessThanOrEqual(Math.max(3, serving * (1 - (each.truth.audited_at_least ?? 0.99))));
    expect(findings.filter(({ severity }) => severity === "high" || severity === "critical")).toEqual([]);
  },
);

const lossy = cases.filter(({ truth }) => !truth.healthy);

test.each(lossy)("$name with $way has no lost statement in audited time", async (each) => {
  const { findings, statesAt } = await resultOf(each);
  expect(each.truth.lost.filter((time) => statesAt(time).every((state) => state === "audited"))).toEqual([]);
  if (each.truth.alarm) expect(findings.map(({ severity }) => severity).join()).toMatch(/medium|high|critical/);
});

test("nine in ten statements that the audit logs have lie in audited time", async () => {
  const kept = [];
  for (const each of lossy) {
    const { statesAt } = await resultOf(each);
    kept.push(...each.truth.kept.map((time) => statesAt(time).includes("audited")));
  }
  expect(kept.filter(Boolean).length / kept.length).toBeGreaterThanOrEqual(0.9);
});

const named = (name, way = "no general log") => resultOf(cases.find((each) => each.name === name && each.way === way));

test.each(["no general log", "all logs"])(
  "with %s, bulk executes are partial, with one low finding that names both causes",
  async (way) => {
    const { findings, spans } = await named("healthy-shop-with-batches", way);
    expect(findings.filter(({ rule }) => rule.startsWith("write-") || rule === "audit-incomplete")).toMatchObject([
      {
        severity: "low",
        count: 9,
        summary: expect.stringMatching(/bulk execute.* lines were removed/),
        evidence: expect.arrayContaining([expect.objectContaining({ text: "WRITE shop.orders" })]),
      },
    ]);
    expect(spans.map(({ state }) => state)).toContain("partial");
  },
);

test("a server that audits only DDL is declared, with that scope", async () => {
  expect((await named("healthy-week-ddl-only")).spans.filter(({ state }) => state !== "down")).toMatchObject([
    { state: "audited", basis: "declared", scope: "CONNECT,QUERY_DDL" },
  ]);
});

test("a path that is set back to the right file is no narrowing", async () => {
  const { findings } = await named("path-to-dev-null-and-back");
  const changes = findings.filter(({ rule }) => rule === "audit-config-changed");
  expect(changes.map(({ severity, end }) => [severity, end])).toEqual([
    ["high", "2026-12-21T08:35:31Z"],
    ["medium", "2026-12-21T08:35:31Z"],
  ]);
});

test.each([
  ["no-audit-log", "add /var/log/mysql/server_audit.log and its rotated files"],
  ["restart-to-syslog", "add the syslog that it went to"],
  ["rotated-away", "add an older copy of /var/log/mysql/server_audit.log"],
  ["middle-file-missing", "server_audit.log.2, ingest it"],
])("the unknown time of %s says which file to bring", async (name, words) => {
  const { spans } = await named(name);
  expect(spans.filter(({ state }) => state === "unknown")).toMatchObject([{ reason: expect.stringContaining(words) }]);
});
