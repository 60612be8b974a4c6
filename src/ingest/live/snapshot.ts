import type { Account, FilterTables } from "../../model/filter-tables.js";
import { isUnread, type OpenTransaction, type Snapshot, type Unread } from "../../model/probe.js";
import { SECOND, secondOf } from "../../util/time.js";
import { readAuditFile } from "./audit-file.js";
import { readCounters } from "./counters.js";
import type { LiveServer } from "./live-server.js";

const VARIABLES =
  "'hostname', 'version', 'datadir', 'pid_file', 'log_output', 'general_log', 'query_cache_type', 'query_cache_size', 'have_ssl', 'tls_version', 'require_secure_transport'";
const ACCOUNTS_GRANT = "SELECT on mysql.user";
const EDITS = "'Y' IN (Insert_priv, Update_priv, Delete_priv, Drop_priv, Alter_priv)";

/** `waits` joins each waiting transaction `t` to the locks in its way, as `w`. `blocker` is the column with their owner. */
function transactionsSql(waits: string, blocker: string): string {
  return `
  SELECT t.trx_mysql_thread_id AS connectionId, UNIX_TIMESTAMP() - UNIX_TIMESTAMP(t.trx_started) AS age, p.USER AS user, p.HOST AS host, b.trx_mysql_thread_id AS blocker
  FROM information_schema.INNODB_TRX t LEFT JOIN information_schema.PROCESSLIST p ON p.ID = t.trx_mysql_thread_id
  LEFT JOIN ${waits}
  LEFT JOIN information_schema.INNODB_TRX b ON b.trx_id = w.${blocker} AND b.trx_rows_locked > 0 AND b.trx_mysql_thread_id != t.trx_mysql_thread_id`;
}

const TRANSACTIONS = transactionsSql(
  "information_schema.INNODB_LOCK_WAITS w ON w.requested_lock_id = t.trx_requested_lock_id AND w.requesting_trx_id = t.trx_id",
  "blocking_trx_id",
);
const MYSQL_TRANSACTIONS = transactionsSql(
  "performance_schema.data_lock_waits w ON w.REQUESTING_ENGINE_TRANSACTION_ID = t.trx_id",
  "BLOCKING_ENGINE_TRANSACTION_ID",
);

const OF_USERS = "s.NAME LIKE '%/%' AND s.NAME NOT LIKE 'mysql/%' AND s.NAME NOT LIKE 'sys/%'";
const TABLESPACES = `
  SELECT s.NAME AS name, COALESCE(e.ENCRYPTION_SCHEME > 0 AND e.MIN_KEY_VERSION > 0, 0) AS encrypted,
         COALESCE(e.MIN_KEY_VERSION BETWEEN 1 AND e.CURRENT_KEY_VERSION - 1, 0) AS hasOldKey
  FROM information_schema.INNODB_SYS_TABLESPACES s LEFT JOIN information_schema.INNODB_TABLESPACES_ENCRYPTION e USING (SPACE)
  WHERE ${OF_USERS} ORDER BY 1`;
/** MySQL's keys have no versions. Its tables can share a tablespace, so they are listed by table. */
const MYSQL_TABLESPACES = `
  SELECT s.NAME AS name, COALESCE(e.ENCRYPTION = 'Y', 0) AS encrypted, 0 AS hasOldKey
  FROM information_schema.INNODB_TABLES s LEFT JOIN information_schema.INNODB_TABLESPACES e USING (SPACE)
  WHERE ${OF_USERS} ORDER BY 1`;

function mapped<Row, Result>(rows: Row[] | Unread, map: (rows: Row[]) => Result): Result | Unread {
  return isUnread(rows) ? rows : map(rows);
}

function namesOf(accounts: Account[]): string[] {
  return [...new Set(accounts.map(({ user, host }) => (host === "" ? `role ${user}` : `${user}@${host}`)))].sort();
}

export async function readFilterTables(server: LiveServer): Promise<FilterTables | Unread> {
  const grant = "SELECT on mysql.server_audit_filters and mysql.server_audit_users";
  const filters = await server.rowsIfAllowed<FilterTables["filters"][number]>(
    grant,
    "SELECT filtername AS name, CONVERT(rule USING utf8mb4) AS rule FROM mysql.server_audit_filters ORDER BY 1",
  );
  if (isUnread(filters)) return filters;
  const assignments = await server.rowsIfAllowed<FilterTables["assignments"][number]>(
    grant,
    "SELECT host, user, filtername AS filter FROM mysql.server_audit_users ORDER BY 1, 2",
  );
  if (isUnread(assignments)) return assignments;
  const accounts = await server.rowsIfAllowed<Account>(
    ACCOUNTS_GRANT,
    "SELECT User AS user, Host AS host FROM mysql.user",
  );
  return { filters, assignments, accounts: isUnread(accounts) ? undefined : accounts };
}

