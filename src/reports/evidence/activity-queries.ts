import { cite, hipaa, iso, nist, pci, soc2 } from "../../model/controls.js";
import { FLAG } from "../../model/record.js";
import { longTransaction } from "../../rules/book/long-transaction.js";
import { HIDES_SOME, HOLDS_SEVERAL } from "../../store/lookups/condition-writer.js";
import { SELECTED_EVENTS, SELECTED_SPANS } from "../../store/views/selection.js";
import { escapeRegex } from "../../util/wildcards.js";
import {
  bySql,
  type EvidenceQuery,
  listing,
  OF_USERS,
  type Question,
  type RecordFilter,
  recordsWhere,
  tableNamed,
} from "./query.js";
import { begins, inBothForms } from "./statement-conditions.js";

// Evidence of what users did. A statement that two logs have is listed once for each, so that nothing is guessed away.

const IS_STATEMENT = "operation IN ('QUERY', 'EXECUTE', 'BULK_EXECUTE')";
const IS_TABLE_EVENT = "(log = 'audit' AND operation IN ('READ', 'WRITE', 'CREATE', 'ALTER', 'DROP', 'RENAME'))";

const IS_LOGIN = "operation IN ('CONNECT', 'PROXY_CONNECT', 'CHANGEUSER', 'CHANGE_USER')";
const MAY_BE_REFUSAL = `operation IN ('FAILED_CONNECT', 'INIT_DB') OR (log = 'error' AND retcode IN (1044, 1045, 1698, 4151)) OR (${IS_LOGIN} AND retcode > 0)`;
const IS_REFUSAL = `(${MAY_BE_REFUSAL}) AND (operation != 'INIT_DB' OR retcode > 0 OR startsWith(text, 'Access denied for user'))`;
/** In the general log a login that fails begins like one that works. Its refusal follows within seconds, in any log. */
const WORKED = `retcode <= 0 AND (log = 'audit' OR (server, connection_id, user, toUnixTimestamp(time)) NOT IN (
  SELECT server, connection_id, user, toUInt32(toUnixTimestamp(time) - arrayJoin(range(11)))
  FROM event_rows WHERE ${SELECTED_EVENTS} AND ${IS_REFUSAL}))`;

const logins: EvidenceQuery = {
  name: "logins",
  description:
    "Logins and changes of user that no log shows refused. The general log alone does not show every refusal.",
  controls: cite(pci("10.2.2"), soc2("CC7.2"), nist("AU-2"), hipaa("164.308(a)(1)(ii)(D)"), iso("A.8.15")),
  parameters: { user: "optional" },
  ...listing({ rough: IS_LOGIN, exact: `${IS_LOGIN} AND ${WORKED}` }),
};

const failedLogins: EvidenceQuery = {
  name: "failed-logins",
  description: "Each login or change of user that failed, as each of the three logs has it.",
  controls: cite(pci("10.2.1.4"), soc2("CC7.2"), nist("AU-2"), hipaa("164.312(b)"), iso("A.8.15")),
  parameters: { user: "optional" },
  ...listing({ rough: MAY_BE_REFUSAL, exact: IS_REFUSAL }),
};

const GRANT_TABLES = "(?:user|global_priv|db|tables_priv|columns_priv|procs_priv|proxies_priv|roles_mapping)\\b";
const WRITES = "(?:insert|replace|update|delete|load|truncate|alter|drop|rename) ";
const MANAGES_ACCOUNTS = `grant |revoke |(?:create(?: or replace)?|alter|drop|rename) (?:user|role)\\b|set (?:.*, )?(?:password|default role .*) for |flush .*privileges|${WRITES}.*mysql\\.${GRANT_TABLES}`;

