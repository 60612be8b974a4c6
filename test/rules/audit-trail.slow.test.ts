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
  ready,
  STOPPED,
  shutdown,
  starting,
} from "../support/lines.js";
import { useScratch } from "../support/scratch.js";

const { evaluateLogs } = useScratch();
const of = (rule, { findings }) => findings.filter((each) => each.rule === rule);

/** One session's statements as both logs have them. Each is `[received, sql, completed]`, with null for no audit record. */
function session(statements, { user = "root", connection = 4 } = {}) {
  return {
    general: [
      generalConnect(0, connection, user),
      ...statements.map(([second, sql]) => general(second, connection, sql)),
    ],
    audit: statements.flatMap(([second, sql, done = second], at) =>
      done === null ? [] : [auditQuery(done, connection, at + 1, sql, 0, user)],
    ),
    error: boot(0),
  };
}

describe("audit-incomplete", () => {
  test("gives the span and the statements, and makes it partial", async () => {
    const result = await evaluateLogs(
      session([
        [1, "BEGIN"],
        [5, "SELECT 1"],
        [5, "SELECT pay FROM staff", null],
        [7, "DELETE FROM t", null],
        [9, "COMMIT"],
        [12, "DO 1"],
      ]),
    );
    expect(result.findings.filter(({ rule }) => rule !== "long-transaction")).toMatchObject([
      {
        rule: "audit-incomplete",
        start: 5,
        end: 8,
        count: 2,
        user: "root",
        evidence: [{ text: "SELECT pay FROM staff" }, { text: "DELETE FROM t" }],
      },
    ]);
    expect(result.coverage).toEqual([
      ["audited", 0, 5],
      ["partial", 5, 8],
      ["audited", 8, 12],
    ]);
  });

  test.each([
    [
      "statements that end seconds, minutes or hours after they began",
      [
        [1, "SHOW TABLES"],
        [2, "SELECT 1", 3],
        [3, "SELECT 2", 130],
        [130, "SELECT 3", 9000],
        [9000, "DO 1"],
        [9005, "DO 2"],
      ],
    ],
    [
      "audit stamps from the second before",
      [
        [1, "SHOW TABLES"],
        [60, "SELECT 1", 59],
        [60, "SELECT 2", 59],
        [61, "SELECT 3", 60],
        [70, "DO 1"],
        [80, "DO 1"],
      ],
    ],
    [
      "a statement that is still running",
      [
        [1, "SHOW TABLES"],
        [2, "SELECT 1", 70],
        [70, "SELECT SLEEP(999)", null],
      ],
    ],
    [
      "records that are still in a buffer",
      [
        [1, "SHOW TABLES"],
        [2, "SELECT 1"],
        [2, "SELECT 2", null],
        [3, "SELECT 3", null],
        [9, "DO 1", null],
      ],
    ],
    [
      "a server that audits only DDL",
      [
        [1, "CREATE TABLE t (a INT)"],
        [2, "SELECT 1", null],
        [3, "CREATE PROCEDURE p() DO 1", null],
        [3, "CREATE EVENT e ON SCHEDULE EVERY 1 DAY DO DO 1", null],
        [3, "DROP SEQUENCE s", null],
        [4, "BEGIN", null],
        [50, "CREATE TABLE u (a INT)"],
      ],
    ],
    [
      "statements before the audit log begins",
      [
        [1, "SELECT 1", null],
        [2, "SHOW TABLES", null],
        [9, "SHOW TABLES"],
        [20, "DO 1"],
      ],
    ],
  ])("is silent for %s", async (_, statements) => {
    const logs = session(statements);
    const other = statements.at(-1)[1].includes("SLEEP") ? [auditConnect(200, 9)] : [];
    expect(of("audit-incomplete", await evaluateLogs({ ...logs, audit: [logs.audit, other] }))).toEqual([]);
  });

  test("tells one missing statement from one that is running, where a session runs nothing but SELECTs", async () => {
    const selects = (done) => Array.from({ length: 9 }, (_, at) => [at + 1, `SELECT ${at}0`, done(at + 1)]);
    expect((await evaluateLogs(session(selects((second) => (second === 4 ? null : second))))).found).toEqual([
      ["audit-incomplete", 4, 5],
    ]);
    const slow = session(selects((second) => (second === 9 ? null : second + 1)));
    expect(
      (await evaluateLogs({ ...slow, audit: [auditQuery(0, 3, 1, "SHOW TABLES"), slow.audit, auditConnect(30, 9)] }))
        .found,
    ).toEqual([]);
  });

  test("is silent for a user who was never audited, and for an exception", async () => {
    const [root, app] = [
      session([
        [1, "SHOW TABLES"],
        [2, "SELECT 1", null],
        [3, "DO 1"],
        [30, "DO 2"],
      ]),
      session(
        [
          [4, "SELECT 1", null],
          [5, "DO 1", null],
        ],
        { user: "app", connection: 5 },
      ),
    ];
    const logs = {
      ...root,
      error: boot(0, ["server_audit_excl_users set to 'app'.", LOADED, LOGGING]),
      general: [root.general.slice(0, -1), generalConnect(3, 5, "app"), app.general.slice(1), root.general.at(-1)],
    };
    expect(of("audit-incomplete", await evaluateLogs(logs))).toMatchObject([{ count: 1, user: "root" }]);
    expect(
      of(
        "audit-incomplete",
        await evaluateLogs(logs, { rules: { "audit-incomplete": { except: { users: ["root"] } } } }),
      ),
    ).toEqual([]);
  });

  test("knows a session that began before the general log from the audit log", async () => {
    const logs = session([
      [1, "SHOW TABLES"],
      [100, "SELECT 1", null],
      [101, "DO 1", null],
      [200, "SHOW TABLES"],
      [205, "DO 1"],
    ]);
    expect(of("audit-incomplete", await evaluateLogs({ ...logs, general: logs.general.slice(1) }))).toMatchObject([
      { start: 100, count: 2, user: "root" },
    ]);
  });

  test("leaves what ran while logging was off to audit-stopped", async () => {
    const logs = session([
      [1, "SHOW TABLES"],
      [5, "SELECT 1", null],
      [9, "SELECT 2", null],
      [12, "DO 1"],
      [20, "DO 2"],
    ]);
    expect((await evaluateLogs({ ...logs, error: [boot(0), plugin(5, STOPPED), plugin(9, LOGGING)] })).found).toEqual([
      ["audit-stopped", 5, 9],
    ]);
  });

  test("finds a restart with narrower settings, and stops once its memory has passed", async () => {
    const DAY = 86_400;
    const day = (at) => [
      [at * DAY + 10, "SELECT 1", null],
      [at * DAY + 11, "CREATE TABLE t (a INT)"],
      [at * DAY + 13, "CREATE TABLE u (a INT)"],
    ];
    const logs = session([[1, "SELECT 1"], ...day(1), ...day(2), ...day(5)]);
    const { findings } = await evaluateLogs(logs, { rules: { "audit-incomplete": { memory: 3 * DAY } } });
    expect(findings.map(({ start }) => start)).toEqual([DAY + 10, 2 * DAY + 10]);
  });
});

