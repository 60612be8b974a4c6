import type { Command } from "commander";
import { FLAGS, type Flags } from "../flags.js";
import { define, flagsOf, reading } from "./define.js";

const results = () => import("../commands/results.js");
const mutes = () => import("../commands/mutes.js");

export function defineResults(program: Command): void {
  const findings = define(
    program,
    "findings [id]",
    "list the findings, or show one with its evidence",
    [...reading(), FLAGS.severity(), FLAGS.rule(), FLAGS.failOn()],
    "findings --from 2026-10-01 --to 2026-12-31",
    "findings 3fa94c1e",
    "findings --rule audit-stopped --format json",
  ).action(async (id: string | undefined, flags: Flags) => (await results()).findings(id, flags));

  define(
    findings,
    "ack <id>",
    "end a finding's alerts, and record who did and why",
    [FLAGS.note(), FLAGS.by(), FLAGS.store()],
    "findings ack 3fa94c1e --note 'Planned plugin upgrade'",
  ).action(async (id: string, _: Flags, command: Command) => (await mutes()).acknowledge(id, flagsOf(command)));

  define(
    program,
    "coverage",
    "show when each server was audited, unaudited, down or unknown",
    reading(),
    "coverage --server db1 --from 30d",
  ).action(async (flags: Flags) => (await results()).coverage(flags));

  define(
    program,
    "transactions",
    "list the transactions that stayed open past the floor",
    [...reading(), FLAGS.connection()],
    "transactions --from 24h",
    "transactions --connection 5 --server db1",
  ).action(async (flags: Flags) => (await results()).transactions(flags));

  define(
    program,
    "query <sql>",
    "run read-only ClickHouse SQL on the views events, findings, coverage and transactions",
    reading(),
    'query "DESCRIBE events"',
    "query \"SELECT user, count() FROM events WHERE log = 'audit' GROUP BY user\" --from 7d",
  ).action(async (sql: string, flags: Flags) => (await results()).query(sql, flags));
}
