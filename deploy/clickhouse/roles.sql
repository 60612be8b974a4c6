-- The least rights that each use of the store needs. Run this as an administrator, with ON CLUSTER on a cluster, and
-- then give each role to a user of its own:
--   CREATE USER worker IDENTIFIED BY '...' DEFAULT ROLE dbwitness_writer
-- Run it again after each upgrade of dbwitness.
-- CREATE TEMPORARY TABLE is for input(), through which an insert is checked so that it cannot land late.
-- Without system.detached_parts, a command cannot tell that the server has set damaged rows aside.

-- worker, watch, ingest, probe and copy. It cannot alter, delete or drop. It can still write a later version of a
-- row, which verify finds.
CREATE ROLE IF NOT EXISTS dbwitness_writer;
GRANT SELECT, INSERT ON dbwitness.* TO dbwitness_writer;
GRANT CREATE TEMPORARY TABLE ON *.* TO dbwitness_writer;
GRANT SELECT ON system.detached_parts TO dbwitness_writer;

-- Grafana, and the commands that read. Those record each read, and can add to nothing else.
CREATE ROLE IF NOT EXISTS dbwitness_reader;
GRANT SELECT ON dbwitness.* TO dbwitness_reader;
GRANT INSERT ON dbwitness.read_rows TO dbwitness_reader;
GRANT SELECT ON system.detached_parts TO dbwitness_reader;

-- findings ack and maintenance add, for a user who is a reader too.
CREATE ROLE IF NOT EXISTS dbwitness_responder;
GRANT INSERT ON dbwitness.acknowledgement_rows TO dbwitness_responder;
GRANT INSERT ON dbwitness.maintenance_rows TO dbwitness_responder;

-- migrate, retention, repair and forget. Keep it from those whose work is audited.
CREATE ROLE IF NOT EXISTS dbwitness_keeper;
GRANT SELECT, INSERT, ALTER, OPTIMIZE, CHECK, CREATE DATABASE, CREATE TABLE, CREATE VIEW, DROP VIEW, DROP TABLE ON dbwitness.* TO dbwitness_keeper;
GRANT CREATE TEMPORARY TABLE ON *.* TO dbwitness_keeper;
GRANT SELECT ON system.detached_parts TO dbwitness_keeper;
GRANT TABLE ENGINE ON ReplacingMergeTree TO dbwitness_keeper;
GRANT TABLE ENGINE ON ReplicatedReplacingMergeTree TO dbwitness_keeper;
GRANT CLUSTER ON *.* TO dbwitness_keeper;