describe("audit-silent", () => {
  const work = [20, 30, 40, 50].map((second) => [second, "SELECT 1", null]);

  test("stays open while the audit log gets nothing, and the time is unknown", async () => {
    const result = await evaluateLogs(session([[1, "SELECT 1"], ...work]));
    expect(result.found).toEqual([["audit-silent", 20, null]]);
    expect(result.coverage).toEqual([
      ["audited", 0, 1],
      ["unknown", 1, 20],
      ["unknown", 20, 50],
    ]);
  });

  test("ends when records come again, which also proves the statements missing", async () => {
    const { found } = await evaluateLogs(session([[1, "SELECT 1"], ...work, [70, "DO 1"], [75, "DO 1"]]));
    expect(found.toSorted()).toEqual([
      ["audit-incomplete", 20, 51],
      ["audit-silent", 20, 70],
    ]);
  });

  test("fires on failed logins that only the error log has", async () => {
    const denied = [20, 40, 60].map((second) =>
      note(second, "Access denied for user 'a'@'h' (using password: NO)", "Warning", second),
    );
    expect((await evaluateLogs({ audit: [auditConnect(1, 3)], error: [boot(0), denied, shutdown(90)] })).found).toEqual(
      [["audit-silent", 20, 90]],
    );
  });

  test("fires on a short silence that lasts until a shutdown", async () => {
    const logs = session([[1, "SELECT 1"], ...[20, 21, 22].map((second) => [second, "SELECT 1", null])]);
    expect((await evaluateLogs({ ...logs, error: [boot(0), shutdown(25)] })).found).toEqual([["audit-silent", 20, 25]]);
  });

  test("fires when the file cannot be created", async () => {
    const result = await evaluateLogs({ error: [boot(0, [LOADED, "Could not create file '/x'."]), shutdown(50)] });
    expect(of("audit-silent", result)).toMatchObject([{ start: 0, end: 50 }]);
  });

  test.each([
    [
      "a short quiet",
      [
        [1, "SELECT 1"],
        [20, "SELECT 1", null],
        [21, "SELECT 1", null],
        [22, "SELECT 1", null],
      ],
    ],
    ["work that was never audited", [[1, "CREATE TABLE t (a INT)"], ...work]],
    ["a write buffer", [[1, "SET GLOBAL server_audit_file_buffer_size=8192"], ...work]],
  ])("is silent for %s", async (_, statements) => {
    expect(of("audit-silent", await evaluateLogs(session(statements)))).toEqual([]);
  });
});

