import type { LogRecord } from "../../model/record.js";
import { switchValue } from "../../parsers/sql/statements.js";
import { settingsLike } from "../events/filter.js";
import { findingsOfMatches } from "../events/matches.js";
import { assignmentsOf, statementsOf } from "../record-text.js";
import type { DailyRule } from "../rule.js";

const FUNCTIONS = "des_encrypt|des_decrypt|encode|old_password";
/** Before these, the name is a table's or a routine's own. */
const CALL = new RegExp(
  String.raw`(?<!(?:\.|\b(?:table|into|exists|references|function|procedure|call|key|index)) )\b(${FUNCTIONS}) \(`,
  "g",
);

function labelsOf(record: LogRecord): string[] {
  const inStatements = statementsOf(record).flatMap(({ words }) => [
    ...[...words.matchAll(CALL)].map(([, name = ""]) => name.toUpperCase()),
    ...(/\b(?:via|with|or) mysql_old_password\b/.test(words) ? ["mysql_old_password"] : []),
  ]);
  const oldHashes = assignmentsOf(record).filter(
    ({ variable, value }) => variable === "old_passwords" && switchValue(value),
  );
  return [...inStatements, ...oldHashes.map(() => "old_passwords")];
}

export const weakCrypto: DailyRule = {
  id: "weak-crypto",
  severity: "low",
  description:
    "A statement used DES_ENCRYPT, DES_DECRYPT, ENCODE or OLD_PASSWORD, or chose the old password hash. All are " +
    "broken. One account's uses within a day are one finding.",
  remedy: "Use AES_ENCRYPT, or encrypt in the application. Move accounts to ed25519 or mysql_native_password.",
  falsePositives: "A stored function of your own that is named encode and is called without its database.",
  controls: ["SOC 2 CC7.1", "NIST 800-53 AU-2", "ISO 27001 A.8.15"],
  defaults: { count: 1, window: 86_400 },

  filters: () => [
    { fingerprint: `\\b(?:${FUNCTIONS})\\(|\\bmysql_old_password\\b`, alike: "digest" },
    settingsLike("old_passwords"),
  ],

  findInDay: (input) =>
    findingsOfMatches(input, { did: "used weak cryptography", attempt: "use weak cryptography" }, (record) =>
      labelsOf(record).map((label) => ({ label, severity: "low" })),
    ),
};
