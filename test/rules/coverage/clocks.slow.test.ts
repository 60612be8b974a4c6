import { appendFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import {
  auditConnect,
  auditQuery,
  boot,
  dateAt,
  LOGGING,
  plugin,
  STOPPED,
  secondOf,
  shutdown,
  textOf,
  trail,
} from "../../support/lines.js";
import { anonymous, useScratch } from "../../support/scratch.js";

const { evaluateLogs, newServer, folder } = useScratch({ verifies: true });
const [HOUR, DAY] = [3600, 86_400];
const yearOf = (year) => secondOf(`${year}-01-01T00:00:05Z`);
const OFF = "SET GLOBAL server_audit_logging=OFF";
const ON = "SET GLOBAL server_audit_logging=ON";
const statements = (seconds, firstId = 1) => seconds.map((second, at) => auditQuery(second, 3, firstId + at, "DO 1"));
const range = (start, end) => Array.from({ length: end - start + 1 }, (_, at) => start + at);
const gaps = ({ found }) => found.filter(([rule]) => rule !== "audit-config-changed");

describe("a host that boots in 1970 and is then set right", () => {
  const booted = yearOf(1970);
  const logs = {
    error: [boot(booted), plugin(100, STOPPED), plugin(100 + 10 * HOUR, LOGGING)],
    audit: [
      statements([booted, booted + 1, 0]),
      auditQuery(100, 3, 4, OFF),
      auditQuery(100 + 10 * HOUR, 3, 90, ON),
      statements([11 * HOUR], 91),
    ],
  };

  test("keeps its gap, and its coverage begins with the first right timestamp", async () => {
    const result = await evaluateLogs(logs);
    expect(gaps(result)).toEqual([
      ["clock-changed", 0, 100],
      ["audit-stopped", 100, 100 + 10 * HOUR],
    ]);
    expect(result.coverage).toEqual([
      ["unknown", 0, 1],
      ["audited", 1, 100],
      ["unaudited", 100, 100 + 10 * HOUR],
      ["audited", 100 + 10 * HOUR, 11 * HOUR],
    ]);
  });

  test.each([
    ["UTC", "700101  0:00:05"],
    ["America/New_York", "691231 19:00:05"],
  ])("has the plugin's lines in 1970 in %s", async (tz, stamp) => {
    const server = newServer();
    await server.ingest(folder({ "error.log": [`${stamp} server_audit: ${LOGGING}`, plugin(0, STOPPED)] }), { tz });
    expect((await server.events("time, operation"))[0]).toEqual({ time: "1970-01-01T00:00:05Z", operation: "MESSAGE" });
  });

  test("after an earlier shutdown, is not called down while it may have served", async () => {
    const { coverage } = await evaluateLogs({
      error: [boot(0), shutdown(10), boot(booted), shutdown(900)],
      audit: [auditConnect(0, 3), trail(0, 10), auditConnect(booted, 3), statements([booted, 500, 900])],
    });
    expect(coverage).toEqual([
      ["audited", 0, 10],
      ["unknown", 10, 500],
      ["unknown", 500, 501],
      ["audited", 501, 900],
    ]);
  });

  test("hides nothing that was done meanwhile", async () => {
    const { found } = await evaluateLogs({
      audit: [auditQuery(booted, 3, 1, "DROP DATABASE shop"), statements([0, 9], 2)],
    });
    expect(found).toContainEqual(["destructive-ddl", booted, booted]);
  });
});

describe.each([
  ["2099", yearOf(2099)],
  ["2031", yearOf(2031)],
  ["2019", yearOf(2019)],
  ["a month ahead", 30 * DAY],
  ["20 hours ahead", 20 * HOUR],
])("one record that is stamped %s", (_, wrong) => {
  test("spoils no other time", async () => {
    const result = await evaluateLogs({ error: boot(0), audit: statements([0, 10, wrong, 20, 30]) });
    expect(result.coverage).toEqual([["audited", 0, 30]]);
    expect(result.findings).toMatchObject([{ rule: "clock-changed", start: 10, end: 20 }]);
  });

  test("does not close a gap that is still open", async () => {
    const result = await evaluateLogs({
      error: [boot(0), plugin(50, STOPPED)],
      audit: [statements([0, 10, wrong, 20]), auditQuery(50, 3, 5, OFF)],
    });
    expect(gaps(result)).toContainEqual(["audit-stopped", 50, null]);
    expect(result.coverage).toEqual([
      ["audited", 0, 50],
      ["unaudited", 50, 51],
    ]);
  });

  test("makes no transaction long", async () => {
    const audit = [auditConnect(0, 4), auditQuery(0, 4, 1, "BEGIN"), statements([2, wrong, 3], 2)];
    expect((await evaluateLogs({ audit })).found.map(([rule]) => rule)).toEqual(["clock-changed"]);
  });
});

test("a timestamp that is hours ahead does not move a later loss", async () => {
  const restored = auditQuery(900, 3, 50, "SET GLOBAL server_audit_events=''");
  const result = await evaluateLogs({ error: boot(0), audit: [statements([0, 10, 20 * HOUR, 20, 30]), restored] });
  expect(result.found).toContainEqual(["audit-records-lost", 30, 901]);
});

test("records from next month close no gap, however many agree", async () => {
  const ahead = secondOf(new Date().toISOString().slice(0, 10)) + 30 * DAY;
  const result = await evaluateLogs({
    error: [boot(0), plugin(50, STOPPED)],
    audit: statements([0, 10, ahead, ahead + 1]),
  });
  expect(gaps(result)).toContainEqual(["audit-stopped", 50, null]);
  expect(result.coverage.at(-1)).toEqual(["unaudited", 50, 51]);
});

test("a boot with a clock that is years behind does not make those years part of the coverage", async () => {
  const booted = yearOf(2016);
  const { coverage } = await evaluateLogs({
    error: [boot(0), shutdown(2 * HOUR), boot(booted)],
    audit: [auditConnect(0, 3), trail(0, 2 * HOUR), auditConnect(booted, 3), statements([booted, booted + HOUR, DAY])],
  });
  expect(coverage[0]).toEqual(["audited", 0, 2 * HOUR]);
});

describe("a last record that is stamped 2099", () => {
  const records = statements([0, 10, yearOf(2099)]);

  test("does not make the future audited", async () => {
    expect((await evaluateLogs({ error: boot(0), audit: records })).coverage).toEqual([["audited", 0, 10]]);
  });

  test.each([
    ["ends the file that is lost", records, statements([500, 510], 90)],
    ["begins the file that follows", statements([0, 10]), statements([yearOf(2099), 500, 510], 90)],
  ])("does not keep log-lost from being raised where it %s", async (_, before, after) => {
    const [server, logs] = [newServer(), folder({ "server_audit.log": before })];
    await server.ingest(logs);
    rmSync(join(logs, "server_audit.log"));
    writeFileSync(join(logs, "server_audit.log"), textOf(after));
    await server.ingest(logs);
    const { findings, coverage } = await server.results();
    expect(findings.filter(({ rule }) => rule === "log-lost")).toMatchObject([
      { start: dateAt(10).toISOString().replace(".000", "") },
    ]);
    const audited = coverage.filter(({ state }) => state === "audited");
    expect(audited.filter(({ start, end }) => secondOf(start) < 500 && secondOf(end) > 10)).toEqual([]);
  });
});

describe("a clock that steps back", () => {
  test("on a healthy server is a finding, and lowers the basis of the time that passed twice", async () => {
    const result = await evaluateLogs({ error: boot(0), audit: statements([...range(0, 30), ...range(18, 50)]) });
    expect(result.findings).toMatchObject([
      { rule: "clock-changed", start: 18, end: 30, controls: expect.arrayContaining(["PCI DSS 10.6.1"]) },
    ]);
    expect(result.intervals.map(({ basis, start, end }) => [basis, start, end])).toEqual([
      ["continuous", 0, 18],
      ["declared", 18, 30],
      ["continuous", 30, 50],
    ]);
  });

  test("is not a record that a slow thread wrote late", async () => {
    expect((await evaluateLogs({ error: boot(0), audit: statements([0, 20, 12, 21, 22]) })).found).toEqual([]);
  });

  test("leaves the second pass unknown until the log has it", async () => {
    const { coverage } = await evaluateLogs({ error: boot(0), audit: statements([0, 2 * HOUR, HOUR, HOUR + 10]) });
    expect(coverage).toEqual([
      ["audited", 0, HOUR],
      ["unknown", HOUR, 2 * HOUR],
    ]);
  });

  test("inside a gap puts the time on both sides in doubt", async () => {
    const result = await evaluateLogs({
      error: [boot(0), plugin(5000, STOPPED), plugin(4990, LOGGING)],
      audit: [statements([0]), auditQuery(5000, 3, 2, OFF), auditQuery(4990, 3, 40, ON), statements([9000], 41)],
    });
    expect(gaps(result).map(([rule]) => rule)).toEqual(["clock-changed", "audit-stopped"]);
    expect(result.coverage).toEqual([
      ["audited", 0, 4090],
      ["unknown", 4090, 5000],
      ["unaudited", 5000, 5001],
      ["unknown", 5001, 5900],
      ["audited", 5900, 9000],
    ]);
  });

  test("across a restart lets no earlier record hide a process without the plugin", async () => {
    const result = await evaluateLogs({
      error: [boot(0), shutdown(9 * HOUR), boot(8 * HOUR, []), shutdown(8 * HOUR + 600, []), boot(8 * HOUR + 610)],
      audit: [
        auditConnect(0, 3),
        statements([0, 8 * HOUR + 300, 9 * HOUR]),
        auditConnect(8 * HOUR + 610, 3),
        statements([8 * HOUR + 610, 9 * HOUR + 5, 20 * HOUR]),
      ],
    });
    expect(result.found).toEqual([
      ["audit-not-started", 8 * HOUR, 8 * HOUR + 600],
      ["clock-changed", 8 * HOUR, 9 * HOUR],
    ]);
    expect(result.coverage.filter(([state]) => state === "audited" || state === "unaudited")).toEqual([
      ["audited", 0, 7 * HOUR],
      ["unaudited", 8 * HOUR, 8 * HOUR + 600],
      ["audited", 10 * HOUR, 20 * HOUR],
    ]);
  });

  test("gives the same results when the stored records are scanned again", async () => {
    const records = statements([...range(0, 30), ...range(18, 50), yearOf(2099), 51]);
    const logs = folder({
      "audit.log.1": records.slice(0, 5),
      "audit.log": records.slice(5, 40),
      "error.log": boot(0),
    });
    const [late, atOnce] = [newServer(), newServer()];
    await late.ingest(join(logs, "audit.log"));
    appendFileSync(join(logs, "audit.log"), textOf(records.slice(40)));
    await late.ingest(logs);
    await atOnce.ingest(logs);
    expect(anonymous(await late.results())).toEqual(anonymous(await atOnce.results()));
  });
});
