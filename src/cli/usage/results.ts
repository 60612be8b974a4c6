import type { Command } from "commander";
import { FLAGS } from "../flags.js";
import { define, READING, running } from "./define.js";

const results = () => import("../commands/results.js");
const mutes = () => import("../commands/mutes.js");

export function defineResults(program: Command): void {
  const findings = define(
    program,
    "findings [id]",
    "list the findings, or show one with its evidence",
    [...READING, FLAGS.severity, FLAGS.rule, FLAGS.failOn],
    "findings --from 2026-10-01 --to 2026-12-31",
    "findings 3fa94c1e",
    "findings --rule audit-stopped --format json",
  ).action(running(results, "findings"));

  define(
    findings,
    "ack <id>",
    "end a finding's alerts, and record who did and why",
    [FLAGS.note, FLAGS.by, FLAGS.store],
    "findings ack 3fa94c1e --note 'Planned plugin upgrade'",
  ).action(running(mutes, "acknowledge"));

  define(
    program,
    "coverage",
    "show when each server was audited, unaudited, down or unknown",
    READING,
    "coverage --server db1 --from 30d",
  ).action(running(results, "coverage"));

  define(
    program,
    "transactions",
    "list the transactions that stayed open past the floor",
    [...READING, FLAGS.connection],
    "transactions --from 24h",
    "transactions --connection 5 --server db1",
  ).action(running(results, "transactions"));

  define(
    program,
    "query <sql>",
    "run read-only ClickHouse SQL on the views events, findings, coverage and transactions",
    READING,
    'query "DESCRIBE events"',
    "query \"SELECT user, count() FROM events WHERE log = 'audit' GROUP BY user\" --from 7d",
  ).action(running(results, "query"));
}
