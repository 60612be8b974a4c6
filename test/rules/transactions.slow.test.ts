import { describe, expect, test } from "vitest";
import {
  audit,
  auditConnect,
  auditQuery,
  boot,
  general,
  generalConnect,
  HEADER,
  LOGGING,
  note,
  plugin,
  STOPPED,
  shutdown,
} from "../support/lines.js";
import { GAP_RULES, useScratch } from "../support/scratch.js";

const { evaluateLogs } = useScratch({ rules: GAP_RULES });

/** Both logs of connection 4, which runs `[second, sql, retcode]` and leaves at second 200. */
function session(steps) {
  return {
    audit: [
      auditConnect(0, 4),
      ...steps.map(([second, sql, retcode], at) => auditQuery(second, 4, at + 1, sql, retcode)),
      auditConnect(200, 4, "DISCONNECT"),
    ],
    general: [
      generalConnect(0, 4),
      ...steps.map(([second, sql]) => general(second, 4, sql)),
      general(200, 4, "", "Quit"),
    ],
  };
}
const spansOf = async (logs, options) =>
  (await evaluateLogs(logs, options)).transactions.map(({ start, end, outcome }) => [start, end, outcome]);
const WRITE = "UPDATE t SET a = 1";

describe("each log alone, and both together, give the same transactions", () => {
  test.each([
    [
      "BEGIN to COMMIT",
      [
        [1, "begin"],
        [2, WRITE],
        [90, "COMMIT WORK"],
      ],
      [[1, 90, "committed"]],
    ],
    [
      "ROLLBACK",
      [
        [1, "START TRANSACTION READ ONLY"],
        [90, "/* x */ rollback"],
      ],
      [[1, 90, "rolled back"]],
    ],
    ["a disconnect", [[1, "BEGIN"]], [[1, 200, "abandoned"]]],
    [
      "savepoints",
      [
        [1, "BEGIN"],
        [2, "SAVEPOINT a"],
        [3, "ROLLBACK TO a"],
        [4, "ROLLBACK WORK TO SAVEPOINT a"],
        [5, "RELEASE SAVEPOINT a"],
        [90, "COMMIT"],
      ],
      [[1, 90, "committed"]],
    ],
    [
      "AND CHAIN",
      [
        [1, "BEGIN"],
        [20, "COMMIT AND CHAIN"],
        [90, "ROLLBACK AND NO CHAIN"],
      ],
      [
        [1, 20, "committed"],
        [20, 90, "rolled back"],
      ],
    ],
    [
      "a second BEGIN",
      [
        [1, "BEGIN"],
        [20, "BEGIN"],
        [21, "COMMIT"],
      ],
      [[1, 20, "committed"]],
    ],
    [
      "autocommit=0",
      [
        [1, "SET @@session.autocommit = OFF"],
        [2, "SELECT 1"],
        [10, "SELECT * FROM t"],
        [90, "COMMIT"],
        [95, WRITE],
        [120, "SET autocommit=1"],
      ],
      [
        [10, 90, "committed"],
        [95, 120, "committed"],
      ],
    ],
    [
      "autocommit=0 without a table",
      [
        [1, "SET autocommit=0"],
        [2, "SELECT 'from t', EXTRACT(DAY FROM NOW()) FROM DUAL"],
        [3, "SHOW TABLES"],
        [4, "SELECT * FROM information_schema.tables"],
      ],
      [],
    ],
    [
      "FROM that names no table",
      [
        [1, "SET autocommit=0"],
        [2, "SELECT EXTRACT(YEAR FROM current_date)"],
        [3, "WITH x AS (SELECT 1) SELECT * FROM x"],
      ],
      [],
    ],
    [
      "a saved autocommit put back",
      [
        [1, "SET @old=@@autocommit, autocommit=0"],
        [2, "SET autocommit=@old"],
        [3, WRITE],
      ],
      [],
    ],
    [
      "UNLOCK after BEGIN has let go of the locks",
      [
        [0, "LOCK TABLES t READ"],
        [1, "BEGIN"],
        [2, "UNLOCK TABLES"],
        [90, "COMMIT"],
      ],
      [[1, 90, "committed"]],
    ],
    [
      "autocommit=1 when it was",
      [
        [1, "BEGIN"],
        [2, "SET autocommit=1"],
        [90, "COMMIT"],
      ],
      [[1, 90, "committed"]],
    ],
    [
      "the global autocommit",
      [
        [1, "SET GLOBAL autocommit=0"],
        [2, WRITE],
      ],
      [],
    ],
    [
      "an implicit commit",
      [
        [1, "BEGIN"],
        [20, "CREATE TABLE u (i INT)"],
      ],
      [[1, 20, "committed"]],
    ],
    [
      "a failed implicit commit",
      [
        [1, "BEGIN"],
        [20, "DROP TABLE nothing", 1051],
      ],
      [[1, 20, "committed"]],
    ],
    [
      "temporary tables",
      [
        [1, "BEGIN"],
        [2, "CREATE OR REPLACE TEMPORARY TABLE u (i INT)"],
        [3, "DROP TEMPORARY TABLE u"],
        [4, "ANALYZE SELECT 1"],
        [90, "COMMIT"],
      ],
      [[1, 90, "committed"]],
    ],
    [
      "LOCK TABLES",
      [
        [1, "SET autocommit=0"],
        [2, "LOCK TABLES t WRITE"],
        [90, "UNLOCK TABLES"],
      ],
      [[2, 90, "committed"]],
    ],
    [
      "XA",
      [
        [1, "XA START 'a'"],
        [2, "CREATE TABLE u (i INT)", 1399],
        [3, "XA END 'a'"],
        [4, "XA PREPARE 'a'"],
        [90, "XA ROLLBACK 'a'"],
      ],
      [[1, 90, "rolled back"]],
    ],
    [
      "a failed statement",
      [
        [1, "BEGIN"],
        [2, WRITE, 1205],
        [90, "COMMIT"],
      ],
      [[1, 90, "committed"]],
    ],
    ["BEGIN NOT ATOMIC", [[1, "BEGIN NOT ATOMIC DO 1; BEGIN END; END"]], []],
    [
      "a short one",
      [
        [1, "BEGIN"],
        [3, "COMMIT"],
      ],
      [],
    ],
  ])("%s", async (_, steps, expected) => {
    const logs = session(steps);
    expect(await spansOf({ audit: logs.audit })).toEqual(expected);
    expect(await spansOf({ general: logs.general })).toEqual(expected);
    expect(await spansOf(logs)).toEqual(expected);
  });
});

