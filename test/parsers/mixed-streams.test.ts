import { describe, expect, test } from "vitest";
import { FORMS } from "../support/forms.js";
import { dateAt, general, generalConnect, HEADER, note, plugin, ready, STOPPED, textOf } from "../support/lines.js";
import { parse } from "../support/parse.js";
import { brief, fieldsOf, formatsOf, parsedOf, read, unparsedOf } from "./pasted.js";

const DENIED = "Access denied for user 'root'@'192.0.2.9' (using password: YES)";
const ERRORS = [
  `${ready(0)}\nVersion: '10.11.19'  socket: ''  port: 3306`,
  note(1, DENIED, "Warning"),
  note(1, `[MY-010926] [Server] ${DENIED}`),
  note(2, "Aborted connection 3 to db: 'shop' user: 'app' host: 'h' (Got an error)", "Warning"),
  plugin(3, STOPPED),
  note(4, "WSREP: view(view_id(PRIM,a-1,2) memb {\n\ta-1,0\n} joined {\n})"),
  note(5, "InnoDB: *** WAITING FOR THIS LOCK TO BE GRANTED:\n\nRECORD LOCKS space id 5\n 0: len 4; hex 80; asc ;;"),
  note(6, "Slave SQL: Error 'x' on query. Query: 'DELETE\nFROM t', Internal MariaDB error code: 1146", "ERROR"),
  note(7, "Can't open the file 'a'", "ERROR"),
];
const GENERALS = [
  generalConnect(0, 4, "app"),
  general(null, 4, "SELECT a\nFROM t"),
  general(null, 4, "hr", "Init DB"),
  general(1, 4, "DROP TABLE t"),
  general(null, 5, DENIED, "Connect"),
  general(1, 6, DENIED.replace("root", `x\n${general(null, 9, "DROP TABLE u")}\n`), "Connect"),
  general(1, 4, `SELECT '\n${general(null, 9, "DROP TABLE u")}\n'`),
  general(2, 4, "", "Quit"),
];
const FOREIGN = [
  "setup script: not ready, trying again",
  "+ exec mariadbd --user=mysql",
  "MySQL init process done. Ready for start up.",
  `ERROR 1045 (28000): ${DENIED}`,
  "root@db1:/# exit",
  '{"level":"info","msg":"probe"}',
  "Mar  2 10:00:00 db1 cron[1]: run",
];

describe.each([
  ["error", ERRORS],
  ["general", GENERALS],
  ["mixed", GENERALS.flatMap((line, at) => [ERRORS[at], line])],
])("a foreign line in the %s log", (_, records) => {
  const expected = fieldsOf(read(records));

  test.each(FOREIGN)("%s", (foreign) => {
    expect(expected).toHaveLength(records.length);
    // As a first line, syslog's would make the file a syslog, and there it is another program's.
    for (let at = foreign.startsWith("Mar") ? 1 : 0; at <= records.length; at++) {
      const all = read(records.toSpliced(at, 0, foreign));
      expect([fieldsOf(parsedOf(all)), unparsedOf(all)]).toEqual([expected, [foreign]]);
    }
  });

  test.each(["docker compose logs", "RFC 5424", "journal JSON", "CRI, with split lines"])(
    "between lines of %s",
    (form) => {
      const wrapped = records.map((record) => FORMS[form](record, "error").toString("latin1").slice(0, -1));
      for (const at of [0, 2, 4, records.length]) {
        const all = read(wrapped.toSpliced(at, 0, "exited"));
        expect([fieldsOf(parsedOf(all)), unparsedOf(all)]).toEqual([expected, ["exited"]]);
      }
    },
  );
});

test("a client's own complaint does not join the records before it into a name", () => {
  const records = read(ERRORS[1], plugin(3, STOPPED), FOREIGN[3]);
  expect(records).toMatchObject([{ user: "root", flags: [] }, { operation: "MESSAGE" }, { operation: "UNPARSED" }]);
});

test("one line of the other log is enough, whichever comes first", () => {
  expect(read(ready(0), general(1, 4, "DROP TABLE t")).map(({ log }) => log)).toEqual(["error", "general"]);
  expect(read(general(1, 4, "DROP TABLE t"), ready(2)).map(({ log }) => log)).toEqual(["general", "error"]);
});

