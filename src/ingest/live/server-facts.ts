import { isUnread } from "../../model/probe.js";
import type { ServerFacts, ZoneSample } from "../../model/setup.js";
import { UserError } from "../../util/errors.js";
import { DAY, floorTo, HOUR, SECOND } from "../../util/time.js";
import type { LiveServer } from "./live-server.js";
import { readMachineFacts } from "./machine/machine-facts.js";
import { readHardening, readSnapshot } from "./snapshot.js";

const VARIABLES = `SHOW GLOBAL VARIABLES WHERE Variable_name IN ('version', 'log_error', 'general_log_file', 'log_bin', 'log_bin_index',
  'encrypt_binlog', 'expire_logs_days', 'plugin_dir', 'system_time_zone')`;
const WEEK = 7 * DAY;
const WEEKS_SAMPLED = 53;

const THIRTEEN = `(${Array.from({ length: 13 }, (_, n) => `SELECT ${n} AS n`).join(" UNION ALL ")})`;
/** Our session is in the zone `SYSTEM`, which the logs are written in whatever `time_zone` says. It gives up to 169 rows. */
const OFFSETS = `SELECT t AS time, TIMESTAMPDIFF(SECOND, '1970-01-01 00:00:00', FROM_UNIXTIME(t)) - t AS ahead
  FROM (SELECT ? + ? * (a.n * 13 + b.n) AS t FROM ${THIRTEEN} a, ${THIRTEEN} b) times WHERE t <= ? ORDER BY t`;

async function offsetsBetween(server: LiveServer, start: number, end: number, step: number): Promise<ZoneSample[]> {
  const seconds = [start, step, end].map((value) => value / SECOND);
  const rows = await server.rows<{ time: number; ahead: number }>(OFFSETS, seconds);
  return rows.map(({ time, ahead }) => ({ time: time * SECOND, offset: ahead * SECOND }));
}

/** The server's offset in each week of the last year, and in each hour of a week in which it changed. Newest first. */
async function readZoneSamples(server: LiveServer, now: number): Promise<ZoneSample[]> {
  const end = floorTo(now, HOUR);
  const weekly = await offsetsBetween(server, end - WEEKS_SAMPLED * WEEK, end, WEEK);
  const samples = [...weekly];
  for (const [at, { time, offset }] of weekly.entries())
    if (at > 0 && offset !== weekly[at - 1]?.offset)
      samples.push(...(await offsetsBetween(server, time - WEEK, time, HOUR)));
  return samples.sort((a, b) => b.time - a.time);
}

async function readAccount(server: LiveServer): Promise<ServerFacts["account"]> {
  const [own] = await server.rows<{ account: string }>("SELECT CURRENT_USER() AS account");
  const [, user = "", host = ""] = /^(.*)@(.*)$/s.exec(own?.account ?? "") ?? [];
  const powers = await server.rows(
    `SELECT 1 FROM information_schema.USER_PRIVILEGES
     WHERE GRANTEE = ? AND PRIVILEGE_TYPE IN ('SUPER', 'CREATE USER', 'INSERT', 'UPDATE', 'DELETE', 'DROP')`,
    [`'${user}'@'${host}'`],
  );
  return { user, host, isAdministrator: powers.length > 0 };
}

async function readBinlogFilters(server: LiveServer): Promise<ServerFacts["binlogFilters"]> {
  const rows = await server.rowsIfAllowed<Record<string, string>>("BINLOG MONITOR", "SHOW MASTER STATUS");
  if (isUnread(rows)) return rows;
  return ["Binlog_Do_DB", "Binlog_Ignore_DB"].flatMap((name) =>
    rows[0]?.[name] ? `${name.toLowerCase()} is ${rows[0][name]}` : [],
  );
}

/** All that `init` asks of a server and of its machine. `logrotate` names that program's config, if it is not the usual one. */
export async function readServerFacts(server: LiveServer, logrotate?: string): Promise<ServerFacts> {
  const variables = await server.values(VARIABLES);
  if (!variables.version?.includes("MariaDB"))
    throw new UserError(
      `The server at ${server.address} is MySQL ${variables.version}, and init sets up only MariaDB with its audit plugin. You can still use probe on it, and ingest or watch on its error and general logs.`,
    );
  const probed = await readSnapshot(server, await readHardening(server));
  const snapshot = { ...probed, variables: { ...variables, ...probed.variables } };
  return {
    snapshot,
    account: await readAccount(server),
    zoneSamples: await readZoneSamples(server, snapshot.time),
    binlogFilters: await readBinlogFilters(server),
    machine: await readMachineFacts(snapshot, logrotate),
  };
}
