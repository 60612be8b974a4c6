import { describe, expect, test } from "vitest";
import {
  audit,
  auditConnect,
  auditQuery,
  boot,
  general,
  generalConnect,
  HEADER,
  LOADED,
  LOGGING,
  note,
  plugin,
  ready,
  STOPPED,
  shutdown,
  starting,
  trail,
} from "../support/lines.js";
import { GAP_RULES, useScratch } from "../support/scratch.js";

const { evaluateLogs } = useScratch({ rules: GAP_RULES });
const OFF = "SET GLOBAL server_audit_logging = OFF";
const ON = "SET GLOBAL server_audit_logging = ON";
const UNINSTALL = "UNINSTALL PLUGIN server_audit";

/** A server that audits from second 0 and shuts down at 100, with these lines of the plugin between. */
const errorLog = (...messages) => [boot(0), messages.map(([second, text]) => plugin(second, text)), shutdown(100)];

describe("audit-stopped", () => {
  test("names who did it, and lists what ran", async () => {
    const { findings, coverage } = await evaluateLogs({
      error: errorLog([10, STOPPED], [20, LOGGING]),
      audit: [
        auditQuery(10, 4, 1, OFF, 1227, "app"),
        auditQuery(10, 3, 2, OFF),
        auditQuery(20, 3, 5, ON),
        trail(20, 100, 6),
      ],
      general: [
        generalConnect(0, 3),
        general(10, 4, OFF),
        general(10, 3, OFF),
        general(10, 3, "DROP TABLE a"),
        general(20, 3, "DROP TABLE b"),
        general(20, 3, ON),
        general(20, 3, "DO 1"),
      ],
    });
    expect(findings).toMatchObject([
      {
        rule: "audit-stopped",
        severity: "critical",
        start: 10,
        end: 20,
        user: "root",
        connection_id: 3,
        summary: "audit logging switched off by root@localhost; 2 statements ran unaudited",
      },
    ]);
    expect(findings[0].evidence.map(({ text }) => text)).toEqual([
      OFF,
      `server_audit: ${STOPPED}`,
      "DROP TABLE a",
      "DROP TABLE b",
      `server_audit: ${LOGGING}`,
    ]);
    expect(coverage).toEqual([
      ["audited", 0, 10],
      ["unaudited", 10, 20],
      ["audited", 20, 100],
    ]);
  });

  test("off and on within a second counts, each time", async () => {
    const { found, findings, coverage } = await evaluateLogs({
      error: errorLog([10, STOPPED], [10, LOGGING], [10, STOPPED], [10, LOGGING]),
      audit: trail(0, 100),
    });
    expect(found).toEqual([
      ["audit-stopped", 10, 10],
      ["audit-stopped", 10, 10],
    ]);
    expect(findings[0].summary).toBe(
      "audit logging stopped (no log shows by whom); no general log shows what ran meanwhile",
    );
    expect(coverage).toEqual([
      ["audited", 0, 10],
      ["unaudited", 10, 11],
      ["audited", 11, 100],
    ]);
  });

  const RENAMED = "Log file name was changed to 'b.log'.";
  const FAILED = "Could not create file 'b.log'.";
  const REVERTED = "Reverting log filename back to 'a.log'.";
  const REDIRECTED = "Output was redirected to 'syslog'";
  test.each([
    ["a change of path", [RENAMED, STOPPED, LOGGING], []],
    ["a change of path that is taken back", [RENAMED, STOPPED, FAILED, REVERTED, LOGGING], []],
    ["a change of output", [STOPPED, REDIRECTED, "logging started to the syslog."], []],
    ["a change of ident", ["SYSYLOG ident was changed to 'a'", STOPPED, "logging started to the syslog."], []],
    [
      "a change of path that fails for good",
      [RENAMED, STOPPED, FAILED, REVERTED, FAILED, "Logging was disabled.."],
      [[10, 100]],
    ],
    ["off, a change of path, and on", [STOPPED, RENAMED, LOGGING], [[10, 10]]],
    ["a change of path, then off and on", [RENAMED, STOPPED, LOGGING, STOPPED, LOGGING], [[10, 10]]],
    ["an uninstall and an install without logging", ["STOPPED", LOADED], [[10, 100]]],
  ])("%s", async (_, messages, gaps) => {
    const { found } = await evaluateLogs({ error: errorLog(...messages.map((text) => [10, text])) });
    expect(found).toEqual(gaps.map((span) => ["audit-stopped", ...span]));
  });

  test("off and on around a change of output is told from the change by the audit log", async () => {
    const { found } = await evaluateLogs({
      error: errorLog([10, STOPPED], [10, REDIRECTED], [10, LOGGING]),
      audit: [auditQuery(10, 3, 1, OFF), auditQuery(10, 3, 4, ON)],
    });
    expect(found).toEqual([["audit-stopped", 10, 10]]);
  });

  test.each([
    ["a shutdown that prints STOPPED", [boot(0), shutdown(9)]],
    ["a shutdown that prints the other message", [boot(0), shutdown(9, [STOPPED])]],
    ["a shutdown whose first line is in a missing file", shutdown(9).slice(1)],
    [
      "an aborted start",
      [starting(0), plugin(0, LOADED), plugin(0, LOGGING), note(1, "Aborting", "ERROR"), plugin(1, "STOPPED"), boot(5)],
    ],
    [
      "a second server that finds the files locked",
      [
        boot(0),
        starting(10),
        note(10, "InnoDB: Unable to lock ./ibdata1 error: 11", "ERROR"),
        plugin(40, LOADED),
        plugin(40, LOGGING),
        note(40, "Aborting", "ERROR"),
        plugin(40, "STOPPED"),
        shutdown(99),
      ],
    ],
  ])("%s is none", async (_, error) => {
    expect((await evaluateLogs({ error })).found).toEqual([]);
  });

  test("is open while the logs show no end", async () => {
    const { found, coverage } = await evaluateLogs({
      error: [boot(0), plugin(10, STOPPED)],
      general: [general(50, 3, "DO 1")],
    });
    expect(found).toEqual([["audit-stopped", 10, null]]);
    expect(coverage.at(-1)).toEqual(["unaudited", 10, 50]);
  });

  test("ends at the last sign of life before a crash, as a bound", async () => {
    const { findings } = await evaluateLogs({
      error: [boot(0), plugin(10, STOPPED), boot(90)],
      general: [general(50, 3, "DO 1")],
    });
    expect(findings[0]).toMatchObject({ rule: "audit-stopped", end: 50, bounded: true });
  });

  test("ends at an audit record when the error log lacks the start", async () => {
    const { findings } = await evaluateLogs({
      error: [boot(0), plugin(10, STOPPED)],
      audit: [auditQuery(40, 3, 9, "DO 1")],
    });
    expect(findings).toMatchObject([{ start: 10, end: 40, bounded: true }]);
  });

  test.each([
    [
      "late",
      [
        [60, "STOPPED"],
        [70, LOADED],
        [70, LOGGING],
      ],
      70,
    ],
    ["only at the shutdown", [], 100],
  ])("an uninstall counts from the statement when STOPPED comes %s", async (_, messages, end) => {
    const stillRunning = auditQuery(30, 4, 4, "SELECT SLEEP(25)");
    const { findings } = await evaluateLogs({
      error: errorLog(...messages),
      audit: [auditQuery(10, 3, 5, UNINSTALL), stillRunning],
    });
    expect(findings).toMatchObject([{ rule: "audit-stopped", start: 10, end, user: "root" }]);
  });

  test("a procedure that is still being logged does not undo an uninstall", async () => {
    const procedure = [20, 30, 40].map((second) => auditQuery(second, 4, second, "INSERT INTO t VALUES (1)"));
    const records = [
      auditConnect(0, 3),
      auditConnect(0, 4),
      auditQuery(10, 3, 5, UNINSTALL),
      procedure,
      auditQuery(50, 4, 1, "CALL p()"),
    ];
    expect((await evaluateLogs({ error: errorLog(), audit: records })).found).toEqual([["audit-stopped", 10, 100]]);
  });

  test("an uninstall right after an off and on is a gap of its own", async () => {
    const records = [auditQuery(10, 3, 1, OFF), auditQuery(10, 3, 2, ON), auditQuery(11, 3, 3, UNINSTALL)];
    const { findings } = await evaluateLogs({ error: errorLog([10, STOPPED], [10, LOGGING]), audit: records });
    expect(findings).toMatchObject([
      { start: 10, end: 10 },
      { start: 11, end: 100, summary: expect.stringContaining("uninstalled by root") },
    ]);
  });

  test("an uninstall that only the general log shows is judged by what follows", async () => {
    const asked = [generalConnect(0, 3), general(10, 3, UNINSTALL)];
    expect((await evaluateLogs({ error: errorLog([60, "STOPPED"]), general: asked })).found).toEqual([
      ["audit-stopped", 10, 100],
    ]);
    expect(await evaluateLogs({ error: errorLog(), general: asked, audit: trail(0, 10) })).toMatchObject({
      found: [],
      coverage: [
        ["audited", 0, 10],
        ["unknown", 10, 100],
      ],
    });
    expect(
      (await evaluateLogs({ error: errorLog(), general: asked, audit: [auditConnect(30, 3), trail(30, 100)] }))
        .coverage,
    ).toEqual([["audited", 0, 100]]);
  });

  test.each([
    "set @@GLOBAL.server_audit_logging := 'off'",
    "SET GLOBAL max_connections=9, server_audit_logging=0",
    "/*!50000 SET GLOBAL `server_audit_logging`=DEFAULT */",
  ])("the audit log alone shows %s", async (sql) => {
    expect((await evaluateLogs({ audit: [auditQuery(10, 3, 1, sql), auditQuery(20, 3, 7, ON)] })).found).toEqual([
      ["audit-stopped", 10, 20],
    ]);
  });

  test("is found when the error log's lines were removed", async () => {
    expect(
      (await evaluateLogs({ error: errorLog(), audit: [auditQuery(10, 3, 1, OFF), auditQuery(20, 3, 7, ON)] })).found,
    ).toEqual([["audit-stopped", 10, 20]]);
  });

  test.each([
    ["a refused attempt", [auditQuery(10, 3, 1, OFF, 1227)]],
    ["a string", [auditQuery(10, 3, 1, `SELECT '${OFF}'`), auditQuery(10, 3, 2, `SET @a = 1 /* ; ${OFF} */`)]],
    ["a procedure's body", [auditQuery(10, 3, 1, `CREATE PROCEDURE p() BEGIN DO 1; ${OFF}; END`)]],
    ["another plugin", [auditQuery(10, 3, 1, "UNINSTALL SONAME 'ha_sphinx'")]],
    [
      "a login name that reads as a whole record",
      [auditQuery(10, 3, 1, OFF), audit(10, 5, 0, "FAILED_CONNECT", ",,1045")],
    ],
  ])("%s is none", async (_, records) => {
    expect((await evaluateLogs({ error: errorLog(), audit: records })).found).toEqual([]);
  });
});

