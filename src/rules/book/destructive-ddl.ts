import { cite, hipaa, iso, nist, pci, soc2 } from "../../model/controls.js";
import type { Severity } from "../../model/results.js";
import type { TableUse } from "../../parsers/sql/tables.js";
import { ExplainedSeconds } from "../events/explained.js";
import type { Hit } from "../events/hits.js";
import type { Match } from "../events/matches.js";
import { byPatterns, onRecord, onStatement } from "../events/patterns.js";
import { isStatement, tableOfEvent } from "../record-text.js";
import type { DailyRule } from "../rule.js";

const DROPS_PART =
  /^alter (?:online |ignore )*table .*? (?:(truncate partition|drop partition|discard tablespace|drop system versioning)\b|drop (?!(?:index|key|primary key|foreign key|constraint|check|default|period)\b))/;

/** mariadb-upgrade makes two schemas anew, and drops its own scratch tables and those of old releases. */
const DROPPED_BY_UPGRADE = /^(?:performance_schema|sys)\.|^mysql\.(?:tmp_\w+|host|ndb_binlog_index|user)$/;

function matchOf(label: string, table: string, severity: Severity): Match {
  // mariadb-tzinfo-to-sql empties these before it fills them again.
  const isReload = label.startsWith("TRUNCATE") && table.startsWith("mysql.time_zone");
  const isOfUpgrade = DROPPED_BY_UPGRADE.test(table) || (label.startsWith("DROP COLUMN") && table.startsWith("mysql."));
  return { label, table, severity: isReload ? "low" : severity, inUpgrade: isOfUpgrade ? "low" : undefined };
}

function matchesOn(form: string, tables: readonly Pick<TableUse, "name">[]): Match[] {
  return tables.map(({ name }) => matchOf(`${form} ${name}`, name, "medium"));
}

/** A replica has no statement for what it applies. Where there is one, it says more than its table events do. */
function withoutExplainedEvents(hits: readonly Hit[]): Hit[] {
  const statements = hits.filter(({ record, tag }) => isStatement(record) && !tag);
  const idOf = ({ record }: Hit) => `${record.connectionId} ${record.queryId}`;
  const [seconds, ids] = [new ExplainedSeconds(statements, hits), new Set(statements.map(idOf))];
  return hits.filter((hit) => isStatement(hit.record) || !(seconds.has(hit) || ids.has(idOf(hit))));
}

export const destructiveDdl: DailyRule = {
  id: "destructive-ddl",
  topic: "access",
  extraOptions: ["except.tables"],
  exceptedBy: "tables",
  habitSize: "count",
  readsBinlog: true,
  severity: "medium",
  description:
    "Someone dropped, replaced or truncated a table, or dropped a column or a partition. Dropping or replacing a " +
    "database is high. A table event shows a dropped table where there is no statement, as on a replica or a " +
    "Galera node. What mariadb-upgrade does to the system tables is low, and so is a reload of the time zones.",
  remedy: "Match it to an approved change. If there is none, restore from a backup and review the account.",
  falsePositives:
    "Migrations, restores and scratch tables; list those under except. A temporary table that is dropped without the " +
    "word TEMPORARY.",
  controls: cite(
    pci("10.2.1.2", "10.2.1.7"),
    nist("AU-2", "AU-6"),
    soc2("CC7.1"),
    hipaa("164.312(c)(1)"),
    iso("A.8.15"),
  ),
  examples: { fires: ["DROP TABLE orders"], silent: ["DROP TEMPORARY TABLE scratch"] },
  ...byPatterns({
    did: "destroyed data",
    attempt: "destroy data",
    knowsUpgrades: true,
    patterns: [
      onStatement(
        /^(drop|create or replace) (?:database|schema) (?:if (?:not )?exists )?/,
        ([beginning = "", verb = ""], { tokens }) => {
          const name = tokens[beginning.split(" ").length - 1]?.value;
          return matchOf(`${verb.toUpperCase()} DATABASE ${name}`, `${name}.*`, "high");
        },
      ),
      onStatement(/^(drop tables?) /, ([, form = ""], { tables }) => matchesOn(form.toUpperCase(), tables)),
      onStatement(/^(truncate|create or replace table) /, ([, form = ""], { tables }) =>
        matchesOn(form.toUpperCase(), tables.slice(0, 1)),
      ),
      onStatement(DROPS_PART, ([, form = "drop column"], { tables }) =>
        matchesOn(`${form.toUpperCase()} in`, tables.slice(0, 1)),
      ),
      onRecord({ operation: "^DROP$", alike: "text" }, (record) =>
        matchesOn("DROP TABLE", [{ name: tableOfEvent(record) }]),
      ),
    ],
    withoutExplained: withoutExplainedEvents,
  }),
};
