// Log lines as MariaDB writes them. A time is in seconds from 2026-03-02 10:00:00 UTC.
const BASE = Date.UTC(2026, 2, 2, 10);

const iso = (second) => new Date(BASE + second * 1000).toISOString();
const stamp = (second) => `${iso(second).slice(0, 10)} ${iso(second).slice(11, 19)}`;
const shortStamp = (second) => stamp(second).replaceAll("-", "").slice(2);

export const secondOf = (time) => (time === null ? null : (Date.parse(time) - BASE) / 1000);
export const dateAt = (second) => new Date(iso(second));

export const note = (second, text, level = "Note", thread = 0) => `${stamp(second)} ${thread} [${level}] ${text}`;
export const plugin = (second, text) => `${shortStamp(second)} server_audit: ${text}`;

export const LOADED = "MariaDB Audit Plugin version 1.4.14 STARTED.";
export const LOGGING = "logging started to the file server_audit.log.";
export const STOPPED = "logging was stopped.";

export const starting = (second) =>
  note(second, "Starting MariaDB 10.11.19-MariaDB source revision 5843d847 as process 7");
export const ready = (second) => note(second, "mariadbd: ready for connections.");
export const boot = (second, messages = [LOADED, LOGGING]) => [
  starting(second),
  ...messages.map((text) => plugin(second, text)),
  ready(second),
];
export const shutdown = (second, messages = ["STOPPED"]) => [
  note(second, "mariadbd (initiated by: unknown): Normal shutdown"),
  ...messages.map((text) => plugin(second, text)),
  note(second, "mariadbd: Shutdown complete"),
];

const escaped = (sql) => sql.replace(/['\\]/g, "\\$&").replaceAll("\n", "\\n").replaceAll("\t", "\\t");

export function audit(second, connection, queryId, operation, rest, user = "root") {
  return `${stamp(second).replaceAll("-", "")},db1,${user},localhost,${connection},${queryId},${operation},${rest}`;
}
export const auditQuery = (second, connection, queryId, sql, retcode = 0, user = "root") =>
  audit(second, connection, queryId, "QUERY", `shop,'${escaped(sql)}',${retcode}`, user);
export const auditConnect = (second, connection, operation = "CONNECT") =>
  audit(second, connection, 0, operation, "shop,,0");

/** An audit trail from one second to another in which no query id is missing. A server process begins with id 1. */
export const trail = (start, end, firstId = 1) =>
  [start, start, end].map((second, at) => auditQuery(second, 3, firstId + at, "DO 1"));

export const HEADER = [
  "mariadbd, Version: 10.11.19-MariaDB-log (Debian 12). started with:",
  "Tcp port: 3306  Unix socket: /run/mysqld/mysqld.sock",
  "Time\t\t    Id Command\tArgument",
];
export const general = (second, connection, argument, command = "Query") =>
  `${second === null ? "\t" : shortStamp(second)}\t${String(connection).padStart(6)} ${command}\t${argument}`;
export const generalConnect = (second, connection, user = "root") =>
  general(second, connection, `${user}@localhost on shop using Socket`, "Connect");

export const textOf = (lines) => `${lines.flat(2).join("\n")}\n`;
