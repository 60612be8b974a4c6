#!/bin/bash
# Run once by the ClickHouse image. Only hashes go into the SQL, so a password can hold any character.
hash_of() { printf %s "$1" | sha256sum | cut -c1-64; }
clickhouse-client --user "$CLICKHOUSE_USER" --password "$CLICKHOUSE_PASSWORD" --multiquery <<SQL
CREATE USER IF NOT EXISTS writer IDENTIFIED WITH sha256_hash BY '$(hash_of "$CLICKHOUSE_WRITER_PASSWORD")' DEFAULT ROLE dbwitness_writer;
CREATE USER IF NOT EXISTS grafana IDENTIFIED WITH sha256_hash BY '$(hash_of "$CLICKHOUSE_READER_PASSWORD")' DEFAULT ROLE dbwitness_reader;
SQL
