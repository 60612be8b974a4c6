import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { parseLogs } from "../../src/index.js";
import { useScratch } from "../support/scratch.js";

const { folder, evaluateLogs } = useScratch();

async function parsed(lines, options = {}) {
  const rows = [];
  for await (const part of parseLogs([join(folder({ log: lines }), "log")], { tz: "UTC", ...options }))
    rows.push(...part);
  return rows;
}

const T = "20260302 10:00:00,db1,u";
const json = (fields) =>
  JSON.stringify({
    timestamp: "20260302 10:00:00",
    serverhost: "db1",
    username: "u",
    host: "10.0.0.1",
    port: "50123",
    connection_id: 7,
    query_id: 9,
    database: "d",
    ...fields,
  });

test.each([
  [`${T},10.0.0.1:50123,7,0,CONNECT,d,TLSv1.3,0`, { host: "10.0.0.1", database: "d", text: "TLSv1.3", retcode: 0 }],
  [`${T},localhost:unavailable,7,0,CONNECT,d,,0,`, { host: "localhost", database: "d", text: "", retcode: 0 }],
  [`${T},::1:50123,7,0,FAILED_CONNECT,,,1045,TLSv1.2`, { host: "::1", text: "TLSv1.2", retcode: 1045 }],
  [`${T},2001:db8::1:443,7,0,CONNECT,,,0`, { host: "2001:db8::1:443" }],
  [`${T},::ffff:10.0.0.1:443,7,0,CONNECT,,,0`, { host: "::ffff:10.0.0.1" }],
  [`${T},h,7,0,CHANGE_USER,d,\`ops\`,TLSv1.3,0`, { database: "d", text: "`ops`" }],
  [`${T},h,7,0,CONNECT,d,,0,SSL/TLS`, { database: "d", text: "SSL/TLS" }],
  [`${T},h,7,9,QUERY,d,'SELECT 1',1146,,`, { text: "SELECT 1", retcode: 1146 }],
  [
    "1772445600123456,db1,u,h,7,9,QUERY,,'SET a='x', b=\\'y\\'',0",
    { time: "2026-03-02T10:00:00.123Z", text: "SET a='x', b='y'" },
  ],
  ["20260302T11:00:00.481161+0100,db1,u,h,7,9,READ,d,t,", { time: "2026-03-02T10:00:00.481Z" }],
  [
    json({ operation: "QUERY", query: "SELECT 'é\\n',\n1", error: 1064 }),
    { user: "u", host: "10.0.0.1", query_id: 9, text: "SELECT 'é\\n',\n1", retcode: 1064 },
  ],
  [json({ operation: "RENAME", table: "a", new_database: "e", new_table: "b" }), { text: "a|e.b", retcode: null }],
  [
    json({ operation: "FAILED_CONNECT", username: "a,b\nc", tls_version: "TLSv1.3", status: 1045 }),
    { user: "a,b\nc", text: "TLSv1.3", retcode: 1045 },
  ],
  [json({ operation: "PROXY_CONNECT", proxy_user: "p", proxy_host: "%", status: 0 }), { text: "`p`@`%`" }],
  [json({ operation: "AUDIT_CONFIG", logging: "OFF", status: 0 }), { text: "logging=OFF" }],
  [
    `2026-03-02T10:00:00Z h mysql-server_auditing: ${json({ timestamp: undefined, operation: "READ", table: "t" })}`,
    { time: "2026-03-02T10:00:00Z", text: "t" },
  ],
])("audit: %s", async (line, fields) => {
  expect(await parsed([line, line])).toMatchObject(
    Array(2).fill({ log: "audit", server: "db1", connection_id: 7, ...fields }),
  );
});

test("a stamp that could be read two ways is refused until --timestamp-format settles it", async () => {
  const lines = ["02/03/2026, 10:00:00 PM,db1,u,h,7,9,READ,d,t,"];
  await expect(parsed(lines)).rejects.toThrow("as --timestamp-format");
  expect(await parsed(lines, { timestampFormat: "%d/%m/%Y, %r" })).toMatchObject([
    { time: "2026-03-02T22:00:00Z", user: "u" },
  ]);
  await expect(parsed(lines, { timestampFormat: "%U" })).rejects.toThrow("the code %U");
});