describe("audit-config-changed", () => {
  const events = (value) => `SET GLOBAL server_audit_events='${value}'`;

  test("narrowing is partial until it is undone in full", async () => {
    const result = await evaluateLogs(
      session([
        [1, "SHOW TABLES"],
        [10, events("CONNECT"), null],
        [20, events("QUERY_DDL"), null],
        [30, events("")],
        [40, "DO 1"],
      ]),
    );
    expect(of("audit-config-changed", result)).toMatchObject([
      { severity: "high", start: 10, end: 30, user: "root" },
      { severity: "high", start: 20, end: 30 },
      { severity: "medium", start: 30 },
    ]);
    expect(result.coverage).toEqual([
      ["audited", 0, 10],
      ["partial", 10, 30],
      ["audited", 30, 40],
    ]);
  });

  test("narrowing ends with the server, and an exception does not restore the coverage", async () => {
    const logs = {
      ...session([
        [10, "SHOW TABLES"],
        [10, events("CONNECT"), null],
      ]),
      error: [boot(0), shutdown(20), boot(30)],
    };
    logs.audit.push(auditConnect(30, 4), auditQuery(40, 4, 1, "SHOW TABLES"));
    const result = await evaluateLogs(logs, { rules: { "audit-config-changed": { except: { users: ["root"] } } } });
    expect(result).toMatchObject({
      found: [],
      coverage: [
        ["audited", 0, 10],
        ["partial", 10, 20],
        ["down", 20, 30],
        ["audited", 30, 40],
      ],
    });
  });

  test("an undo that only the general log has ends nothing, and an expression that it alone has may narrow", async () => {
    const refused = await evaluateLogs(
      session([
        [10, "SHOW TABLES"],
        [10, events("CONNECT"), null],
        [15, events(""), null],
        [25, "DO 1", null],
      ]),
    );
    const expression = await evaluateLogs(
      session([
        [10, "SHOW TABLES"],
        [10, "SET GLOBAL server_audit_events=@e", null],
        [25, "DO 1", null],
      ]),
    );
    for (const { coverage } of [refused, expression])
      expect(coverage).toEqual([
        ["audited", 0, 10],
        ["partial", 10, 25],
      ]);
  });

  test("dropping kinds that no one has used yet narrows, unless the server was leaving some out", async () => {
    const severityAfter = async (...earlier) => {
      const logs = session([[1, "INSERT INTO t VALUES (1)"], ...earlier, [10, events("CONNECT,QUERY_DML"), null]]);
      return of("audit-config-changed", await evaluateLogs({ ...logs, audit: [auditConnect(0, 4), logs.audit] }))[0]
        .severity;
    };
    expect([await severityAfter(), await severityAfter([2, "SHOW TABLES", null])]).toEqual(["high", "medium"]);
  });

  test("a restart that leaves a user out narrows, and the next with the same list does not", async () => {
    const without = (second) => boot(second, ["server_audit_excl_users set to 'eve'.", LOADED, LOGGING]);
    const { findings } = await evaluateLogs({
      error: [boot(0), shutdown(10), without(20), shutdown(30), without(40), note(50, "x")],
    });
    expect(findings).toMatchObject([{ rule: "audit-config-changed", severity: "high", start: 20, end: 30 }]);
  });

  test("widening is not narrowing, and a value that the server refuses is an attempt", async () => {
    const result = await evaluateLogs(
      session([
        [1, "CREATE TABLE t (a INT)"],
        [10, events("QUERY_DDL,QUERY_DCL"), null],
        [20, events("nonsense"), null],
        [20, "CREATE TABLE u (a INT)"],
      ]),
    );
    expect(result.findings).toMatchObject([
      { severity: "medium" },
      { severity: "medium", summary: expect.stringContaining("failed attempt") },
    ]);
    expect(result.coverage).toEqual([["audited", 0, 20]]);
  });

  test("the error log alone shows a list of users being set, but its list at a start is no change", async () => {
    const list = (second, names) => plugin(second, `server_audit_excl_users set to '${names}'.`);
    const error = [
      starting(0),
      list(0, "backup"),
      plugin(0, LOADED),
      plugin(0, LOGGING),
      ready(0),
      list(10, "backup,eve"),
      list(20, "backup"),
      note(30, "x"),
    ];
    expect((await evaluateLogs({ error })).findings).toMatchObject([
      { severity: "high", start: 10, end: 20, summary: expect.stringMatching(/no log shows who.* of eve /) },
      { start: 20 },
    ]);
  });

  test("a statement and its AUDIT_CONFIG record are one change, and the plugin's own records none", async () => {
    const config = (second, setting, user) => audit(second, 4, 0, "AUDIT_CONFIG", `,${setting},0`, user);
    const { findings } = await evaluateLogs({
      audit: [
        config(0, "file_path=a.log", ""),
        config(5, "rotate_size=100", "root"),
        auditQuery(5, 4, 1, "SET GLOBAL server_audit_file_rotate_size=100"),
      ],
    });
    expect(findings).toMatchObject([{ start: 5, count: 1, evidence: [{}, {}] }]);
  });
});

