import type { LogRecord } from "../../model/record.js";
import { switchValue } from "../../parsers/sql/statements.js";
import { settingsLike } from "../events/filter.js";
import { findingsOfMatches, type Match } from "../events/matches.js";
import { assignmentsOf } from "../record-text.js";
import type { DailyRule } from "../rule.js";

const DURABILITY = "innodb_flush_log_at_trx_commit|innodb_doublewrite|sync_binlog";
const VARIABLES = `${DURABILITY}|innodb_(?:buffer_pool_size\\w*|(?:read|write)_io_threads|io_capacity\\w*|purge_\\w+|max_purge_lag\\w*|flush_log_at_timeout|log_file_\\w+|data_file_\\w+|fast_shutdown)`;
const [IS_DURABILITY, IS_WATCHED] = [DURABILITY, VARIABLES].map((names) => new RegExp(`^(?:${names})$`));

function matchesOf(record: LogRecord): Match[] {
  return assignmentsOf(record)
    .filter(({ global, variable }) => global && IS_WATCHED?.test(variable))
    .map(({ variable, value = "(an expression)" }) => {
      const isSafe = switchValue(value) === true || (variable !== "sync_binlog" && /^(?:3|default)$/.test(value));
      return { label: `${variable}=${value}`, severity: IS_DURABILITY?.test(variable) && !isSafe ? "medium" : "low" };
    });
}

export const innodbConfigChanged: DailyRule = {
  id: "innodb-config-changed",
  severity: "low",
  description:
    "Someone changed InnoDB's buffer pool, its I/O or purge threads, or a setting that durability rests on. It is " +
    "medium when a crash could then lose committed transactions. This is an operational rule.",
  remedy:
    "If the change is to stay, put it in the option file. Set innodb_flush_log_at_trx_commit and sync_binlog back to " +
    "1 after a bulk load.",
  falsePositives: "Tuning, and bulk loads.",
  controls: [],
  defaults: { count: 1, window: 300 },

  filters: () => [settingsLike(VARIABLES)],

  findInDay: (input) =>
    findingsOfMatches(input, { did: "changed InnoDB's settings", attempt: "change InnoDB's settings" }, matchesOf),
};
