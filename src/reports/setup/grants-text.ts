import { logsOnlyToTable } from "../../model/probe.js";
import { SERVICE_USER } from "../../model/setup.js";
import { printable } from "../../util/printable.js";
import type { Plan } from "./plan.js";

const USER_COLUMNS = "User, Host, ssl_type, Insert_priv, Update_priv, Delete_priv, Drop_priv, Alter_priv";

/** In backticks, a name means the same in every SQL mode. */
function accountName(user: string, host: string): string {
  return [user, host].map((name) => `\`${printable(name).replaceAll("`", "``")}\``).join("@");
}

/** An account that was made for the probe gets the grants itself. A person's or an administrator's does not. */
export function needsOwnAccount({ facts: { account }, probe }: Plan): boolean {
  return account.isAdministrator || account.user === "" || (probe.isSystemLogin && account.user !== SERVICE_USER);
}

function creation(name: string, { probe }: Plan): string[] {
  if (probe.socket) return [`CREATE USER IF NOT EXISTS ${name} IDENTIFIED VIA unix_socket;`];
  return [
    `CREATE USER IF NOT EXISTS ${name} ACCOUNT LOCK;`,
    `-- Then choose its password: ALTER USER ${name} IDENTIFIED BY '...' ACCOUNT UNLOCK;`,
  ];
}

/** The least that lets a probe make all its checks on this server. */
export function grantsText(plan: Plan): string {
  const { account, snapshot } = plan.facts;
  const isNew = needsOwnAccount(plan);
  const name = isNew ? accountName(SERVICE_USER, snapshot.account.host) : accountName(account.user, account.host);
  const tables = [
    ...["db", "tables_priv"],
    ...(snapshot.filters ? ["server_audit_filters", "server_audit_users"] : []),
    ...(logsOnlyToTable(snapshot.variables) ? ["general_log"] : []),
  ];
  const grants = [
    "PROCESS ON *.*",
    `SELECT (${USER_COLUMNS}) ON mysql.user`,
    ...tables.map((table) => `SELECT ON mysql.${table}`),
  ];
  return `${[...(isNew ? creation(name, plan) : []), ...grants.map((grant) => `GRANT ${grant} TO ${name};`)].join("\n")}\n`;
}