test("a stray quote in a statement does not hide the error log's lines", () => {
  const records = read(ready(0), general(1, 4, "SELECT 1'"), plugin(2, STOPPED), ERRORS[8], general(8, 4, "DO '1'"));
  expect(records.map(({ log }) => log)).toEqual(["error", "general", "error", "error", "general"]);
});

const slowEntry = (head, sql = "select * from salaries") => `${head}\nSET timestamp=1772445603;\n${sql};`;
const USER = "# User@Host: other[other] @ localhost []";
const TIMES = "# Query_time: 2.0  Lock_time: 0.0  Rows_sent: 1  Rows_examined: 0";
const SLOW = {
  MariaDB: slowEntry(`# Time: 260302 10:00:03\n${USER}\n# Thread_id: 8  Schema: hr  QC_hit: No\n${TIMES}\nuse \`hr\`;`),
  "MariaDB, in the same second": slowEntry(`${USER}\n${TIMES}\n#\n# explain: id\tselect_type\n#`, "DROP\nTABLE t"),
  MySQL: slowEntry(`# Time: 2026-03-02T10:00:03.000000Z\n${USER}  Id:     8\n${TIMES}`),
  Percona: slowEntry(
    `${USER}  Id: 8\n# Schema: hr  Last_errno: 0\n${TIMES}\n# Bytes_sent: 9`,
    "# administrator command: Quit",
  ),
};

describe.each(Object.entries(SLOW))("a slow-log entry of %s", (_, entry) => {
  test.each([
    ["general", GENERALS],
    ["error", ERRORS],
    ["mixed", [ERRORS[0], ...GENERALS]],
  ])("is one unparsed row anywhere in the %s log", (_, records) => {
    const expected = fieldsOf(read(records));
    for (let at = 0; at <= records.length; at++) {
      const all = read(records.toSpliced(at, 0, entry, entry));
      expect([fieldsOf(parsedOf(all)), unparsedOf(all)]).toEqual([expected, [entry, entry]]);
      expect(all.filter(({ operation, verb }) => operation === "UNPARSED" && verb !== "")).toEqual([]);
    }
    expect(fieldsOf(parsedOf(read(HEADER, entry, records)))).toMatchObject(expected);
  });
});

test("a slow log alone is no log, whatever its statements hold", () => {
  const posing = slowEntry(`${USER}\n${TIMES}`, `SELECT ';\n${ready(0)}\n${general(1, 4, "DO 1")}\n'`);
  for (const lines of [[HEADER, SLOW.MariaDB, posing], [posing]])
    expect(formatsOf(Buffer.from(textOf(lines)))).toEqual([]);
  expect(brief(read(general(0, 4, "DO 0"), posing))).toEqual(["QUERY DO 0", `UNPARSED ${posing}`]);
});

test("a secret in a slow-log entry is masked", () => {
  const entry = slowEntry(`${USER}\n${TIMES}`, "CREATE USER a\nIDENTIFIED BY\n'hunter2'");
  expect(JSON.stringify([read(GENERALS, entry), read(ERRORS, entry)])).not.toContain("hunter2");
});

const forged = (before, after = "") =>
  `${before}\n${slowEntry(`# Time: 260302 10:00:03\n${USER}\n${TIMES}`, "DROP TABLE t")}${after}`;
test.each([
  forged("SELECT 1;"),
  forged("/* nothing */"),
  forged("UPDATE t"),
  forged("INSERT INTO shop.values"),
  forged("SET STATEMENT max_statement_time=1 FOR UPDATE t"),
  forged("SET STATEMENT max_statement_time=1 FOR"),
  forged("LOAD DATA INFILE 'a' INTO TABLE t CHARACTER SET utf8"),
  forged("CREATE PROCEDURE p()"),
  forged("BEGIN NOT ATOMIC", " END"),
  forged("IF 1 THEN", "\nEND IF"),
  forged("SELECT '", "'; DROP TABLE u"),
  forged("SELECT 'a\\''", "'; DROP TABLE u"),
  `DROP\n# Time: 260302 10:00:03\n${USER}\n${TIMES}\nTABLE t`,
  "SELECT /*!999998\nsetup: done\n*/ 1; DROP TABLE t",
  "BEGIN NOT ATOMIC\nagain: LOOP DROP TABLE t; END LOOP; END",
  "BEGIN NOT ATOMIC\nagain: /* */ BEGIN DROP TABLE t; END; END",
  "SELECT 1 AS\n$ ; DROP TABLE t",
  "GRANT ALL ON *.* TO\n$ WITH GRANT OPTION",
  "DROP TABLE a,\n[b] CASCADE",
  'SELECT\n{"x" 1}; DROP TABLE t',
  "UPDATE t SET a = a\n+ bonus",
  "DELETE FROM t WHERE a = 1\n+ b OR 1",
  "SELECT a\nfrom orders o join items i",
  "ALTER USER a\nPASSWORD EXPIRE NEVER",
])("a client cannot take text out of its statement: %j", (sql) => {
  expect(parse("general", textOf([general(0, 4, sql), general(1, 4, "DO 1")])).map(({ text }) => text)).toEqual([
    sql,
    "DO 1",
  ]);
});

