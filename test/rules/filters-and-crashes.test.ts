import { describe, expect, test } from "vitest";
import {
  audit,
  auditConnect,
  auditQuery,
  boot,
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

describe("audit-filters-not-loaded", () => {
  const CAUSES = ["Unknown filter function tables.", "Can't parse filter's 'a' definition {\n\"tables\": 1}."];
  const causesAt = (second) => CAUSES.map((text) => plugin(second, text));
  const FILTERS = "audit-filters-not-loaded";

  test("logging everything is audited", async () => {
    const outcome = "Filters aren't loaded, logging everything.";
    const { findings, coverage } = await evaluateLogs({
      error: [boot(0, [LOADED, ...CAUSES, outcome, LOGGING]), shutdown(50)],
      audit: trail(0, 50),
    });
    expect(findings).toMatchObject([
      {
        rule: FILTERS,
        severity: "high",
        start: 0,
        end: 50,
        summary: "audit filters did not load (Unknown filter function tables); everything is logged instead",
      },
    ]);
    expect(findings[0].evidence.map(({ text }) => text)).toEqual(
      [...CAUSES, outcome].map((text) => `server_audit: ${text}`),
    );
    expect(coverage).toEqual([["audited", 0, 50]]);
  });

  test("a disabled plugin is unaudited", async () => {
    const { found, coverage } = await evaluateLogs({
      error: [boot(0, [LOADED, ...CAUSES, "Filters aren't loaded, plugin is disabled.", "STOPPED"]), shutdown(50, [])],
    });
    expect(found).toEqual([
      [FILTERS, 0, 50],
      ["audit-not-started", 0, 50],
    ]);
    expect(coverage).toEqual([["unaudited", 0, 50]]);
  });

  test("a forced plugin keeps the server down", async () => {
    const error = [
      starting(0),
      causesAt(0),
      plugin(0, "Filters aren't loaded, plugin is disabled."),
      note(1, "Aborting", "ERROR"),
      boot(30),
      shutdown(50),
    ];
    expect(await evaluateLogs({ error, audit: trail(30, 50) })).toMatchObject({
      found: [[FILTERS, 0, 0]],
      coverage: [
        ["down", 0, 1],
        ["down", 1, 30],
        ["audited", 30, 50],
      ],
    });
  });

  test("a refused start leaves auditing off", async () => {
    const error = [
      boot(0),
      plugin(10, STOPPED),
      causesAt(20),
      plugin(20, "Filters aren't loaded, logging can't be enabled!."),
      plugin(30, LOGGING),
      shutdown(50),
    ];
    expect(await evaluateLogs({ error, audit: [trail(0, 10), trail(30, 50, 9)] })).toMatchObject({
      found: [
        ["audit-stopped", 10, 30],
        [FILTERS, 20, 30],
      ],
      coverage: [
        ["audited", 0, 10],
        ["unaudited", 10, 30],
        ["audited", 30, 50],
      ],
    });
  });

  test("a failed reload changes nothing, is one finding in two logs, and ends at a reload that works", async () => {
    const config = (second, text) => audit(second, 3, 0, "AUDIT_CONFIG", `,${text},0`);
    const records = [
      config(20, "failed reload_filters=ON"),
      auditQuery(20, 3, 1, "SET GLOBAL server_audit_reload_filters=ON", 1),
      config(40, "reload_filters=ON"),
      auditQuery(50, 3, 2, "DO 1"),
    ];
    const error = [boot(0), causesAt(20), plugin(20, "can't load filters - old filters are saved."), shutdown(50)];
    const expected = [{ rule: FILTERS, start: 20, end: 40, user: "root" }];
    expect(await evaluateLogs({ error, audit: records })).toMatchObject({
      findings: expected,
      coverage: [["audited", 0, 50]],
    });
    expect((await evaluateLogs({ audit: records })).findings).toMatchObject(expected);
  });
});

describe("server-crashed", () => {
  const recovering = (second) => [
    starting(second),
    note(second, "InnoDB: Starting crash recovery from checkpoint LSN=1"),
    plugin(second, LOGGING),
    ready(second + 5),
  ];

  test("a kill is bounded by the last record and the next start", async () => {
    const warning = note(79, "Could not increase number of max_open_files", "Warning");
    const { findings, coverage } = await evaluateLogs({
      error: [boot(0), warning, recovering(80), shutdown(99)],
      audit: [auditConnect(30, 3), auditConnect(90, 3), auditConnect(99, 3, "DISCONNECT")],
    });
    expect(findings).toMatchObject([{ rule: "server-crashed", start: 30, end: 80, bounded: true }]);
    expect(coverage).toEqual([
      ["audited", 0, 30],
      ["unknown", 30, 80],
      ["down", 80, 85],
      ["audited", 85, 99],
    ]);
  });

  test("a signal gives the time, and is one crash", async () => {
    const { findings, coverage } = await evaluateLogs({
      error: [boot(0), note(30, "mariadbd got signal 11 ;", "ERROR"), recovering(80)],
      audit: trail(0, 30),
    });
    expect(findings).toMatchObject([{ start: 30, end: 80, bounded: false, summary: "server crashed (signal 11)" }]);
    expect(coverage.slice(0, 2)).toEqual([
      ["audited", 0, 30],
      ["down", 30, 80],
    ]);
  });

  test.each([
    ["a kill during the shutdown", [boot(0), shutdown(30)[0], recovering(80)], [[30, 80]]],
    ["recovery at the start of the log", recovering(80), [[80, 80]]],
    [
      "a failed start between a crash and the recovery",
      [boot(0), starting(20), note(20, "Aborting", "ERROR"), recovering(80)],
      [[0, 20]],
    ],
    ["a start that never became ready, as an installer's", [starting(0), boot(10)], []],
    [
      "a name that holds the words",
      [boot(0), note(5, "Access denied for user 'mariadbd got signal 11'@'h'", "Warning", 4)],
      [],
    ],
  ])("%s", async (_, error, spans) => {
    expect((await evaluateLogs({ error })).found).toEqual(spans.map((span) => ["server-crashed", ...span]));
  });
});
