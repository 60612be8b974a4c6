import { wordOf } from "../../parsers/sql/tokens.js";
import { statementsLike } from "../events/filter.js";
import { findingsOfMatches, type Match } from "../events/matches.js";
import type { Statement } from "../record-text.js";
import { statementsOf } from "../record-text.js";
import type { DailyRule } from "../rule.js";

const OF_DATABASE = /^(drop|create or replace) (?:database|schema) /;
const OF_TABLE = /^(?:drop tables?|truncate|create or replace table)(?= )/;
const OF_PART =
  /^alter (?:online |ignore )*table .*? (?:(truncate partition|drop partition|discard tablespace|drop system versioning)\b|drop (?!(?:index|key|primary key|foreign key|constraint|check|default|period)\b))/;

function matchesOfStatement({ words, tokens, tables }: Statement): Match[] {
  const ofDatabase = OF_DATABASE.exec(words);
  if (ofDatabase) {
    const name = tokens
      .slice(ofDatabase[0].split(" ").length - 1)
      .find((token) => !["if", "not", "exists"].includes(wordOf(token)))?.value;
    return [{ label: `${ofDatabase[1]?.toUpperCase()} DATABASE ${name}`, severity: "high", table: `${name}.*` }];
  }
  const ofPart = OF_PART.exec(words);
  const form = OF_TABLE.exec(words)?.[0] ?? (ofPart ? `${ofPart[1] ?? "drop column"} in` : undefined);
  const targets = words.startsWith("drop") ? tables : tables.slice(0, 1);
  return form
    ? targets.map(({ name }) => ({
        label: `${form.toUpperCase().replace(/ IN$/, " in")} ${name}`,
        severity: "medium",
        table: name,
      }))
    : [];
}

export const destructiveDdl: DailyRule = {
  id: "destructive-ddl",
  severity: "medium",
  description:
    "Someone dropped, replaced or truncated a table, or dropped a column or a partition. Dropping or replacing a " +
    "database is high.",
  remedy: "Match it to an approved change. If there is none, restore from a backup and review the account.",
  falsePositives:
    "Migrations, restores and scratch tables; list those under except. A temporary table that is dropped without the " +
    "word TEMPORARY.",
  controls: [
    "PCI DSS 10.2.1.2",
    "PCI DSS 10.2.1.7",
    "NIST 800-53 AU-2",
    "NIST 800-53 AU-6",
    "SOC 2 CC7.1",
    "HIPAA 164.312(c)(1)",
    "ISO 27001 A.8.15",
  ],
  defaults: { count: 1, window: 300 },

  filters: () => [
    statementsLike(
      "(?:drop|create or replace) (?:database|schema|table)|truncate |alter .*table .* (?:drop|truncate|discard)\\b",
    ),
  ],

  findInDay: (input) =>
    findingsOfMatches(input, { did: "destroyed data", attempt: "destroy data" }, (record) =>
      statementsOf(record).flatMap(matchesOfStatement),
    ),
};