test("audit-reads-veiled comes once for a server", async () => {
  const messages = [LOADED, "Query cache is enabled with the TABLE events. Some table reads can be veiled.", LOGGING];
  expect((await evaluateLogs({ error: [boot(0, messages), shutdown(5), boot(9, messages)] })).found).toEqual([
    ["audit-reads-veiled", 0, 0],
  ]);
});

test("log-injection needs a line that poses as a record", async () => {
  const login = (name) => ({
    audit: [auditConnect(0, 3), audit(1, 4, 0, "FAILED_CONNECT", ",,1045", name), auditConnect(2, 5)],
  });
  const forged = auditQuery(1, 1, 1, "DROP DATABASE shop");
  expect((await evaluateLogs(login(`x\n${forged}\n`))).findings).toMatchObject([
    { rule: "log-injection", user: "", host: "localhost", evidence: [{ text: expect.stringContaining(forged) }] },
  ]);
  expect((await evaluateLogs(login("two\nlines"))).found).toEqual([]);
});

describe("what the plugin's own settings show", () => {
  const ddlOnly = [
    [1, "CREATE TABLE t (a INT)"],
    [3, "SET GLOBAL server_audit_logging = ON"],
    [6, "SELECT 1", null],
    [7, "SET PASSWORD FOR app = PASSWORD('x')", null],
    [8, "GRANT SELECT ON t TO app"],
    [20, "DROP TABLE t"],
    [30, "CREATE TABLE t (a INT)"],
  ];

  test("their audit records do not mean that every statement is audited", async () => {
    expect(of("audit-incomplete", await evaluateLogs(session([[0, "GRANT USAGE ON *.* TO app"], ...ddlOnly])))).toEqual(
      [],
    );
  });

  test("a limit so tiny that it cuts its own statement is a narrowing", async () => {
    const cut = [
      auditQuery(1, 4, 1, "SELECT pay FROM staff"),
      auditQuery(5, 4, 2, "set global"),
      auditQuery(9, 4, 3, "delete fro"),
    ];
    const result = await evaluateLogs({ audit: cut, error: boot(0) });
    expect(result.findings).toMatchObject([
      { severity: "high", start: 5, summary: expect.stringContaining("cut to 10 bytes") },
    ]);
    expect(result.coverage.at(-1)).toEqual(["partial", 5, 9]);
  });

  test("an exclusion that the plugin did not take is an attempt", async () => {
    const logs = session([
      [5, "SET GLOBAL server_audit_excl_users = 'app'"],
      [9, "DO 1"],
    ]);
    const result = await evaluateLogs({ ...logs, error: [boot(0), plugin(5, "server_audit_excl_users set to ''.")] });
    expect(
      of("audit-config-changed", result)
        .map(({ summary }) => summary)
        .join(),
    ).toContain("failed attempt");
    expect(result.coverage).toEqual([["audited", 0, 9]]);
  });

  test.each([
    ["no list of users, a new account is expected", [LOADED, LOGGING], ["fresh"]],
    ["a list of users, it is not", ["server_audit_excl_users set to 'fresh'.", LOADED, LOGGING], []],
  ])("with %s in the audit log", async (_, messages, users) => {
    const known = session([
      [1, "BEGIN"],
      [2, "COMMIT"],
      [20, "DO 1"],
      [30, "DO 2"],
    ]);
    const fresh = [generalConnect(5, 9, "fresh"), general(5, 9, "DELETE FROM t"), general(6, 9, "", "Quit")];
    const result = await evaluateLogs({
      audit: known.audit,
      general: known.general.toSpliced(3, 0, ...fresh),
      error: boot(0, messages),
    });
    expect(of("audit-incomplete", result).map(({ user }) => user)).toEqual(users);
  });
});