describe("audit-not-started", () => {
  const traffic = [generalConnect(5, 3), general(6, 3, "DO 1")];

  test("without the plugin, from ready to the shutdown", async () => {
    const { findings, coverage } = await evaluateLogs({
      error: [starting(0), ready(3), shutdown(50, [])],
      general: traffic,
    });
    expect(findings).toMatchObject([
      {
        rule: "audit-not-started",
        severity: "critical",
        start: 3,
        end: 50,
        summary: "server ran without the audit plugin; 1 statement ran unaudited",
      },
    ]);
    expect(coverage).toEqual([
      ["down", 0, 3],
      ["unaudited", 3, 50],
    ]);
  });

  test.each([
    ["installed later", [boot(0, []), plugin(20, LOADED), plugin(30, LOGGING)], 30],
    ["switched on later", [boot(0, [LOADED]), plugin(30, LOGGING)], 30],
    ["unable to create its file", [boot(0, [LOADED, "Could not create file 'a'."]), shutdown(40)], 40],
  ])("%s", async (_, error, end) => {
    expect((await evaluateLogs({ error })).findings).toMatchObject([
      { rule: "audit-not-started", severity: "critical", start: 0, end },
    ]);
  });

  test("only STARTED is medium and unknown", async () => {
    const { findings, coverage } = await evaluateLogs({ error: [boot(0, [LOADED]), shutdown(40)], general: traffic });
    expect(findings).toMatchObject([{ rule: "audit-not-started", severity: "medium", start: 0, end: 40 }]);
    expect(coverage).toEqual([["unknown", 0, 40]]);
  });

  test("only STARTED is critical when clients left no audit record", async () => {
    const { findings } = await evaluateLogs({
      error: [boot(-50), shutdown(-10), boot(0, [LOADED]), shutdown(40)],
      general: traffic,
      audit: [auditConnect(-40, 3)],
    });
    expect(findings).toMatchObject([{ severity: "critical", start: 0, end: 40 }]);
  });

  test("only STARTED is none when there are audit records", async () => {
    expect(
      await evaluateLogs({
        error: [boot(0, [LOADED]), shutdown(40)],
        audit: [auditConnect(5, 3), auditConnect(40, 4)],
      }),
    ).toMatchObject({
      found: [],
      coverage: [
        ["unknown", 0, 5],
        ["audited", 5, 40],
      ],
    });
  });

  test("a server that is not MariaDB is unknown", async () => {
    const error = [note(0, "/usr/sbin/mysqld (mysqld 8.0.28) starting as process 1"), ready(0), shutdown(40, [])];
    expect(await evaluateLogs({ error })).toMatchObject({ found: [], coverage: [["unknown", 0, 40]] });
  });
});

