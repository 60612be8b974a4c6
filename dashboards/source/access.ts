import { bars, board, logs, stat, table, textBox } from "./panels.js";
import { EVENTS, findingsOf, OF_USER, variable } from "./sql.js";

const RECORDS = `${EVENTS} AND ${OF_USER}`;
const AUDITED = `${RECORDS} AND log = 'audit'`;
const IS_PRIVILEGED =
  "operation = 'QUERY' AND (class IN ('DCL', 'DDL') OR (class = 'ADMIN' AND (verb != 'SET' OR match(fingerprint, 'global[ .]'))))";
const count = (condition: string) => `SELECT count() AS records FROM ${AUDITED} AND ${condition}`;

export const access = board("access", "Access and privileged activity")
  .withVariable(textBox("user", "User"))
  .withVariable(textBox("search", "Search"))
  .withPanel(stat("Logins", count("operation = 'CONNECT'"), "text"))
  .withPanel(stat("Failed logins", count("operation = 'FAILED_CONNECT'"), "text", [10, "orange"]))
  .withPanel(stat("Account and privilege changes", count("operation = 'QUERY' AND class = 'DCL'"), "text"))
  .withPanel(stat("Schema changes", count("operation = 'QUERY' AND class = 'DDL'"), "text"))
  .withPanel(
    bars(
      "Logins over time",
      "if(operation = 'CONNECT', 'worked', 'failed')",
      `${AUDITED} AND operation IN ('CONNECT', 'FAILED_CONNECT')`,
    ),
  )
  .withPanel(bars("Statements by class", "class", `${AUDITED} AND operation = 'QUERY'`))
  .withPanel(
    table(
      "Accounts",
      `SELECT user, host, countIf(operation = 'CONNECT') AS logins, countIf(operation = 'FAILED_CONNECT') AS failed_logins,
              countIf(operation = 'QUERY') AS statements, countIf(${IS_PRIVILEGED}) AS privileged
       FROM ${AUDITED} GROUP BY user, host ORDER BY privileged DESC, statements DESC LIMIT 200`,
      12,
    ),
  )
  .withPanel(table("Findings on access", findingsOf("access"), 12))
  .withPanel(
    table(
      "Privileged statements, from each log that has them",
      `SELECT time, server, log, user, host, substringUTF8(text, 1, 2000) AS statement, error_name FROM ${RECORDS} AND ${IS_PRIVILEGED} ORDER BY time DESC LIMIT 1000`,
    ),
  )
  .withPanel(
    table(
      "Tables changed, from the binary log",
      `SELECT server, database, text AS table, verb, count() AS statements, max(time) AS last
       FROM ${EVENTS} AND log = 'binlog' AND operation = 'WRITE' GROUP BY server, database, text, verb ORDER BY statements DESC, table, verb LIMIT 200`,
    ).description("It is empty without --binlog. The binary log names no user, so the box User does not narrow it."),
  )
  .withPanel(
    logs(
      "Log search",
      `SELECT time AS timestamp, concat(server, ' ', log, ' ', user, '@', host, ' ', operation, ' ', substringUTF8(text, 1, 2000)) AS body,
              multiIf(retcode > 0 OR operation = 'ERROR', 'error', operation IN ('WARNING', 'UNPARSED'), 'warning', 'info') AS level,
              connection_id, database, error_name, file, offset
       FROM ${RECORDS} AND positionCaseInsensitiveUTF8(text, ${variable("search")}) > 0 ORDER BY time DESC LIMIT 1000`,
    ),
  );
