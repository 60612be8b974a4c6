import type { LogRecord } from "../../model/record.js";
import { switchValue } from "../../parsers/sql/statements.js";
import { contentOf, isSymbol, wordOf } from "../../parsers/sql/tokens.js";
import { settingsLike, statementsLike } from "../events/filter.js";
import { findingsOfMatches, type Match } from "../events/matches.js";
import type { Statement } from "../record-text.js";
import { assignmentsOf, statementsOf } from "../record-text.js";
import type { DailyRule } from "../rule.js";

const ROTATION = /^innodb_encryption_(?:rotate_key_age|threads|rotation_iops)$/;
const ENCRYPTION = /^(?:(?:innodb|aria)_encrypt_\w+|encrypt_(?:tmp_disk_tables|tmp_files|binlog))$/;

function matchesOfStatement({ sql, words, tokens, tables }: Statement): Match[] {
  if (!/^(?:create|alter) (?:\w+ ){0,3}table /.test(words)) return [];
  let depth = 0;
  // A table's options stand outside its columns' parentheses, and before any SELECT.
  const end = tokens.findIndex((token) => wordOf(token) === "select");
  const isOff = tokens.slice(0, end < 0 ? undefined : end).some((token, at) => {
    depth += Number(isSymbol(token, "(")) - Number(isSymbol(token, ")"));
    const value = isSymbol(tokens[at + 1], "=") ? tokens[at + 2] : undefined;
    const text = value?.kind === "string" ? contentOf(sql, value) : (value?.value ?? "");
    return depth === 0 && /^encrypt(?:ed|ion)$/.test(token.value) && /^no?$/i.test(text);
  });
  const table = tables[0]?.name;
  return isOff
    ? [{ label: `ENCRYPTED=NO on ${table}`, severity: words.startsWith("alter") ? "high" : "medium", table }]
    : [];
}

function matchesOf(record: LogRecord): Match[] {
  const settings = assignmentsOf(record).flatMap(({ global, variable, value }): Match[] => {
    const isOff = global && (switchValue(value) === false || (value === "default" && !/age|iops/.test(variable)));
    if (!isOff || !(ENCRYPTION.test(variable) || ROTATION.test(variable))) return [];
    return [{ label: `${variable}=${value}`, severity: ROTATION.test(variable) ? "medium" : "high" }];
  });
  return [...settings, ...statementsOf(record).flatMap(matchesOfStatement)];
}

export const encryptionDisabled: DailyRule = {
  id: "encryption-disabled",
  severity: "high",
  description:
    "Someone created or altered a table with ENCRYPTED=NO, switched off an encryption variable, or stopped key " +
    "rotation. Creating a table so is medium, and so is stopping rotation.",
  remedy:
    "Set it back, and check INNODB_TABLESPACES_ENCRYPTION for what was decrypted. innodb_encrypt_tables=FORCE refuses " +
    "ENCRYPTED=NO.",
  falsePositives: "Tables that are left unencrypted on purpose; list them under except.",
  controls: ["PCI DSS 10.2.1.2", "SOC 2 CC7.1", "SOC 2 CC7.2", "NIST 800-53 AU-2", "ISO 27001 A.8.15"],
  defaults: { count: 1, window: 300 },

  filters: () => [settingsLike("encrypt(?:ion)?_"), statementsLike("(?:create|alter) .*(?:\\bencrypt(?:ed|ion) =|…)")],

  findInDay: (input) =>
    findingsOfMatches(input, { did: "weakened encryption at rest", attempt: "weaken encryption at rest" }, matchesOf),
};