describe("records with an unusual prefix", () => {
  const afterReady = (...lines) => read(ready(0), lines).slice(1);

  test.each([
    ["10:30:00 UTC - mysqld got signal 11 ;", 1800],
    ["09:59:59 UTC - mysqld got signal 6 ;", -1],
    ["01:00:00 UTC - mysqld got exception 0xc0000005 ;", 15 * 3600],
    ["2026-03-02T10:30:00Z UTC - mysqld got signal 11 ;", 1800],
  ])("%s", (line, second) => {
    const report = "\nMost likely, you have hit a bug.\n\n/usr/sbin/mysqld(main+0x3d) [0x1]";
    const expected = { operation: "ERROR", time: +dateAt(second), text: line.slice(line.indexOf("mysqld")) + report };
    expect(afterReady(line + report, "+ exit 1")).toMatchObject([expected, { operation: "UNPARSED" }]);
  });

  test("a signal's time of day is in UTC, whatever the zone", () => {
    const records = parse("error", textOf([ready(0), "09:30:00 UTC - mysqld got signal 11 ;"]), {
      tz: "Europe/Berlin",
    });
    expect(records[1].time).toBe(+dateAt(-1800));
  });

  test.each([
    "260302 10:00:05",
    "260302 10:00:05  ",
    "2026-03-02 10:00:05 0x7f3a1c7fe700  ",
    "2026-03-02 10:00:05 0x2b70aa000700",
    "2026-03-02 10:00:05 7f3a1c7fe700",
  ])("%jInnoDB", (prefix) => {
    const text = "InnoDB: Assertion failure in file a.cc line 1\nInnoDB: Failing assertion: 0";
    expect(read(prefix + text)).toMatchObject([{ log: "error", time: +dateAt(5), text }]);
  });

  const DUMP =
    "*** (1) TRANSACTION:\nTRANSACTION 51, ACTIVE 1 sec\nMySQL thread id 7, query id 9 h app\nupdate t\nset a=1\n*** WE ROLL BACK TRANSACTION (1)";
  test.each([
    ["2026-03-02 10:00:05 0x2b70aa0007002026-03-02 10:00:05 0x2b70aa000700\n", "\n"],
    [`${note(5, "[MY-012469] [InnoDB] ")}\n`, "[MY-012469] [InnoDB] \n"],
    [
      note(5, "[MY-012468] [InnoDB] Transactions deadlock detected.\n"),
      "[MY-012468] [InnoDB] Transactions deadlock detected.\n",
    ],
  ])("a deadlock's dump stays with %j", (prefix, kept) => {
    expect(afterReady(prefix + DUMP)).toMatchObject([{ time: +dateAt(5), text: kept + DUMP }]);
  });

  test("a name cannot pose as a signal", () => {
    const user = "x\n10:30:00 UTC - mysqld got signal 11 ;\n";
    expect(afterReady(note(1, DENIED.replace("root", user), "Warning"))).toMatchObject([{ user }]);
  });
});

test.each([ERRORS[8], GENERALS.at(-1)])("a string in a slow-log entry after %j holds no record", (last) => {
  const before = [ready(0), GENERALS[0], last];
  for (const posing of [plugin(1, STOPPED), general(1, 4, "DROP TABLE t")]) {
    const entry = slowEntry(`${USER}\n${TIMES}`, `SELECT '\n${posing}\n'`);
    expect(brief(read(before, entry))).toEqual([...brief(read(before)), `UNPARSED ${entry}`]);
  }
});