describe("coverage claims no more than the logs prove", () => {
  test("a general log alone proves nothing", async () => {
    expect((await evaluateLogs({ general: [general(0, 3, "DO 1"), general(9, 3, "DO 1")] })).coverage).toEqual([
      ["unknown", 0, 9],
    ]);
  });

  test("an audit log alone proves the times in which no query id is missing", async () => {
    const ids = [
      [0, 1],
      [500, 2],
      [900, 30],
      [902, 31],
      [950, 1],
      [960, 2],
    ];
    const { coverage } = await evaluateLogs({ audit: ids.map(([second, id]) => auditQuery(second, 3, id, "DO 1")) });
    expect(coverage).toEqual([
      ["audited", 0, 500],
      ["unknown", 500, 901],
      ["audited", 901, 902],
      ["unknown", 902, 950],
      ["audited", 950, 960],
    ]);
  });

  test.each([
    ["the same query id", [auditQuery(0, 3, 2, "DO 1"), auditQuery(50, 3, 2, "DO 1")]],
    [
      "a connection id that starts again",
      [auditConnect(0, 5), auditQuery(0, 5, 2, "DO 1"), auditConnect(40, 3), auditQuery(50, 3, 3, "DO 1")],
    ],
  ])("an audit log alone is broken by a restart that shows as %s", async (_, records) => {
    expect((await evaluateLogs({ audit: records })).coverage).toEqual([["unknown", 0, 50]]);
  });

  test("an error log that misses a restart says nothing of the time after it", async () => {
    const { coverage } = await evaluateLogs({
      error: boot(0),
      audit: trail(0, 5),
      general: [HEADER, generalConnect(5, 3), HEADER, generalConnect(50, 3), general(60, 3, "DO 1")],
    });
    expect(coverage).toEqual([
      ["audited", 0, 5],
      ["unknown", 5, 50],
      ["unknown", 50, 60],
    ]);
  });

  test("a start in the hour that repeats may be an hour later", async () => {
    const at = (time, text) => `261025 ${time} server_audit: ${text}`;
    const error = [
      at("01:00:00", LOGGING),
      at("02:20:00", STOPPED),
      at("02:40:00", LOGGING),
      at("04:00:00", "Log file rotations was changed to '9'."),
    ];
    const records = ["01:00:00", "04:00:00"].map(
      (time, at) => `20261025 ${time},db1,root,localhost,3,${at + 1},QUERY,,'DO 1',0`,
    );
    const { coverage } = await evaluateLogs({ error, audit: records }, { tz: "Europe/Berlin" });
    expect(coverage.map(([state, start, end]) => [state, (end - start) / 60])).toEqual([
      ["audited", 80],
      ["unaudited", 20],
      ["unknown", 60],
      ["audited", 80],
    ]);
  });

  test("an error log that begins mid-run vouches for the holes between audit records", async () => {
    const error = [note(0, "InnoDB: Buffer pool(s) dump completed"), shutdown(90)];
    expect((await evaluateLogs({ error })).coverage).toEqual([["unknown", 0, 90]]);
    expect(
      (await evaluateLogs({ error, audit: [auditQuery(0, 3, 70, "DO 1"), auditQuery(90, 3, 99, "DO 1")] })).intervals,
    ).toMatchObject([{ state: "audited", basis: "declared", start: 0, end: 90 }]);
  });

  test("records after the error log's last shutdown are not called downtime", async () => {
    const { coverage } = await evaluateLogs({
      error: [boot(0), shutdown(10)],
      audit: trail(0, 10),
      general: [general(50, 3, "DO 1"), general(60, 3, "DO 1")],
    });
    expect(coverage.map(([state]) => state)).toEqual(["audited", "unknown", "unknown"]);
  });
});
