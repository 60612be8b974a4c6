import { existsSync, mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { basename, join } from "node:path";
import { beforeAll, describe, expect, test } from "vitest";
import { cli } from "../support/cli.js";
import { auditConnect, auditQuery, boot, general, HEADER, textOf } from "../support/lines.js";
import { capture, useScratch } from "../support/scratch.js";

const { folder } = useScratch();
const store = ["--store", join(folder(), "store")];
const json = (...words) => cli([...words, ...store, "--format", "json"]).json();
let firstRun;

beforeAll(() => {
  firstRun = cli(["ingest", capture("incident"), ...store]);
});

test("ingest sums up on stdout, and says on stderr which zone it took", () => {
  expect(firstRun.status).toBe(0);
  expect(firstRun.stdout).toContain("db1: 1,111 new records from 3 files (573 audit, 112 error, 426 general)");
  expect(firstRun.stdout).toContain(
    "06:06:10 to 06:06:17, audit logging switched off by root@localhost; 2 statements ran unaudited",
  );
  expect(firstRun.stdout).toMatch(/█+X+█+~+█+\?+X+/);
  expect(JSON.parse(firstRun.stderr)).toMatchObject({
    level: "warn",
    msg: expect.stringContaining("as UTC, this machine's time zone"),
  });
});

test("--fail-on exits 1 only for a finding that severe", () => {
  expect(cli(["ingest", capture("incident"), ...store, "--fail-on", "critical"]).status).toBe(1);
  expect(cli(["findings", ...store, "--fail-on", "high", "--rule", "long-transaction"]).status).toBe(0);
  expect(cli(["findings", ...store, "--fail-on", "medium", "--rule", "long-transaction"]).status).toBe(1);
});

test("a finding's evidence points at its bytes", () => {
  const [{ id, evidence }] = json(
    "findings",
    "--rule",
    "audit-stopped",
    "--to",
    "2026-12-20T07:06:20",
    "--tz",
    "Europe/Berlin",
  );
  for (const { file, offset, text } of evidence) {
    expect(readFileSync(file).subarray(offset).toString().split("\n")[0]).toContain(text);
  }
  expect(cli(["findings", id.slice(0, 8), ...store]).stdout).toMatch(/UPDATE salaries[\s\S]*What to do/);
});

test("coverage of a period shows the time without logs as unknown", () => {
  const rows = json("coverage", "--from", "2026-12-20 06:06:57", "--to", "2026-12-20");
  expect(rows.map(({ start, end, state }) => [start, end, state])).toEqual([
    ["2026-12-20T06:06:57Z", "2026-12-20T06:06:58Z", "audited"],
    ["2026-12-20T06:06:58Z", "2026-12-20T06:06:59Z", "audited"],
    ["2026-12-20T06:06:59Z", "2026-12-21T00:00:00Z", "unknown"],
  ]);
});

test("transactions and rules", () => {
  expect(json("transactions")).toMatchObject([
    { server: "db1", connection_id: 5, user: "app", outcome: "abandoned", statements: 2 },
  ]);
  expect(json("rules").map(({ id }) => id)).toContain("audit-not-started");
});

describe("query", () => {
  test("formats", () => {
    const sql = "SELECT min(time) AS t, 9007199254740993 AS big, NULL AS none FROM events; -- end";
    const output = (format) => cli(["query", sql, ...store, "--format", format]).stdout;
    expect(output("jsonl")).toBe('{"t":"2026-12-20T06:04:53Z","big":"9007199254740993","none":null}\n');
    expect(output("csv")).toBe("t,big,none\n2026-12-20T06:04:53Z,9007199254740993,\n");
    expect(output("table")).toMatch(/^t \(UTC\) +big +none\n2026-12-20 06:04:53 +9007199254740993\n$/);
  });

  test("results that are empty, large, narrowed or not a SELECT", () => {
    expect(json("query", "SELECT 1 WHERE 0")).toEqual([]);
    expect(json("query", "SELECT number FROM numbers(50000)")).toHaveLength(50_000);
    expect(
      json(
        "query",
        "SELECT text FROM events WHERE log = 'general' ORDER BY offset",
        "--from",
        "2026-12-20T06:06:12Z",
        "--to",
        "2026-12-20T06:06:13Z",
      ),
    ).toHaveLength(2);
    expect(json("query", "describe coverage").map(({ name }) => name)).toEqual([
      "server",
      "start",
      "end",
      "state",
      "reason",
      "basis",
      "scope",
    ]);
  });

  const outside = join(folder({ "outside.csv": "private" }), "outside.csv");
  test.each([
    "TRUNCATE TABLE event_rows",
    "SELECT 1; DROP VIEW events",
    "SELECT 1 SETTINGS readonly = 0",
    "WITH 1 AS a INSERT INTO event_rows (offset) SELECT a",
    `SELECT 1 INTO OUTFILE '${outside}.new'`,
    `SELECT file('${outside}')`,
    `SELECT * FROM events, file('${outside}')`,
    `SELECT * FROM '${outside}'`,
    `DESCRIBE file('${outside}')`,
    "SELECT nothing FROM events",
    "SELEC 1",
  ])("refuses %s", (sql) => {
    const { status, stdout, stderr } = cli(["query", sql, ...store]);
    expect([status, stdout, existsSync(`${outside}.new`)]).toEqual([2, "", false]);
    expect(stderr).not.toMatch(/\n\s+at |private/);
  });
});

test("log text stays text in a terminal and a spreadsheet", () => {
  const path = folder({ "a.log": [auditQuery(0, 1, 1, "=cmd|x\x1b[2J\u202e\u009b\nfake", 0, "@a")] });
  expect(cli(["parse", path, "--format", "table"]).stdout).toContain("=cmd|x\\u001b[2J\\u202e\\u009b\\nfake");
  expect(cli(["parse", path]).stdout).toContain("\\u001b[2J\\u202e\\u009b");
  expect(cli(["parse", path, "--format", "csv"]).stdout).toMatch(/,'@a,.*,"'=cmd\|x/);
});

describe("servers", () => {
  const serversOf = (words, options) => [
    ...new Set(
      cli(["parse", ...words, "--format", "json"], options)
        .json()
        .map(({ server }) => server),
    ),
  ];

  test("are named by the folder's audit log, even if it was not given, or else by the folder", () => {
    const path = folder({ "x.log": boot(0), "y.log": [auditConnect(0, 1)] });
    mkdirSync(join(path, "db2"));
    writeFileSync(join(path, "db2", "x.log"), textOf(boot(0)));
    expect(serversOf([path]).sort()).toEqual(["db1", "db2"]);
    expect(serversOf([join(path, "x.log")])).toEqual(["db1"]);
    expect(serversOf(["-"], { input: textOf([auditConnect(0, 1)]) })).toEqual(["db1"]);
  });

  test("keep their name when the host's changes", () => {
    const path = folder({ "a.log": [auditConnect(0, 1)] });
    const own = ["--store", join(folder(), "store"), "--format", "json"];
    cli(["ingest", path, "--server", "it's \\ prod", ...own]);
    expect(cli(["ingest", path, ...own]).json()).toMatchObject([{ server: "it's \\ prod", records: 0 }]);
  });
});

test("a folder's other files are skipped with one line", () => {
  const slowLog = [HEADER, "# Time: 260302 10:00:00", "# User@Host: a[a] @ h []", general(0, 1, "DO 1")];
  const { stderr, stdout } = cli([
    "parse",
    folder({ "slow.log": slowLog, ibdata1: "\0\0\x01\0", "e.log": boot(0) }),
    "--tz",
    "UTC",
    "--log-format",
    "text",
  ]);
  expect(stderr).toMatch(/^Warning: Skipped 2 files .*slow\.log\n$/);
  expect(stdout.trim().split("\n")).toHaveLength(4);
});

test("a config file gives settings, and flags win", () => {
  const config = join(
    folder({
      "c.yaml": "store: here\ntz: Asia/Tokyo\nmask_literals: true\nrules:\n  long-transaction: { threshold: 2m }\n",
    }),
    "c.yaml",
  );
  expect(
    cli(["ingest", capture("incident"), "--config", config, "--tz", "UTC", "--format", "json"]).json(),
  ).toMatchObject([{ zone: "UTC", findings: 14 }]);
  expect(cli(["query", "SELECT text FROM events", "--config", config]).stdout).not.toContain("Ngozi");
});

describe("an error exits 2, and names its cause without a stack trace", () => {
  const other = folder({
    "notes.txt": "password=hunter2; hello",
    "c.yaml": "rules:\n  long-transaction: { treshold: 5 }",
    "cut.gz": Buffer.from([0x1f, 0x8b, 8, 0]),
  });
  const twoServers = folder({
    "a.log": [auditConnect(0, 1)],
    "b.log": [auditConnect(0, 1).replace("db1", "db2")],
    "e.log": boot(0),
  });
  test.each([
    [["ingest", join(other, "missing"), ...store], "missing does not exist"],
    [["ingest", join(other, "notes.txt"), ...store], "It begins: password=*****"],
    [["ingest", join(other, "cut.gz"), ...store], "unfinished gzip"],
    [["ingest", folder(), ...store], "No logs to read"],
    [["ingest", twoServers, ...store], "name db1 and db2"],
    [["ingest", capture("incident"), ...store, "--tz", "Mars/Olympus"], "Unknown time zone"],
    [["ingest", capture("incident"), ...store, "--tz", "Asia/Tokyo"], "stored with the time zone UTC"],
    [["ingest", capture("incident"), "--store", other], `${basename(other)} holds other files`],
    [["ingest", capture("incident"), ...store, "--long-transaction", "soon"], "such as 90s"],
    [["findings", "--store", join(other, "none")], "There is no store"],
    [["findings", ...store, "--server", "db9"], 'no server "db9". It has: db1'],
    [["findings", ...store, "--rule", "nope"], "The rules are"],
    [["coverage", ...store, "--from", "yesterday"], "is not a time"],
    [["coverage", "--config", join(other, "c.yaml")], 'rules.long-transaction: Unrecognized key: "treshold"'],
    [["coverage", "--format", "xml"], "table, json, jsonl, csv"],
    [["fndings"], "Did you mean findings?"],
  ])("%j", (words, message) => {
    const { status, stdout, stderr } = cli(words);
    expect(stderr).toContain(message);
    expect(stderr).not.toMatch(/\n\s+at /);
    expect([status, stdout]).toEqual([2, ""]);
  });
});