/** Statements that manage accounts, or that begin in some other way. */
function managingAccountsOr(words: string) {
  const [anywhere, inMysql] = [begins(`${MANAGES_ACCOUNTS}|${words}`), begins(`${WRITES}(?:.* )?${GRANT_TABLES}`)];
  return inBothForms((form) => `${IS_STATEMENT} AND (${anywhere[form]} OR (database = 'mysql' AND ${inMysql[form]}))`);
}

const CHANGES_ACCOUNTS = managingAccountsOr("set (?:.*, )?(?:password|default role)\\b");
const ADMINISTERS = managingAccountsOr("set (?:.*, )?(?:global |@@global)|(?:un)?install |shutdown|flush ");
const ADMINISTRATORS = `SELECT DISTINCT server, user FROM event_rows PREWHERE ${ADMINISTERS.rough}
  WHERE ${ADMINISTERS.exact} AND retcode <= 0 AND user != ''`;
const DEFINES = begins("(?:create|alter|drop|rename|truncate) ");

const privilegedActivity: EvidenceQuery = {
  name: "privileged-activity",
  description:
    "Statements and logins of privileged users. Unless users are named, they are root and anyone whom that server's logs " +
    "show administering it: granting, managing accounts, setting globals, flushing, or installing plugins.",
  controls: cite(pci("10.2.1.2"), nist("AU-6(8)"), hipaa("164.308(a)(1)(ii)(D)"), iso("A.8.15")),
  parameters: { user: "optional" },
  ...listing({
    rough: `(${IS_STATEMENT} OR ${IS_LOGIN})
      AND (notEmpty({users:Array(String)}) OR user = 'root' OR (server, user) IN (${ADMINISTRATORS}))`,
  }),
};

const accountChanges: EvidenceQuery = {
  name: "account-changes",
  description:
    "Statements that change accounts, roles, passwords or privileges, or write to the grant tables. Refused ones have a retcode.",
  controls: cite(pci("10.2.1.5"), soc2("CC7.1"), nist("AU-2"), hipaa("164.312(b)"), iso("A.8.15")),
  parameters: { user: "optional" },
  ...listing(CHANGES_ACCOUNTS),
};

const schemaChanges: EvidenceQuery = {
  name: "schema-changes",
  description:
    "Statements that create, alter, rename, truncate or drop anything but an account. Refused ones have a retcode.",
  controls: cite(pci("10.2.1.7"), soc2("CC7.1"), nist("AU-2"), iso("A.8.15")),
  parameters: { user: "optional" },
  ...listing(
    inBothForms(
      (form) => `(${IS_STATEMENT} AND (class = 'DDL' OR (${HOLDS_SEVERAL} AND ${DEFINES[form]})))
         OR (log = 'audit' AND operation IN ('CREATE', 'ALTER', 'DROP', 'RENAME'))`,
    ),
  ),
};

function tableParameters({ table = "" }: Question) {
  const { database, name } = tableNamed(table);
  const [ofDatabase, ofName] = [database, name].map((part) => `[\`"]?${escapeRegex(part)}[\`"]?`);
  const word = (text: string) => `(?:^|[\\s(,]|\\b(?:from|join|into|update) ?\\.)${text}(?:$|[\\s(),;.'"])`;
  const quoted = `\\b(?:from|join|into|update|table)\\s+(?:${ofDatabase}\\.)?"${escapeRegex(name)}"`;
  return { database, name, quoted, qualified: word(`${ofDatabase} ?\\. ?${ofName}`), bare: word(ofName ?? "") };
}

const IN_DATABASE = "lowerUTF8(database) = {database:String}";
const naming = (text: string) =>
  `(match(${text}, {qualified:String}) OR (${IN_DATABASE} AND match(${text}, {bare:String})))`;
/** A fingerprint has only a statement's beginning, and takes a name in double quotes for a string. */
const HIDES_TABLE = `(((position(fingerprint, '…') > 0 OR ${HIDES_SOME}) AND ${naming("lowerUTF8(text)")})
  OR (match(fingerprint, '\\\\b(?:from|join|into|update|table) (?:\\\\w+ ?\\\\. ?)?\\\\?') AND match(lowerUTF8(text), {quoted:String})))`;
