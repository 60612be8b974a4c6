// Baseline: ClickHouse splits an audit log in SQL and stores it, durably. No unescaping, redaction or rules.
import { Session } from "chdb";

const [log, store] = process.argv.slice(2);
const session = new Session(store);
session.query(`
  CREATE DATABASE baseline;
  CREATE TABLE baseline.events (
    time DateTime, server LowCardinality(String), user LowCardinality(String), host LowCardinality(String),
    connection_id UInt64, query_id UInt64, operation LowCardinality(String), database LowCardinality(String),
    text String CODEC(ZSTD(1)), retcode UInt32
  ) ENGINE = MergeTree ORDER BY (server, time) SETTINGS fsync_after_insert = 1, fsync_part_directory = 1`);
session.queryBind(
  `INSERT INTO baseline.events
   SELECT parseDateTime(f[1], '%Y%m%d %H:%i:%s'), f[2], f[3], f[4], toUInt64(f[5]), toUInt64(f[6]), f[7], f[8],
          arrayStringConcat(arraySlice(f, 9, -1), ','), toUInt32OrZero(f[-1])
   FROM (SELECT splitByChar(',', line) AS f FROM file({log:String}, LineAsString))`,
  { log },
);
process.stdout.write(session.query("SELECT count() FROM baseline.events"));
session.close();
