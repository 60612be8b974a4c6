import { cite, iso, nist, pci, soc2 } from "../../model/controls.js";
import type { Severity } from "../../model/results.js";
import { type Assignment, switchValue } from "../../parsers/sql/statements.js";
import { contentOf, isSymbol, wordOf } from "../../parsers/sql/tokens.js";
import { byPatterns, onSetting, onStatement } from "../events/patterns.js";

import type { Statement } from "../record-text.js";
import type { DailyRule } from "../rule.js";

function switchedOff(severity: Severity) {
  return ({ global, variable, value }: Assignment) =>
    global &&
    (switchValue(value) === false || (value === "default" && !/age|iops/.test(variable))) && {
      label: `${variable}=${value}`,
      severity,
    };
}

/** A table's options stand outside its columns' parentheses, and before any SELECT. */
function isUnencrypted({ sql, tokens }: Statement): boolean {
  const end = tokens.findIndex((token) => wordOf(token) === "select");
  let depth = 0;
  return tokens.slice(0, end < 0 ? undefined : end).some((token, at) => {
    depth += Number(isSymbol(token, "(")) - Number(isSymbol(token, ")"));
    const value = isSymbol(tokens[at + 1], "=") ? tokens[at + 2] : undefined;
    const text = value?.kind === "string" ? contentOf(sql, value) : (value?.value ?? "");
    return depth === 0 && /^encrypt(?:ed|ion)$/.test(token.value) && /^no?$/i.test(text);
  });
}

export const encryptionDisabled: DailyRule = {
  id: "encryption-disabled",
  topic: "encryption",
  extraOptions: ["except.tables"],
  exceptedBy: "tables",
  readsBinlog: true,
  severity: "high",
  description:
    "Someone created or altered a table with ENCRYPTED=NO, switched off an encryption variable, or stopped key " +
    "rotation. Creating a table so is medium, and so is stopping rotation.",
  remedy:
    "Set it back, and check INNODB_TABLESPACES_ENCRYPTION for what was decrypted. innodb_encrypt_tables=FORCE refuses " +
    "ENCRYPTED=NO.",
  falsePositives: "Tables that are left unencrypted on purpose; list them under except.",
  controls: cite(pci("10.2.1.2"), soc2("CC7.1", "CC7.2"), nist("AU-2"), iso("A.8.15")),
  examples: { fires: ["ALTER TABLE cards ENCRYPTED=NO"], silent: ["ALTER TABLE cards ENCRYPTED=YES"] },
  ...byPatterns({
    did: "weakened encryption at rest",
    attempt: "weaken encryption at rest",
    patterns: [
      onSetting(/(?:innodb|aria)_encrypt_\w+|encrypt_(?:tmp_disk_tables|tmp_files|binlog)/, switchedOff("high")),
      onSetting(/innodb_encryption_(?:rotate_key_age|threads|rotation_iops)/, switchedOff("medium")),
      onStatement(
        // Among a statement's words, an option in backticks is a `?`.
        /^(create|alter) (?:\w+ ){0,3}table .*(?:\bencrypt(?:ed|ion)|\?) =/,
        ([, verb], statement) => {
          const table = statement.tables[0]?.name;
          return (
            isUnencrypted(statement) && {
              label: `ENCRYPTED=NO on ${table}`,
              severity: verb === "alter" ? "high" : "medium",
              table,
            }
          );
        },
        { inLongStatements: true, reads: ["text", "database"] },
      ),
    ],
  }),
};
