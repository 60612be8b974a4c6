// Every table keeps the last row written for a key, so writing again after a crash or a retry changes nothing.
// Readers use FINAL, and a row is taken back by writing it again with `retracted` set.

const NAME = "LowCardinality(String)";
const TIME = "DateTime64(3, 'UTC')";
const ORDERED = "CODEC(Delta, ZSTD(1))";
const EVIDENCE = `Array(Tuple(time ${TIME}, log String, file String, offset UInt64, text String))`;
const DURABLE = "fsync_after_insert = 1, fsync_part_directory = 1, min_rows_to_fsync_after_merge = 1";

// Statistics serve no query here. Parts that a merge replaced must go within the life of a short command, or they pile up.
const LEAN =
  "auto_statistics_types = '', old_parts_lifetime = 0, merge_tree_clear_old_parts_interval_seconds = 0, cleanup_delay_period = 1, cleanup_delay_period_random_add = 0, max_cleanup_delay_period = 2";
// Each merge compresses its rows again, so records are merged ten parts at a time rather than five. A batch makes a
// compact part, which has a few files to sync and not seventy.
const FOR_RECORDS =
  "merge_selector_base = 10, min_bytes_for_wide_part = 67108864, string_serialization_version = 'single_stream'";

function table(name: string, columns: string, key: string, partition = "", ...own: string[]): string {
  const settings = [DURABLE, LEAN, ...own].join(", ");
  return `CREATE TABLE IF NOT EXISTS ${name} (${columns}) ENGINE = ReplacingMergeTree ${partition} ORDER BY (${key}) SETTINGS ${settings}`;
}

export const VERSION_TABLE = table(
  "schema_versions",
  "version UInt32, applied DateTime('UTC') DEFAULT now()",
  "version",
);

/** The flags that version 1 has, in the order of their bits. A later flag needs a migration of its own. */
const FIRST_FLAGS = [
  "redacted",
  "time-assumed",
  "split-name",
  "after-restart",
  "time-ambiguous",
  "cut",
  "after-loss",
  "insecure",
];