describe("the audit log corrects the general log", () => {
  test.each([
    [
      "a deadlock's victim",
      [
        [1, "BEGIN"],
        [10, WRITE, 1213],
      ],
      [[1, 10, "rolled back"]],
    ],
    [
      "a deadlock in the first second",
      [
        [1, "BEGIN"],
        [1, WRITE, 1213],
        [50, "SELECT 1"],
      ],
      [],
    ],
    [
      "a victim that goes on with autocommit=0",
      [
        [0, "SET autocommit=0"],
        [1, WRITE],
        [10, WRITE, 1213],
        [30, WRITE],
        [99, "COMMIT"],
      ],
      [
        [1, 10, "rolled back"],
        [30, 99, "committed"],
      ],
    ],
    [
      "DDL with a syntax error",
      [
        [1, "BEGIN"],
        [10, "CREATE TABEL u", 1064],
        [90, "COMMIT"],
      ],
      [[1, 90, "committed"]],
    ],
    ["a start that failed", [[1, "START TRANSACTION NOW", 1064]], []],
    [
      "a first statement that failed",
      [
        [0, "SET autocommit=0"],
        [1, "SELECT * FROM nothing", 1146],
      ],
      [],
    ],
  ])("%s", async (_, steps, expected) => {
    expect(await spansOf(session(steps))).toEqual(expected);
  });
});

test("one finding for both logs, with its statements, idle time and outcome", async () => {
  const { findings, transactions } = await evaluateLogs({
    general: [
      generalConnect(0, 4),
      general(1, 4, "BEGIN"),
      general(2, 4, "SELECT SLEEP(50)"),
      general(72, 4, "COMMIT"),
      general(72, 4, "DO 1"),
    ],
    audit: [
      auditConnect(0, 4),
      auditQuery(1, 4, 1, "BEGIN"),
      auditQuery(52, 4, 2, "SELECT SLEEP(50)"),
      auditQuery(72, 4, 3, "COMMIT"),
      auditQuery(72, 4, 4, "DO 1"),
    ],
  });
  expect(findings).toMatchObject([
    {
      rule: "long-transaction",
      connection_id: 4,
      controls: [],
      summary: "root@localhost (connection 4) held a transaction for 71 s: 3 statements, idle for 20 s, committed",
    },
  ]);
  expect(findings[0].evidence.map(({ text }) => text)).toEqual(["BEGIN", "SELECT SLEEP(50)", "COMMIT"]);
  expect(transactions).toMatchObject([{ seconds: 71, statements: 3, idle_seconds: 20, logs: ["audit", "general"] }]);
});

test("the threshold and the floor are settable", async () => {
  const logs = session([
    [1, "BEGIN"],
    [3, "COMMIT"],
    [10, "BEGIN"],
    [69, "COMMIT"],
  ]);
  expect((await evaluateLogs(logs)).found).toEqual([]);
  expect((await evaluateLogs(logs, { longTransaction: 59 })).found).toEqual([["long-transaction", 10, 69]]);
  expect((await evaluateLogs(logs, { longTransaction: 2 })).found).toHaveLength(2);
  expect(await spansOf(logs, { transactionFloor: 0 })).toHaveLength(2);
});

