import type { Command } from "commander";
import { FLAGS, reworded } from "../flags.js";
import { CONNECTING, define, PROBING, READING, running } from "./define.js";

export function defineLiveChecks(program: Command): void {
  define(
    program,
    "probe [url]",
    "ask a running server whether it audits, and store the result",
    [
      ...PROBING,
      FLAGS.store,
      FLAGS.key,
      reworded(FLAGS.server, "its name in the store (default: its host name)"),
      FLAGS.longTransaction,
      FLAGS.format,
    ],
    "probe mariadb://dbwitness@db1?tls=verify      (with the password in $DBWITNESS_PASSWORD)",
    "probe 'mariadb://root@localhost?socket=/run/mysqld/mysqld.sock'",
    "probe mariadb://db1 --defaults-file ~/.my.cnf --expect-events CONNECT,QUERY_DDL,QUERY_DCL",
  ).action(running(() => import("../commands/probe.js"), "probe"));

  const filters = program
    .command("filters")
    .description("understand Enterprise Audit's filters: in a JSON file, an export of their tables, or a server");
  const commands = () => import("../commands/filters.js");
  define(
    filters,
    "lint <source...>",
    "find what would fail the load, and what would be missed",
    [FLAGS.format, ...CONNECTING],
    "filters lint rule.json",
    "filters lint mariadb://dbwitness@db1",
  ).action(running(commands, "lintFilters"));
  define(
    filters,
    "explain <source...>",
    "show what is logged for an account, or whether one event is",
    [FLAGS.account, FLAGS.event, FLAGS.table, FLAGS.statement, FLAGS.database, FLAGS.format, ...CONNECTING],
    "filters explain dump.sql --account reader@10.0.0.7",
    "filters explain rule.json --event WRITE --table shop.orders",
    "filters explain rule.json --statement 'DELETE FROM orders' --database shop",
  ).action(running(commands, "explainFilters"));
  define(
    filters,
    "replay <source...>",
    "count the stored audit records that they would keep and drop",
    [...READING, ...CONNECTING],
    "filters replay proposed.json --from 7d",
  ).action(running(commands, "replayFilters"));
}