/** Version N is reached by running the first N lists. A released list never changes; each statement can run twice. */
export const MIGRATIONS: readonly (readonly string[])[] = [
  [
    table(
      "event_rows",
      `server ${NAME}, log ${NAME}, time ${TIME} ${ORDERED}, file_id UInt64 CODEC(ZSTD(1)), offset UInt64 ${ORDERED},
       file ${NAME}, operation ${NAME} CODEC(ZSTD(1)), server_host ${NAME}, user ${NAME}, host ${NAME},
       connection_id UInt64 CODEC(ZSTD(1)), query_id UInt64 ${ORDERED}, database ${NAME}, text String CODEC(ZSTD(1)),
       retcode Int32 CODEC(ZSTD(1)), error_name ${NAME}, verb ${NAME} CODEC(ZSTD(1)), class ${NAME} CODEC(ZSTD(1)),
       fingerprint ${NAME} CODEC(ZSTD(1)), flags UInt8, retracted Bool`,
      "server, log, time, file_id, offset",
      "PARTITION BY (log, toYYYYMM(time))",
      FOR_RECORDS,
    ),
    table(
      "seal_rows",
      `server ${NAME}, log ${NAME}, chain UInt64 ${ORDERED}, sequence UInt64 ${ORDERED}, days Array(UInt32),
       body String CODEC(ZSTD(3)), signature String CODEC(ZSTD(1))`,
      "server, log, chain, sequence",
    ),
    table("verification_rows", `server ${NAME}, time ${TIME}, records UInt64, problems String`, "server, time"),
    table(
      "read_rows",
      `time ${TIME}, id UUID, user String, host String, command ${NAME}, server String, detail String`,
      "time, id",
    ),
    table(
      "rejected_rows",
      `topic String, partition UInt32, offset UInt64, time ${TIME}, server String, log String, reason String, content String CODEC(ZSTD(1))`,
      "topic, partition, offset",
    ),
    "CREATE OR REPLACE VIEW rejected AS SELECT * FROM rejected_rows FINAL",
    table(
      "signal_rows",
      `server ${NAME}, log ${NAME}, generation UInt32, time Int64, file_id UInt64, offset UInt64, kind ${NAME},
       ordinal UInt32, data String CODEC(ZSTD(1))`,
      "server, log, generation, time, file_id, offset, kind, ordinal",
    ),
    table(
      "checkpoint_rows",
      `kind ${NAME}, server ${NAME}, log ${NAME}, file_id UInt64, last_time Int64, data String CODEC(ZSTD(1)), retracted Bool`,
      "kind, server, log, file_id",
    ),
    table(
      "finding_rows",
      `server ${NAME}, id String, rule ${NAME}, severity Enum8('info' = 1, 'low', 'medium', 'high', 'critical'),
       start ${TIME}, end Nullable(${TIME}), bounded Bool, user String, host String, connection_id Nullable(UInt64),
       summary String, count UInt64, remedy ${NAME}, evidence ${EVIDENCE}, controls Array(String), retracted Bool`,
      "server, id",
    ),
    table(
      "coverage_rows",
      `server ${NAME}, id String, start ${TIME}, end ${TIME}, state ${NAME}, reason ${NAME}, retracted Bool`,
      "server, id",
    ),
    table(
      "transaction_rows",
      `server ${NAME}, id String, connection_id UInt64, user String, host String, start ${TIME}, last_seen ${TIME},
       bounded Bool, outcome ${NAME}, statements UInt64, idle_seconds Float64, logs Array(String),
       evidence ${EVIDENCE}, retracted Bool`,
      "server, id",
    ),
    table(
      "acknowledgement_rows",
      `finding_id String, time ${TIME}, acknowledged_by String, note String`,
      "finding_id, time",
    ),
    table(
      "maintenance_rows",
      `id String, server String, start ${TIME}, end ${TIME}, declared ${TIME}, declared_by String, note String`,
      "id",
    ),
    table(
      "probe_rows",
      `server ${NAME}, first Int64, ordinal UInt32, data String CODEC(ZSTD(1))`,
      "server, first, ordinal",
    ),
    `CREATE OR REPLACE VIEW probes AS
     SELECT server, fromUnixTimestamp64Milli(first, 'UTC') AS start, fromUnixTimestamp64Milli(JSONExtractInt(data, 'last'), 'UTC') AS end,
            JSONExtractUInt(data, 'probes') AS probes, item.1 AS check, item.2 AS kind, item.3 AS result, item.4 AS detail
     FROM probe_rows FINAL
     ARRAY JOIN JSONExtract(data, 'checks', 'Array(Tuple(check String, kind String, result String, detail String))') AS item`,
    table("alert_rows", `receiver ${NAME}, finding_id String, data String CODEC(ZSTD(1))`, "receiver, finding_id"),
    "CREATE OR REPLACE VIEW checkpoints AS SELECT * FROM checkpoint_rows FINAL WHERE NOT retracted",
    "CREATE OR REPLACE VIEW reads AS SELECT * EXCEPT id FROM read_rows FINAL",
    `CREATE OR REPLACE VIEW verifications AS
     SELECT server, time, records, JSONLength(v.problems) AS problems FROM verification_rows AS v FINAL`,
    `CREATE OR REPLACE VIEW seals AS
     SELECT server, log, chain, sequence, fromUnixTimestamp64Milli(JSONExtractInt(body, 'time'), 'UTC') AS time,
            JSONExtractString(body, 'key') AS key, body, signature FROM seal_rows FINAL`,
    "CREATE OR REPLACE VIEW maintenance AS SELECT * FROM maintenance_rows FINAL",
    "CREATE OR REPLACE VIEW acknowledgements AS SELECT * FROM acknowledgement_rows FINAL",
    `CREATE OR REPLACE VIEW events AS
     SELECT time, server, log, operation, user, host, connection_id, query_id, database, text,
            nullIf(r.retcode, -1) AS retcode, error_name, verb, class, fingerprint, server_host,
            arrayFilter((name, bit) -> bitAnd(r.flags, bit) != 0, [${FIRST_FLAGS.map((name) => `'${name}'`)}], [1,2,4,8,16,32,64,128]) AS flags,
            file, file_id, offset
     FROM event_rows AS r FINAL WHERE NOT retracted`,
    `CREATE OR REPLACE VIEW findings AS
     SELECT id, rule, severity, server, start, end, bounded, user, host, connection_id, summary, evidence, controls, count, remedy,
            if(acknowledged_by = '', NULL, last) AS acknowledged, acknowledged_by, note
     FROM finding_rows FINAL LEFT JOIN (
       SELECT finding_id, max(time) AS last, argMax(a.acknowledged_by, time) AS acknowledged_by, argMax(a.note, time) AS note
       FROM acknowledgement_rows AS a GROUP BY finding_id
     ) AS latest ON id = finding_id WHERE NOT retracted`,
    `CREATE OR REPLACE VIEW coverage AS
     SELECT server, start, end, state, reason FROM coverage_rows FINAL WHERE NOT retracted`,
    `CREATE OR REPLACE VIEW transactions AS
     SELECT server, connection_id, user, host, start, if(outcome = 'still open', NULL, last_seen) AS end,
            dateDiff('millisecond', start, last_seen) / 1000 AS seconds, bounded, outcome, statements, idle_seconds, logs
     FROM transaction_rows FINAL WHERE NOT retracted`,
  ],
  [
    `ALTER TABLE coverage_rows ADD COLUMN IF NOT EXISTS basis ${NAME}, ADD COLUMN IF NOT EXISTS scope ${NAME}`,
    `CREATE OR REPLACE VIEW coverage AS
     SELECT server, start, end, state, reason, basis, scope FROM coverage_rows FINAL WHERE NOT retracted`,
    `CREATE OR REPLACE VIEW evaluations AS
     SELECT server, multiIf(failure != '', 'failed',
                            evaluated IS NULL OR (JSONExtractBool(data, 'reviewDue') AND NOT JSONExtractBool(data, 'isFollowed'))
                            OR arrayExists(each -> each.1 > JSONExtractInt(data, 'evaluated', 'time') AND each.2 < toUnixTimestamp64Milli(now64()), changes),
                            'behind', 'current') AS state,
            fromUnixTimestamp64Milli(nullIf(JSONExtractInt(data, 'evaluated', 'time'), 0), 'UTC') AS evaluated,
            greatest(JSONExtractInt(data, 'evaluated', 'edition'), 1) AS rules_version, JSONExtractString(data, 'failure') AS failure
     FROM (SELECT server, anyIf(c.data, kind = 'server') AS data,
                  groupArrayIf((JSONExtractInt(c.data, 'changed', 'time'), JSONExtractInt(c.data, 'changed', 'dueBy')), kind = 'stream') AS changes
           FROM checkpoint_rows AS c FINAL WHERE kind IN ('server', 'stream') AND NOT retracted GROUP BY server HAVING data != '')`,
    table(
      "counter_rows",
      `server ${NAME}, time Int64 ${ORDERED}, query_id UInt64, data String CODEC(ZSTD(3))`,
      "server, time, query_id",
    ),
    table(
      "block_rows",
      `server ${NAME}, witness ${NAME}, start Int64, data String CODEC(ZSTD(1)), retracted Bool`,
      "server, witness, start",
    ),
  ],
  [
    // With the default limits, one large broken part would keep the whole table from opening.
    "ALTER TABLE event_rows MODIFY SETTING max_suspicious_broken_parts = 1000000, max_suspicious_broken_parts_bytes = 1000000000000000",
    table(
      "set_aside_rows",
      `set_aside ${TIME}, server ${NAME}, log ${NAME}, time ${TIME}, file_id UInt64, offset UInt64, file ${NAME},
       operation ${NAME}, server_host ${NAME}, user ${NAME}, host ${NAME}, connection_id UInt64, query_id UInt64,
       database ${NAME}, text String CODEC(ZSTD(1)), retcode Int32, error_name ${NAME}, verb ${NAME}, class ${NAME},
       fingerprint ${NAME}, flags UInt8`,
      "server, log, time, file_id, offset, set_aside",
      "PARTITION BY (log, toYYYYMM(time))",
    ),
    "CREATE OR REPLACE VIEW set_aside AS SELECT * FROM set_aside_rows FINAL",
    `CREATE OR REPLACE VIEW amendments AS
     SELECT fromUnixTimestamp64Milli(JSONExtractInt(body, 'time'), 'UTC') AS time, JSONExtractString(body, 'amendment', 'action') AS action,
            JSONExtractString(body, 'amendment', 'by') AS user, l.1 AS server, l.2 AS detail, l.3 AS records, l.4 AS lost,
            JSONExtractString(body, 'amendment', 'note') AS note, JSONExtractString(body, 'key') AS key
     FROM (SELECT body FROM seal_rows FINAL WHERE server = '' AND log = 'amendments')
     ARRAY JOIN JSONExtract(body, 'amendment', 'lines', 'Array(Tuple(server String, detail String, records UInt64, lost UInt64))') AS l`,
    `CREATE OR REPLACE VIEW countersignatures AS
     SELECT server, c.1 AS kind, c.2 AS id, fromUnixTimestamp64Milli(toInt64(chain), 'UTC') AS time, key, c.3 AS sha256, c.4 AS adopted
     FROM (SELECT server, chain, JSONExtractString(body, 'key') AS key, body FROM seal_rows FINAL WHERE log = 'countersigned')
     ARRAY JOIN JSONExtract(body, 'countersigned', 'Array(Tuple(kind String, id String, sha256 String, adopted Bool))') AS c`,
    table(
      "claim_rows",
      `writer String, server ${NAME}, number UInt64, step Enum8('taken' = 1, 'ended', 'over')`,
      "writer, server, number, step",
    ),
  ],
  [
    "ALTER TABLE finding_rows ADD COLUMN IF NOT EXISTS habit String, ADD COLUMN IF NOT EXISTS habit_steps Array(String), ADD COLUMN IF NOT EXISTS exception String",
    `CREATE OR REPLACE VIEW findings AS
     SELECT id, rule, severity, server, start, end, bounded, user, host, connection_id, summary, evidence, controls, count, remedy,
            if(acknowledged_by = '', NULL, last) AS acknowledged, acknowledged_by, note, habit, exception
     FROM finding_rows FINAL LEFT JOIN (
       SELECT finding_id, max(time) AS last, argMax(a.acknowledged_by, time) AS acknowledged_by, argMax(a.note, time) AS note
       FROM acknowledgement_rows AS a GROUP BY finding_id
     ) AS latest ON id = finding_id WHERE NOT retracted`,
  ],
];