test("one that is still open is reported once its log shows it past the threshold", async () => {
  const logs = (last) => ({ general: [generalConnect(0, 4), general(1, 4, "BEGIN"), general(last, 5, "DO 1")] });
  expect((await evaluateLogs(logs(60))).found).toEqual([]);
  expect(await evaluateLogs(logs(61))).toMatchObject({
    found: [["long-transaction", 1, null]],
    transactions: [{ outcome: "still open", end: null, seconds: 60 }],
  });
});

describe("ends that the session's own log does not show", () => {
  const begun = [HEADER, generalConnect(0, 4), general(1, 4, "BEGIN")];
  const later = general(500, 9, "DO 1");

  test("a lost connection", async () => {
    const error = [
      boot(0),
      note(20, "Aborted connection 4 to db: 'shop' user: 'root' host: 'localhost' (KILLED)", "Warning", 4),
    ];
    expect(await spansOf({ error, general: [begun, later] })).toEqual([[1, 20, "abandoned"]]);
  });

  test("a shutdown", async () => {
    expect(
      await spansOf({
        error: [boot(0), shutdown(90), boot(400)],
        general: [begun, HEADER, generalConnect(450, 3), later],
      }),
    ).toEqual([[1, 90, "abandoned"]]);
  });

  test("a restart, without an error log", async () => {
    expect(await spansOf({ general: [begun, general(8, 5, "DO 1"), HEADER, generalConnect(450, 3), later] })).toEqual([
      [1, 8, "abandoned"],
    ]);
    const records = [
      auditConnect(0, 9),
      auditQuery(1, 9, 50, "BEGIN"),
      auditQuery(8, 9, 51, WRITE),
      auditConnect(450, 3),
      auditQuery(500, 3, 1, "DO 1"),
    ];
    expect(await spansOf({ audit: records })).toEqual([[1, 8, "abandoned"]]);
  });

  test("the general log being switched off", async () => {
    expect(await spansOf({ general: [begun, general(9, 3, "SET GLOBAL general_log = 0"), HEADER, later] })).toEqual([
      [1, 9, "unknown"],
    ]);
  });

  test("a COMMIT while auditing was off", async () => {
    const error = [boot(0), plugin(10, STOPPED), plugin(30, LOGGING)];
    const records = [auditConnect(0, 4), auditQuery(1, 4, 1, "BEGIN"), auditConnect(200, 4, "DISCONNECT")];
    expect(await spansOf({ error, audit: records })).toEqual([[1, 10, "unknown"]]);
    expect(await spansOf({ error, audit: records, general: [begun, general(20, 4, "COMMIT")] })).toEqual([
      [1, 20, "committed"],
    ]);
  });

  test("the statements of a gap are counted", async () => {
    const steps = [[1, "BEGIN"], ...Array.from({ length: 250 }, () => [5, WRITE]), [20, "COMMIT"]];
    const logs = session(steps);
    const error = [boot(0), plugin(10, STOPPED), plugin(30, LOGGING)];
    expect(
      (await evaluateLogs({ error, general: logs.general, audit: logs.audit.toSpliced(-2, 1) })).transactions,
    ).toMatchObject([{ end: 20, statements: 252 }]);
  });

  test("an audit log without connection events", async () => {
    expect(
      (await evaluateLogs({ audit: [auditQuery(1, 4, 1, "BEGIN"), auditQuery(500, 5, 2, "DO 1")] })).found,
    ).toEqual([]);
  });
});

test("a prepared XA transaction outlives its session", async () => {
  const { audit: records } = session([
    [1, "XA START 'a'"],
    [2, "XA END 'a'"],
    [3, "XA PREPARE 'a'"],
  ]);
  expect(await spansOf({ audit: [records, auditQuery(300, 7, 9, "XA COMMIT 'a'")] })).toEqual([[1, 300, "committed"]]);
});

test("several statements in one record of the general log", async () => {
  expect(
    await spansOf({
      general: session([
        [1, "DO 1; BEGIN; DO ';'"],
        [90, "DO 2; COMMIT"],
        [91, "BEGIN; COMMIT;"],
      ]).general,
    }),
  ).toEqual([[1, 90, "committed"]]);
});

test("slow DDL is no transaction, and commits when it begins", async () => {
  const alter = (second, id) => [
    audit(second, 4, id, "ALTER", "shop,t,"),
    auditQuery(second + 80, 4, id, "ALTER TABLE t ADD b INT"),
  ];
  const records = [
    auditConnect(0, 4),
    auditQuery(0, 4, 1, "SET autocommit=0"),
    alter(1, 2),
    auditQuery(100, 4, 3, WRITE),
    alter(110, 4),
  ];
  expect(await spansOf({ audit: records })).toEqual([[100, 110, "committed"]]);
});
