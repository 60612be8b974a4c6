import { rmSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import {
  audit,
  auditConnect,
  auditQuery,
  boot,
  general,
  generalConnect,
  LOADED,
  LOGGING,
  note,
  plugin,
  STOPPED,
  secondOf,
  shutdown,
  textOf,
} from "../../support/lines.js";
import { useScratch } from "../../support/scratch.js";

const { evaluateLogs, newServer, folder, store } = useScratch();
const bases = ({ intervals }) => intervals.map(({ state, basis, start, end }) => [basis || state, start, end]);
const alarms = ({ findings }) => findings.filter(({ severity }) => severity === "high").map(({ rule }) => rule);

/** Statements of connection 3, each as `[second, query id, sql]`. */
const queries = (...all) => all.map(([second, id, sql = "SHOW TABLES"]) => auditQuery(second, 3, id, sql));

describe("the basis", () => {
  test("is continuous over any idle time in which no id is missing, less one for each DISCONNECT", async () => {
    const records = [queries([0, 1]), auditConnect(5, 4), auditConnect(5, 4, "DISCONNECT"), queries([900_000, 3])];
    expect(bases(await evaluateLogs({ audit: records }))).toEqual([["continuous", 0, 900_000]]);
  });

  test("waits for a slow statement to fill its hole", async () => {
    const records = [queries([0, 1], [5, 3], [10, 4]), auditQuery(100, 4, 2, "SELECT SLEEP(99)"), queries([110, 5])];
    expect(bases(await evaluateLogs({ audit: records }))).toEqual([["continuous", 0, 110]]);
  });

  test("is continuous where a DISCONNECT is written after other threads' later statements", async () => {
    const records = [auditConnect(0, 4), queries([0, 1], [4, 2], [4, 4], [5, 5]), auditConnect(5, 4, "DISCONNECT")];
    expect(bases(await evaluateLogs({ audit: [records, queries([9, 6])] }))).toEqual([["continuous", 0, 9]]);
  });

  test("does not let a DISCONNECT fill a hole that lies before its own session's last statement", async () => {
    const records = [auditConnect(0, 3), queries([0, 1], [4, 2], [4, 4]), auditConnect(4, 3, "DISCONNECT")];
    const next = [auditConnect(9, 4), auditQuery(9, 4, 5, "DO 1")];
    const { intervals } = await evaluateLogs({ error: boot(0), audit: [records, next] });
    expect(intervals.find(({ start, end }) => start <= 4 && 4 < end).basis).toBe("declared");
  });

  test("does not let such a DISCONNECT move a lost statement's hole", async () => {
    const records = [auditConnect(0, 4), queries([0, 1], [4, 2], [4, 4], [5, 5]), auditConnect(5, 4, "DISCONNECT")];
    const result = await evaluateLogs({ error: boot(0), audit: [records, queries([5, 7], [9, 8])] });
    expect(bases(result)).toContainEqual(["declared", 4, 6]);
  });

  test("is declared in a hole, which alone is no finding at any width", async () => {
    const result = await evaluateLogs({ error: boot(0), audit: queries([0, 1], [10, 2], [20, 90_000], [30, 90_001]) });
    expect(bases(result)).toEqual([
      ["continuous", 0, 10],
      ["declared", 10, 21],
      ["continuous", 21, 30],
    ]);
    expect(result.found).toEqual([]);
  });

  test("does not let a failed login excuse a missing id", async () => {
    const failed = [audit(5, 4, 0, "FAILED_CONNECT", ",,1045"), auditConnect(5, 4, "DISCONNECT")];
    expect(bases(await evaluateLogs({ error: boot(0), audit: [queries([0, 1]), failed, queries([9, 3])] }))).toEqual([
      ["declared", 0, 9],
    ]);
  });

  test("is reconciled where the general log has the same statements, until it is switched off", async () => {
    const ran = [
      [0, 1],
      [10, 7],
      [20, 9, "SET GLOBAL general_log=OFF"],
    ];
    const result = await evaluateLogs({
      error: boot(0),
      audit: queries(...ran, [40, 30]),
      general: [generalConnect(0, 3), ran.map(([second, , sql = "SHOW TABLES"]) => general(second, 3, sql))],
    });
    expect(bases(result)).toEqual([
      ["reconciled", 0, 20],
      ["declared", 20, 40],
    ]);
  });
});

describe("a hole is a loss", () => {
  const before = queries([0, 1], [5, 2]);
  const events = (value) => `SET GLOBAL server_audit_events='${value}'`;

  test.each([
    ["its statement", queries([6, 3])[0].slice(0, -8)],
    ["its return code", queries([6, 3])[0].slice(0, -2)],
    ["its line break", queries([6, 3])[0]],
    ["its user's name", queries([6, 3])[0].slice(0, 24)],
    ["its timestamp", queries([6, 3])[0].slice(0, 11)],
  ])("after a record that is torn in %s", async (_, torn) => {
    const result = await evaluateLogs({
      error: boot(0),
      audit: textOf(before) + torn + textOf(queries([40, 50], [40, 51], [50, 52])),
    });
    expect(alarms(result)).toEqual(["audit-records-lost"]);
    expect(result.coverage).toEqual([
      ["audited", 0, 5],
      ["partial", 5, 41],
      ["audited", 41, 50],
    ]);
  });

  test("but not after a record that a crash tore", async () => {
    const text =
      textOf([auditConnect(0, 3), before]) +
      queries([6, 3])[0].slice(0, -8) +
      textOf([auditConnect(40, 3), queries([40, 1])]);
    expect(alarms(await evaluateLogs({ error: [boot(0), boot(40)], audit: text }))).toEqual(["server-crashed"]);
  });

  test("back to the last statement that a narrower scope would have left out", async () => {
    const writes = queries([20, 9, "DELETE FROM t"], [30, 14, "DELETE FROM t"], [31, 15, events("")], [50, 16]);
    const result = await evaluateLogs({ error: boot(0), audit: [before, writes] });
    expect(result.findings[0]).toMatchObject({
      rule: "audit-records-lost",
      start: 5,
      end: 32,
      count: 10,
      user: "root",
    });
  });

  test("but not before a plain widening of the scope", async () => {
    const ddl = queries([0, 4, "DROP VIEW v"], [5, 20, "DROP VIEW w"], [30, 90, events("")], [40, 91]);
    const result = await evaluateLogs({ error: boot(0), audit: [auditConnect(0, 3), ddl] });
    expect(alarms(result)).toEqual([]);
    expect(result.intervals.map(({ state, scope, start }) => [state, scope, start])).toEqual([
      ["audited", "CONNECT,QUERY_DDL", 0],
      ["audited", "CONNECT,QUERY,TABLE", 30],
      ["audited", "CONNECT,QUERY,TABLE", 31],
    ]);
  });

  test("but not for sure before table events are added", async () => {
    const records = queries([0, 1], [1, 2, "DELETE FROM t"], [5, 3], [30, 24, events("QUERY,TABLE")], [40, 25]);
    const result = await evaluateLogs({ error: boot(0), audit: records });
    expect(alarms(result)).toEqual([]);
    expect(result.coverage).toContainEqual(["unknown", 5, 31]);
  });

  describe("though logging was off for a second of it", () => {
    const error = [boot(0), plugin(900, STOPPED), plugin(901, LOGGING)];
    const ON = "SET GLOBAL server_audit_logging=ON";

    test.each([
      [
        "a torn record",
        { "audit.log": textOf(before) + queries([6, 3])[0].slice(0, -8) + textOf(queries([901, 50, ON])) },
      ],
      ["a narrowing", { "audit.log": [before, queries([990, 50, events("")])] }],
      ["a deleted file", { "audit.log.1": before, "audit.log": queries([901, 50, ON]) }],
    ])("with %s", async (_, files) => {
      const server = newServer();
      await server.ingest(folder({ ...files, "error.log": error }));
      const audited = (await server.results()).coverage.filter(({ state }) => state === "audited");
      expect(audited.map(({ start, end }) => [secondOf(start), secondOf(end)])).toEqual([[0, 5]]);
    });
  });

  test("perhaps, between files, where only the hole of a gap was wider", async () => {
    const server = newServer();
    const files = {
      "audit.log-20260301": [before, queries([20, 9000, "SET GLOBAL server_audit_logging=ON"], [30, 9001])],
      "audit.log-20260303": queries([60, 9050], [70, 9051]),
      "error.log": [boot(0), plugin(5, STOPPED), plugin(20, LOGGING)],
    };
    await server.ingest(folder(files));
    const { coverage } = await server.results();
    expect(coverage.filter(({ state }) => state === "unknown").map(({ start }) => secondOf(start))).toEqual([30]);
  });

  test("perhaps, between files with dates for names, where it is wider than any inside them", async () => {
    const coverageOf = async (nextId) => {
      const server = newServer();
      const files = {
        "audit.log-20260301": queries([0, 1], [5, 6]),
        "audit.log-20260303": queries([60, nextId], [70, nextId + 1]),
      };
      await server.ingest(folder({ ...files, "error.log": boot(0) }));
      return (await server.results()).coverage.filter(({ state }) => state !== "audited").map(({ reason }) => reason);
    };
    expect(await coverageOf(10)).toEqual([]);
    expect(await coverageOf(400)).toEqual([
      expect.stringMatching(/add the file that came before .*audit.log-20260303$/),
    ]);
  });
});

describe("statements that are cut", () => {
  const judgeOf = (...texts) =>
    evaluateLogs({
      error: boot(0),
      audit: queries(
        ...["SELECT a, b FROM a_table_with_a_long_name", ...texts, "SELECT a, b FROM a_table_with_a_long_name"].map(
          (sql, at) => [10 * at, at + 1, sql],
        ),
      ),
    });

  test.each([
    ["a keyword", ["SELECT a FROM custom", "UPDATE orders SET to", "DELETE FROM accounts"]],
    ["a string", ["SELECT a FROM custom", "SELECT 'abcdefghijk", "DELETE FROM accounts"]],
  ])("in %s make their time partial, with those that only look whole", async (_, texts) => {
    const result = await judgeOf(...texts);
    expect(alarms(result)).toEqual(["audit-records-lost"]);
    expect(result.coverage).toContainEqual(["partial", 10, 31]);
  });

  test.each([
    ["whole statements of one length", ["SELECT a FROM t1", "SELECT b FROM t2", "DELETE FROM t333"]],
    ["names that are keywords", ["SELECT * FROM `values`", "SELECT * FROM `values`"]],
    [
      "short statements",
      ["TRUNCATE t", "TRUNCATE u", "SET SESSION TRANSACTION READ ONLY", "SET SESSION TRANSACTION READ ONLY"],
    ],
  ])("are not %s", async (_, texts) => {
    expect((await judgeOf(...texts)).coverage).toEqual([["audited", 0, 10 * (texts.length + 1)]]);
  });
});

describe("the scope", () => {
  const error = [boot(0), shutdown(10), boot(20), shutdown(40), boot(50), shutdown(70)];
  const ddlOnly = (start) => [
    auditConnect(start, 3),
    queries([start + 5, 9, "DROP VIEW v"]),
    auditConnect(start + 20, 3, "DISCONNECT"),
  ];
  const logs = {
    error,
    audit: [auditConnect(0, 3), queries([0, 1], [10, 2]), auditConnect(10, 3, "DISCONNECT"), ddlOnly(20), ddlOnly(50)],
  };
  const serving = ({ coverage }) => coverage.filter(([state]) => state !== "down").map(([state]) => state);

  test("needs explaining where a process has less than the one before, and so does the next like it", async () => {
    const result = await evaluateLogs(logs);
    expect(result.findings.filter(({ rule }) => rule === "audit-scope-shrank")).toMatchObject([
      { severity: "medium", start: 20, end: 40, summary: expect.stringContaining("no reads, writes") },
      { start: 50, end: 70 },
    ]);
    expect(serving(result)).toEqual(["audited", "unknown", "unknown"]);
  });

  test("is explained by the config, which the store remembers", async () => {
    const [server, path] = [newServer(), folder({ "error.log": logs.error, "audit.log": logs.audit })];
    await server.ingest(path, { scopes: { [server.server]: { auditEvents: ["CONNECT", "QUERY_DDL", "QUERY_DCL"] } } });
    await server.ingest(path);
    const { coverage } = await server.results();
    expect(coverage.filter(({ state }) => state !== "down").map(({ scope }) => scope)).toEqual([
      "CONNECT,QUERY",
      "CONNECT,QUERY_DDL,QUERY_DCL",
      "CONNECT,QUERY_DDL,QUERY_DCL",
    ]);
  });

  test("is not in doubt where a quiet process's ids leave no room", async () => {
    const quiet = [auditConnect(20, 3), queries([20, 1, "SELECT 1"], [40, 2, "SELECT 1"])];
    expect(serving(await evaluateLogs({ error: error.slice(0, 4), audit: [logs.audit.slice(0, 3), quiet] }))).toEqual([
      "audited",
      "audited",
    ]);
  });

  test("is partial with a list of users, unless the config allows it", async () => {
    const listed = {
      "error.log": boot(0, ["server_audit_excl_users set to 'backup'.", LOADED, LOGGING]),
      "audit.log": queries([0, 1], [9, 5]),
    };
    const coverageWith = async (excludedUsers) => {
      const server = newServer();
      await server.ingest(folder(listed), { scopes: { [server.server]: { excludedUsers } } });
      return (await server.results()).coverage;
    };
    expect(await coverageWith([])).toMatchObject([
      { state: "partial", reason: "the statements of backup were left out" },
    ]);
    expect(await coverageWith(["backup"])).toMatchObject([
      { state: "audited", reason: expect.stringContaining("backup left out") },
    ]);
  });
});

test("a process whose first logins are missing from the file is unknown until its first record", async () => {
  const { coverage } = await evaluateLogs({
    error: [boot(0), shutdown(10), boot(20)],
    audit: [
      [auditConnect(0, 900), auditQuery(0, 900, 1, "DO 1"), auditConnect(10, 900, "DISCONNECT")],
      [auditConnect(500, 400), auditQuery(500, 400, 1600, "DO 1"), auditQuery(510, 400, 1601, "DO 1")],
    ],
  });
  expect(coverage.slice(-2)).toEqual([
    ["unknown", 20, 501],
    ["audited", 501, 510],
  ]);
});

test("output that moves to a file which we lack is unknown until it is back", async () => {
  const move = (second, path) =>
    [`Log file name was changed to '${path}'.`, STOPPED, `logging started to the file ${path}.`].map((text) =>
      plugin(second, text),
    );
  const result = await evaluateLogs({
    error: [boot(0), move(10, "/tmp/other.log"), move(50, "server_audit.log")],
    audit: queries(
      [0, 1],
      [10, 2, "SET GLOBAL server_audit_file_path='/tmp/other.log'"],
      [50, 9, "SET GLOBAL server_audit_file_path='server_audit.log'"],
      [900, 10],
    ),
  });
  expect(result.findings.map(({ severity, start, end }) => [severity, start, end])).toEqual([
    ["high", 10, 50],
    ["medium", 50, 50],
  ]);
  expect(result.coverage.filter(([state]) => state === "audited")).toEqual([
    ["audited", 0, 10],
    ["audited", 50, 900],
  ]);
});

test("a health check with no password hides no attack on the same account", async () => {
  const severityWith = async (guesses) => {
    const attempts = Array.from({ length: 30 }, (_, at) => [at, at < guesses ? "YES" : "NO"]);
    const { findings } = await evaluateLogs({
      error: attempts.map(([at, word]) =>
        note(at, `Access denied for user 'root'@'localhost' (using password: ${word})`, "Warning", at + 4),
      ),
      audit: [attempts.map(([at]) => audit(at, at + 4, 0, "FAILED_CONNECT", ",,1045")), auditConnect(31, 40)],
    });
    return findings.map(({ severity }) => severity);
  };
  expect([await severityWith(1), await severityWith(12)]).toEqual([["low"], ["high"]]);
});

test("a deleted audit file does not make a second server of its folder", async () => {
  const logs = folder({ "server_audit.log": queries([7777, 1]), "error.log": boot(7777) });
  await store.ingest([logs], { tz: "UTC" });
  rmSync(join(logs, "server_audit.log"));
  expect(await store.ingest([logs], { tz: "UTC" })).toMatchObject([{ server: "db1", records: { error: 0 } }]);
});