test.each([
  ["260302 10:00:00 mysqld_safe Starting mysqld daemon", { log: "error", text: "mysqld_safe Starting mysqld daemon" }],
  ["260302 10:00:00InnoDB: Warning: x\nInnoDB: more", { log: "error", text: "InnoDB: Warning: x\nInnoDB: more" }],
  ["2026-03-02 11:00:00+01:00 [Note] [Entrypoint]: Starting", { log: "error", operation: "NOTE" }],
  [
    "2026-03-02T10:00:00.000000-00:00 8 [Note] [MY-010926] [Server] Access denied for user 'a'@'h' (using password: NO)",
    { user: "a", connection_id: 8 },
  ],
  [
    "260302 10:00:00      51 Query       SELECT a\n                FROM t",
    { log: "general", text: "SELECT a\n                FROM t" },
  ],
  ["2026-03-02T10:00:00.000000Z    3 Connect\ta@h on  using Socket", { log: "general", user: "a" }],
  ["2026-03-02T18:00:00.000000+08:00\t257426 Quit\t", { log: "general", connection_id: 257426 }],
])("%j", async (line, fields) => {
  expect(await parsed([line])).toMatchObject([{ time: "2026-03-02T10:00:00Z", ...fields }]);
});

test("Aurora and MySQL 8 are unknown, and raise nothing across a restart", async () => {
  const line = (second, text) =>
    `2026-03-02T10:00:${second}.000000Z 0 [System] [MY-010116] [Server] ${text} (mysqld.cc:5965)`;
  const start = (second) => [
    line(second, "/bin/mysqld (mysqld 8.0.28) starting as process 259"),
    `260302 10:00:${second} server_audit: Audit STARTED.`,
    line(second, "/bin/mysqld: ready for connections. Version: '8.0.28'"),
  ];
  const stop = [
    line(20, "Received SHUTDOWN from user <via user signal>. Shutting down mysqld (Version: 8.0.28)."),
    line(21, "/bin/mysqld: Shutdown complete (mysqld 8.0.28)  Source distribution."),
  ];
  expect(await evaluateLogs({ error: [start(10), stop, start(30), line(40, "x")] })).toMatchObject({
    found: [],
    coverage: [
      ["unknown", 10, 20],
      ["down", 20, 30],
      ["unknown", 30, 40],
    ],
  });
});

describe("the general log as a table", () => {
  const SQL = "SELECT \"a,b\",\t'\\n'\nFROM t";
  const backslashed = SQL.replace(/["\\]/g, "\\$&");
  const [TIME, ACCOUNT] = ["2026-03-02 10:00:00.250000", "app[app] @  [10.0.0.1]"];
  const COLUMNS = ["event_time", "user_host", "thread_id", "server_id", "command_type", "argument"];
  test.each([
    ["the CSV engine's file", undefined, `"${TIME}","${ACCOUNT}",7,1,"Query","${backslashed.replace("\n", "\\n")}"`],
    ["CSV from a client", COLUMNS.join(), `${TIME},${ACCOUNT},7,1,Query,"${SQL.replaceAll('"', '""')}"`],
    [
      "CSV with semicolons",
      COLUMNS.map((name) => `"${name}"`).join(";"),
      `"${TIME}";"${ACCOUNT}";"7";"1";"Query";"${SQL.replaceAll('"', '""')}"`,
    ],
    [
      "mariadb --batch",
      COLUMNS.join("\t"),
      `${TIME}\t${ACCOUNT}\t7\t1\tQuery\t${SQL.replace("\\", "\\\\").replace("\t", "\\t").replace("\n", "\\n")}`,
    ],
    ["CSV with no header", undefined, `${TIME},${ACCOUNT},7,1,Query,"${SQL.replaceAll('"', '""')}"`],
    ["INTO OUTFILE", undefined, `${TIME}\t${ACCOUNT}\t7\t1\tQuery\t${SQL.replace(/[\\\t\n]/g, "\\$&")}`],
  ])("%s", async (_, header, row) => {
    const expected = {
      log: "general",
      time: "2026-03-02T10:00:00.250Z",
      operation: "QUERY",
      user: "app",
      host: "10.0.0.1",
      connection_id: 7,
      text: SQL,
    };
    expect(await parsed([...(header ? [header] : []), row, row])).toMatchObject([expected, expected]);
  });
});
