import { execFileSync } from "node:child_process";
import { closeSync, copyFileSync, existsSync, mkdirSync, openSync, readFileSync, renameSync, writeSync } from "node:fs";
import { join } from "node:path";
import { crc32 } from "node:zlib";
import { MariadbServer } from "../test/support/mariadb-server.mjs";

const TRANSACTIONS = 10_000;
const FULL_FILE = 500e6;
const [GTID, XID, ROTATE] = [162, 16, 4];

export const INPUTS = {
  row: "sysbench, row format",
  statement: "sysbench, statement format",
  small: "One transaction of 0.25 GB",
  large: "One transaction of 1 GB",
};

/** sysbench would need many minutes for a large file. So its events are repeated, with new places, times and xids. */
function writeRepeated(original, path) {
  const bytes = readFileSync(original);
  const starts = [];
  for (let at = 4; bytes[at + 4] !== ROTATE; at += bytes.readUInt32LE(at + 9)) starts.push(at);
  const events = starts.slice(starts.findIndex((at) => bytes[at + 4] === GTID));
  const [first, last] = [events[0], events.at(-1)];
  const body = bytes.subarray(first, last + bytes.readUInt32LE(last + 9));
  const seconds = bytes.readUInt32LE(last) - bytes.readUInt32LE(first) + 1;
  const rounds = Math.floor(FULL_FILE / body.length);
  const add = (at, amount) => bytes.writeUInt32LE(bytes.readUInt32LE(at) + amount, at);
  // So that the last copy ends about now.
  add(4, -rounds * seconds);
  bytes.writeUInt32LE(crc32(bytes.subarray(4, starts[1] - 4)), starts[1] - 4);
  const file = openSync(path, "w");
  writeSync(file, bytes.subarray(0, first));
  for (let round = 0; round < rounds; round++) {
    for (const at of events) {
      const [type, end] = [bytes[at + 4], at + bytes.readUInt32LE(at + 9)];
      add(at, round === 0 ? -rounds * seconds : seconds);
      if (type === XID || type === GTID) add(at + 19, 10 * TRANSACTIONS);
      bytes.writeUInt32LE(end + round * body.length, at + 13);
      bytes.writeUInt32LE(crc32(bytes.subarray(at, end - 4)), end - 4);
    }
    writeSync(file, body);
  }
  closeSync(file);
}

/** Gives the path of each input. A real server writes those that are not in `folder` yet. */
export async function makeBinlogs(folder, scratch) {
  const paths = Object.fromEntries(Object.keys(INPUTS).map((name) => [name, join(folder, `${name}.000001`)]));
  if (Object.values(paths).every(existsSync)) return paths;
  mkdirSync(folder, { recursive: true });
  const server = new MariadbServer(join(scratch, "server"));
  await server.start([`--log-bin=${server.logs}/bin`, "--general-log=0", "--innodb-doublewrite=0"]);
  const sysbench = (...words) => {
    const target = [`--mysql-socket=${server.socket}`, "--mysql-user=root", "--tables=4", "--table-size=10000"];
    execFileSync("sysbench", ["oltp_write_only", ...target, ...words], { stdio: "ignore" });
  };
  const make = (name, format, work, keep) => {
    server.sql(`SET GLOBAL binlog_format = ${format}; RESET MASTER`);
    work();
    server.sql("FLUSH BINARY LOGS");
    keep(join(server.logs, "bin.000001"), join(folder, "partial"));
    renameSync(join(folder, "partial"), paths[name]);
  };
  const oltp = () => sysbench("--threads=4", "--time=0", `--events=${TRANSACTIONS}`, "run");
  const insert = (rows) => () =>
    server.sql(`USE sbtest; INSERT INTO wide SELECT seq, REPEAT(MD5(seq), 31) FROM seq_1_to_${rows}`);
  try {
    server.sql("CREATE DATABASE sbtest; CREATE TABLE sbtest.wide (id INT, body TEXT)");
    sysbench("prepare");
    make("row", "ROW", oltp, writeRepeated);
    make("statement", "STATEMENT", oltp, writeRepeated);
    make("small", "ROW", insert(250_000), copyFileSync);
    make("large", "ROW", insert(1_000_000), copyFileSync);
  } finally {
    await server.stop("SIGKILL");
  }
  return paths;
}
