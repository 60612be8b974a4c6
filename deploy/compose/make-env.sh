#!/bin/sh
# Prints a new password for each account of docker-compose.yml.
for name in MARIADB_ROOT CLICKHOUSE_ADMIN CLICKHOUSE_WRITER CLICKHOUSE_READER GRAFANA_ADMIN; do
  echo "${name}_PASSWORD=$(od -An -N16 -tx1 /dev/urandom | tr -d ' \n')"
done