const NAMES_TABLE = `(${IS_STATEMENT} AND (${naming("fingerprint")} OR ${HIDES_TABLE}))`;

export const TOUCHES_TABLE: RecordFilter = {
  rough: `${NAMES_TABLE} OR (${IS_TABLE_EVENT} AND (operation = 'RENAME' OR (${IN_DATABASE} AND lowerUTF8(text) = {name:String})))`,
  exact: `${NAMES_TABLE} OR (${IS_TABLE_EVENT} AND ((${IN_DATABASE} AND splitByChar('|', lowerUTF8(text))[1] = {name:String})
           OR endsWith(lowerUTF8(text), concat('|', {database:String}, '.', {name:String}))))`,
  parameters: tableParameters,
};

const tableAccess: EvidenceQuery = {
  name: "table-access",
  description:
    "Who touched a table: its table events, which also show access through views and routines, and statements that name it. " +
    "A column of the same name can bring a statement in.",
  controls: cite(pci("10.2.1.1"), nist("AU-6", "AU-7"), hipaa("164.312(b)"), iso("A.8.15")),
  parameters: { table: "required", user: "optional" },
  ...listing(TOUCHES_TABLE),
};

const userTimeline: EvidenceQuery = {
  name: "user-timeline",
  description: "Every record of a user, in all logs, in order.",
  controls: cite(pci("10.2.2"), nist("AU-3", "AU-7", "AU-10"), hipaa("164.308(a)(1)(ii)(D)")),
  parameters: { user: "required" },
  ...listing({ rough: "1" }),
};

const tlsUse: EvidenceQuery = {
  name: "tls-use",
  description:
    "Logins by account and transport. The general log names the transport; the audit log gives the TLS version from MariaDB 12 on.",
  controls: cite(pci("10.2.2"), soc2("CC7.1"), nist("AU-3")),
  parameters: { user: "optional" },
  run: bySql(`
    SELECT server, user, host, log,
           multiIf(log = 'general', transform(extract(text, ' using (\\\\S+)\\\\s*$'), ['TCP/IP', 'SSL/TLS', ''], ['TCP without TLS', 'TLS', 'not logged']),
                   match(text, '^(?:TLS|SSL)v'), text, bitAnd(flags, ${FLAG.insecure}) != 0, 'TCP without TLS', 'not logged') AS transport,
           count() AS logins, min(time) AS first, max(time) AS last
    FROM ${recordsWhere("operation = 'CONNECT'", `operation = 'CONNECT' AND ${WORKED}`)}
    GROUP BY server, user, host, log, transport ORDER BY server, user, host, log, transport`),
};

const longTransactions: EvidenceQuery = {
  name: "long-transactions",
  description: "Transactions that stayed open past the threshold, with their outcome. It is operational.",
  controls: cite(soc2("CC7.2"), nist("AU-6")),
  parameters: { user: "optional" },
  run: bySql(`
    SELECT server, start, end, connection_id, user, host, seconds, idle_seconds, statements, outcome, id AS finding, summary
    FROM (SELECT * FROM findings WHERE rule = '${longTransaction.id}' AND ${SELECTED_SPANS} AND ${OF_USERS}) AS f
    ANY LEFT JOIN (SELECT server, start, toNullable(connection_id) AS connection_id, toNullable(seconds) AS seconds,
                          toNullable(idle_seconds) AS idle_seconds, toNullable(statements) AS statements, outcome FROM transactions) AS t
    USING (server, start, connection_id) ORDER BY server, start, connection_id`),
};

export const ACTIVITY_QUERIES = [
  logins,
  failedLogins,
  privilegedActivity,
  accountChanges,
  schemaChanges,
  tableAccess,
  userTimeline,
  tlsUse,
  longTransactions,
];
