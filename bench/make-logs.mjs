import { execFileSync } from "node:child_process";
import { existsSync, renameSync, rmSync } from "node:fs";
import { join } from "node:path";
import { MariadbServer } from "../test/support/mariadb-server.mjs";

/** Each writes 38 audit records and 20 general ones. */
const TRANSACTIONS = 35_000;

export function runSysbench(server) {
  server.sql("CREATE DATABASE sbtest");
  const workload = [
    "oltp_read_write",
    `--mysql-socket=${server.socket}`,
    "--mysql-user=root",
    "--tables=4",
    "--table-size=10000",
    "--db-ps-mode=disable",
  ];
  execFileSync("sysbench", [...workload, "prepare"]);
  execFileSync("sysbench", [...workload, "--threads=4", `--events=${TRANSACTIONS}`, "--time=0", "run"]);
}

/** The logs of a real server under a workload. They are made once, and kept in the folder `logs`. */
export async function makeLogs(logs, scratch, workload) {
  if (existsSync(logs)) return logs;
  console.error(`Making ${logs} with mariadbd. This takes about a minute, once.`);
  const server = new MariadbServer(join(scratch, "server"));
  await server.start([...server.auditing, "--server-audit-file-rotations=0"]);
  try {
    await workload(server);
  } finally {
    await server.stop();
  }
  execFileSync("cp", ["-r", server.logs, `${logs}.partial`]);
  renameSync(`${logs}.partial`, logs);
  rmSync(join(scratch, "server"), { recursive: true });
  return logs;
}
