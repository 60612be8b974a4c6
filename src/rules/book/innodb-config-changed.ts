import type { Severity } from "../../model/results.js";
import { type Assignment, switchValue } from "../../parsers/sql/statements.js";
import { byPatterns, onSetting } from "../events/patterns.js";

import type { DailyRule } from "../rule.js";

const TUNING =
  /innodb_(?:buffer_pool_size\w*|(?:read|write)_io_threads|io_capacity\w*|purge_\w+|max_purge_lag\w*|flush_log_at_timeout|log_file_\w+|data_file_\w+|fast_shutdown)/;

function isDurable({ variable, value = "" }: Assignment): boolean {
  return switchValue(value) === true || (variable !== "sync_binlog" && /^(?:3|default)$/.test(value));
}

function changed({ global, variable, value = "(an expression)" }: Assignment, severity: Severity) {
  return global && { label: `${variable}=${value}`, severity };
}

export const innodbConfigChanged: DailyRule = {
  id: "innodb-config-changed",
  topic: "operations",
  severity: "low",
  description:
    "Someone changed InnoDB's buffer pool, its I/O or purge threads, or a setting that durability rests on. It is " +
    "medium when a crash could then lose committed transactions. This is an operational rule.",
  remedy:
    "If the change is to stay, put it in the option file. Set innodb_flush_log_at_trx_commit and sync_binlog back to " +
    "1 after a bulk load.",
  falsePositives: "Tuning, and bulk loads.",
  controls: [],
  examples: { fires: ["SET GLOBAL sync_binlog=0"], silent: ["SET SESSION innodb_lock_wait_timeout=5"] },
  ...byPatterns({
    did: "changed InnoDB's settings",
    attempt: "change InnoDB's settings",
    patterns: [
      onSetting(/innodb_flush_log_at_trx_commit|innodb_doublewrite|sync_binlog/, (set) =>
        changed(set, isDurable(set) ? "low" : "medium"),
      ),
      onSetting(TUNING, (set) => changed(set, "low")),
    ],
  }),
};
