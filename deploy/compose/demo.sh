#!/bin/sh
# Makes some traffic, and in each round switches auditing off for a few seconds. Its arguments go to the client.
set -e
mariadb "$@" -e "CREATE DATABASE IF NOT EXISTS shop; CREATE TABLE IF NOT EXISTS shop.orders (id SERIAL, total INT)"
for round in $(seq "${ROUNDS:-30}"); do
  for order in $(seq "${ORDERS:-60}"); do
    mariadb "$@" shop -e "INSERT INTO orders (total) VALUES ($order); SELECT SUM(total) FROM orders; DO SLEEP(1)" > /dev/null
  done
  mariadb "$@" shop -e "SET GLOBAL server_audit_logging = OFF; DO SLEEP(2); UPDATE orders SET total = 0 WHERE id = $round;
    DO SLEEP(2); SET GLOBAL server_audit_logging = ON"
done
