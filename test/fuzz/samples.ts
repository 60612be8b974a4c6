import { readFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";

const ROOT = fileURLToPath(new URL("../..", import.meta.url));
const read = (path) => readFileSync(join(ROOT, path), "latin1");

/** Some whole lines of a text, from one of them on. */
export function excerpt(text, first, count = 25) {
  const lines = text.trimEnd().split("\n");
  return `${lines.slice(first % lines.length, (first % lines.length) + count).join("\n")}\n`;
}

const logsNamed = (name) => read(`test/captures/awkward/${name}`) + read(`examples/incident/${name}`).slice(0, 20_000);

const DEADLOCK = `*** (1) TRANSACTION:
TRANSACTION 24, ACTIVE 3 sec starting index read
MariaDB thread id 5, OS thread handle 1, query id 9 localhost 127.0.0.1 root Updating
UPDATE t SET a = 'x
y' WHERE id = 2
*** WAITING FOR THIS LOCK TO BE GRANTED:
RECORD LOCKS space id 5 page no 3 n bits 8 index PRIMARY of table \`shop\`.\`t\` trx id 24 lock_mode X waiting
 0: len 4; hex 80000002; asc     ;;
*** WE ROLL BACK TRANSACTION (1)
`;

const STATUS = `=====================================
2026-03-02 10:00:00 0x7f1c INNODB MONITOR OUTPUT
=====================================
------------------------
LATEST DETECTED DEADLOCK
------------------------
2026-03-02 09:59:00 0x7f1c
${DEADLOCK}------------
TRANSACTIONS
------------
---TRANSACTION 25, ACTIVE 70 sec
MariaDB thread id 6, OS thread handle 2, query id 11 localhost root
----------------------------
END OF INNODB MONITOR OUTPUT
============================
`;

export const LOGS = {
  audit: logsNamed("server_audit.log"),
  error: `2026-03-02 10:00:00 5 [Note] InnoDB: \n${DEADLOCK}${logsNamed("error.log")}`,
  general: logsNamed("general.log"),
  innodb: `${STATUS}${STATUS.replaceAll("\n", "\\n")}\n`,
};

export const LOG_WORDS = [
  ...["20260302 10:00:00,", "\n20260302 10:00:00,db1,", "1772445600000000,", "99999999 99:99:99,", "h,u,h,1,2,"],
  ...[",1,0,FAILED_CONNECT,,,1045", ",1,2,QUERY,d,'", "',0\n", ",1,2,WRITE,a,b,", ",1,0,CHANGE_USER,", "RENAME,"],
  ...["\n2026-03-02 10:00:00 0 [Note] ", "260302 10:00:00 server_audit: ", "Access denied for user '", "'@'h'"],
  ...["Aborted connection 1 to db: '", "' user: '", "' host: '", "\nMariaDB thread id 1, query id 2 ", "InnoDB: "],
  ...["\n\t\t     4 Query\t", "\n260302 10:00:00\t     4 Connect\t", "\n\t\t 4 Init DB\t", "@h on ", " as ", "USE "],
  ...["x, Version: 1 started with:\n", "Tcp port: 1\n", "Time Id Command Argument\n", "\n---TRANSACTION ", "\\n"],
  ...["\n---\nABC\n---", "/*", "*/", "\xc2\xa0", "+99:99", "0000-00-00", "*** (1) TRANSACTION:", "RECORD LOCKS "],
];

const tableRow = (fields, quote) => fields.map((field) => `${quote}${field}${quote}`).join(quote ? "," : "\t");
const TABLE_ROWS = [
  ["2026-03-02 10:00:00.000001", "[app] @ localhost []", 4, 1, "Connect", "app@localhost on shop using Socket"],
  ["2026-03-02 10:00:01.000001", "app[app] @ web [10.0.0.1]", 4, 1, "Query", "SELECT 'a\\nb'"],
  ["2026-03-02 10:00:02.000001", "app[app] @ web [10.0.0.1]", 4, 1, "Quit", ""],
];

/** Wrapped logs that `support/forms.ts` does not make. */
export const WRAPPED = {
  "Enterprise audit": read("test/captures/enterprise/audit.json"),
  "Enterprise error": read("test/captures/enterprise/error.json"),
  "table with tabs": TABLE_ROWS.map((row) => `${tableRow(row, "")}\n`).join(""),
  "table as CSV": TABLE_ROWS.map((row) => `${tableRow(row, '"')}\n`).join(""),
  "JSON records": ["QUERY", "RENAME", "AUDIT_CONFIG"]
    .map((operation) => {
      const common = { timestamp: "20260302 10:00:00", serverhost: "db1", username: "u", host: "h", connection_id: 1 };
      return `${JSON.stringify({ ...common, query_id: 2, operation, database: "d", query: "DO 1", status: 0 })}\n`;
    })
    .join(""),
};

export const WRAPPER_WORDS = [
  ...["{", "}", "[", "]", ":", "null", "1e999", "-1", "\\u", "\\ud800", "\\U00e9", '"log":', '"MESSAGE":', '"offset":'],
  ...['{"toString":1}', '"__REALTIME_TIMESTAMP":', " P ", " F ", "<1>", "]: ", "#012", "Feb 31 ", " | ", '""', " @ "],
];

export const STATEMENTS = [
  "CREATE USER a@'%' IDENTIFIED VIA ed25519 USING PASSWORD('hunter2') OR unix_socket",
  "SET PASSWORD FOR 'a'@'h' = PASSWORD('hunter2'); SET GLOBAL server_audit_logging = OFF, @@session.a = (1)",
  "INSERT INTO users (name, password) VALUES ('a', 'hunter2'), (\"b\", 0x1f) /* pwd=x */ -- c\n# d",
  "EXECUTE IMMEDIATE CONCAT('ALTER USER a IDENTIFIED BY ''', 'hunter2', '''') USING 1.5e3, @v",
  "CREATE TABLE t ENGINE=CONNECT CONNECTION='mysql://u:hunter2@h/db' OPTION_LIST='password=a;x=\\'b\\''",
  "/*!50000 SELECT*/ AES_ENCRYPT(a, 'k') FROM `a``b`.c JOIN (d, e) ON f IN (1, -2) WHERE api_key LIKE _utf8'x'",
  "Slave SQL: Error 'Duplicate' on query. Query: 'SET STATEMENT a=1 FOR GRANT ALL TO a IDENTIFIED BY 'hunter2''",
  DEADLOCK,
];

export const SQL_WORDS = [
  ...[
    "password",
    " IDENTIFIED BY ",
    "PASSWORD(",
    " OR ",
    " VIA ",
    "EXECUTE ",
    " USING ",
    " VALUES ",
    "servers ",
    "://",
  ],
  ...["@", "=", ";", "/*", "*/", "/*!", "-- ", "#", "''", "\\'", ".", "1e", "0x", "SET ", " FROM ", " FOR ", "Query: "],
  ...["; hex ", "thread id 1", "pwd=", "(password)", "*****", "\u2026"],
];

const RULE = JSON.stringify({
  connect_event: ["CONNECT", "DISCONNECT"],
  query_event: "ALL",
  table_event: [{ ignore_databases: ["mysql"] }, { log_tables: ["a.b", { table_event: ["WRITE"] }] }],
});

export const FILTER_EXPORTS = [
  RULE,
  JSON.stringify({ filters: [{ filtername: "a", rule: RULE }], users: [{ host: "%", user: "u", filtername: "a" }] }),
  `INSERT INTO mysql.server_audit_filters (filtername, rule) VALUES ('a', JSON_COMPACT('${RULE}'));
   INSERT INTO \`server_audit_users\` VALUES ('%', 'u', 'a'), ('h', 'v', 'b'); CREATE USER 'u'@'%';`,
  `filtername\trule\na\t${RULE}\nhost\tuser\tfiltername\n%\tu\ta\n`,
  `"host","user","filtername","rule"\n"%","u","a","${RULE.replaceAll('"', '""')}"\n`,
  `${"*".repeat(27)} 1. row ${"*".repeat(27)}\nfiltername: a\n      rule: ${RULE}\n1 row in set\n`,
];

export const FILTER_WORDS = [
  ...["{", "}", "[", "]", ":", "null", '""', "filtername", "rule", "user", '{"toString":1}', '"user":', "%", ";"],
  ...['{"log_tables":[', '"logging":', '"__proto__":', "@", "CREATE USER ", "JSON_a("],
];

export const OPTION_FILE = `# a comment
[mysqld]
password=no
[client]
user = "a#b" # c
password='p\\'w\\s'
port=3306
loose-skip-ssl
ssl_verify_server_cert=0
[client-mariadb]
enable-ssl=1
ssl-mode=REQUIRED
`;

export const OPTION_WORDS = ["[", "]", "=", "#", ";", "!", "skip-", "loose_", "ssl", "\n[client]\n", "true", "\nport="];