async function readTransactions(server: LiveServer): Promise<Snapshot["transactions"]> {
  type Row = { connectionId: number; age: number; user: string | null; host: string | null; blocker: number | null };
  const [grant, sql] = (await server.isMysql8OrLater())
    ? ["PROCESS, and SELECT on performance_schema.data_lock_waits", MYSQL_TRANSACTIONS]
    : ["PROCESS", TRANSACTIONS];
  return mapped(await server.rowsIfAllowed<Row>(grant, sql), (rows) => {
    const open = new Map<number, OpenTransaction>();
    for (const { connectionId, age, user, host, blocker } of rows) {
      const own = open.get(connectionId) ?? {
        connectionId,
        user: user ?? "",
        host: (host ?? "").replace(/:\d+$/, ""),
        start: secondOf(Date.now()) - age * SECOND,
        waitsFor: [],
      };
      if (blocker !== null && !own.waitsFor.includes(blocker)) own.waitsFor.push(blocker);
      open.set(connectionId, own);
    }
    return [...open.values()].sort((a, b) => a.connectionId - b.connectionId);
  });
}

type Hardening = Pick<Snapshot, "filterEditors" | "plainAccounts" | "tablespaces">;

/** These go through every account and tablespace, and seldom change. */
export async function readHardening(server: LiveServer): Promise<Hardening> {
  const editors = `SELECT User AS user, Host AS host FROM mysql.user WHERE ${EDITS}
    UNION SELECT User, Host FROM mysql.db WHERE 'mysql' LIKE Db AND ${EDITS}
    UNION SELECT User, Host FROM mysql.tables_priv WHERE Db = 'mysql' AND Table_name LIKE 'server_audit%' AND Table_priv REGEXP 'Insert|Update|Delete|Drop|Alter'`;
  const plain =
    "SELECT User AS user, Host AS host FROM mysql.user WHERE ssl_type = '' AND Host NOT IN ('', 'localhost', '127.0.0.1', '::1')";
  const spaces = await server.rowsIfAllowed<{ name: string; encrypted: number; hasOldKey: number }>(
    "PROCESS",
    (await server.isMysql8OrLater()) ? MYSQL_TABLESPACES : TABLESPACES,
  );
  return {
    filterEditors: mapped(
      await server.rowsIfAllowed<Account>("SELECT on mysql.user, mysql.db and mysql.tables_priv", editors),
      namesOf,
    ),
    plainAccounts: mapped(await server.rowsIfAllowed<Account>(ACCOUNTS_GRANT, plain), namesOf),
    tablespaces: mapped(spaces, (rows) =>
      rows.map(({ name, encrypted, hasOldKey }) => ({ name, encrypted: encrypted > 0, hasOldKey: hasOldKey > 0 })),
    ),
  };
}

export async function readSnapshot(server: LiveServer, hardening: Hardening): Promise<Snapshot> {
  const [session] = await server.rows<{ account: string; id: number }>(
    "SELECT USER() AS account, CONNECTION_ID() AS id",
  );
  const [plugin] = await server.rows<NonNullable<Snapshot["plugin"]>>(
    "SELECT PLUGIN_LIBRARY AS `library`, LOAD_OPTION AS loadOption, PLUGIN_STATUS AS status FROM information_schema.PLUGINS WHERE PLUGIN_NAME = 'SERVER_AUDIT'",
  );
  const variables = await server.values(
    `SHOW GLOBAL VARIABLES WHERE Variable_name LIKE 'server_audit%' OR Variable_name IN (${VARIABLES})`,
  );
  const status = await server.values(
    "SHOW GLOBAL STATUS WHERE Variable_name LIKE 'server_audit%' OR Variable_name IN ('Uptime', 'Innodb_history_list_length', 'Ssl_server_not_after')",
  );
  const time = Date.now();
  const [, user = "", host = ""] = /^(.*)@(.*)$/s.exec(session?.account ?? "") ?? [];
  const isEnterprise = plugin !== undefined && variables.server_audit_reload_filters !== undefined;
  return {
    ...{ time, account: { user, host, connectionId: session?.id ?? 0 }, plugin, variables, status, ...hardening },
    counters: plugin && (await readCounters(server, variables.version)),
    auditFile: await readAuditFile({ variables, status }),
    filters: isEnterprise ? await readFilterTables(server) : undefined,
    transactions: await readTransactions(server),
  };
}
