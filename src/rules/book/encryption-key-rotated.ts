import type { LogRecord } from "../../model/record.js";
import { messagesLike, settingsLike, statementsLike } from "../events/filter.js";
import { findingsOfMatches } from "../events/matches.js";
import type { Statement } from "../record-text.js";
import { assignmentsOf, serverMessageOf, statementsOf } from "../record-text.js";
import type { DailyRule } from "../rule.js";

const GENERATED = /AWS KMS plugin: generated encrypted datakey for key id=(\d+), version=(\d+)/;

function labelsOf(record: LogRecord): string[] {
  const generated = GENERATED.exec(serverMessageOf(record));
  if (generated?.index === 0) return [`key ${generated[1]}, version ${generated[2]}`];
  const ofStatement = ({ words, tables }: Statement) => {
    if (/^alter instance rotate /.test(words)) return ["the master key"];
    const id = /^alter .*\bencryption_key_id (?:= )?(\S+)/.exec(words)?.[1];
    return id ? [`${tables[0]?.name} to key ${id}`] : [];
  };
  const asked = assignmentsOf(record).flatMap(({ variable, value = "?" }) => {
    if (variable === "debug_key_management_version") return [`key 1, version ${value}`];
    return variable === "aws_key_management_rotate_key" && value !== "0"
      ? [/^\d/.test(value) ? `key ${value}` : "all keys"]
      : [];
  });
  return [...asked, ...statementsOf(record).flatMap(ofStatement)];
}

export const encryptionKeyRotated: DailyRule = {
  id: "encryption-key-rotated",
  severity: "info",
  description:
    "A key got a new version, someone asked for that, or a table was moved to another key. It is evidence of " +
    "rotation, with the key's id and version where the log gives them. Rotation inside Vault leaves no line in " +
    "MariaDB's logs.",
  remedy: "None, if it was planned. Keep the old versions until INNODB_TABLESPACES_ENCRYPTION shows none in use.",
  falsePositives: "None known.",
  controls: ["SOC 2 CC7.1", "SOC 2 CC7.2", "NIST 800-53 AU-2", "ISO 27001 A.8.15"],
  defaults: { count: 1, window: 300 },

  filters: () => [
    messagesLike(GENERATED),
    settingsLike("_key_management_(?:rotate_key|version)"),
    statementsLike("alter (?:instance rotate |.*encryption_key_id)"),
  ],

  findInDay: (input) =>
    findingsOfMatches(
      input,
      { did: "rotated keys", attempt: "rotate keys", happened: "a new key version was made" },
      (record) => labelsOf(record).map((label) => ({ label, severity: "info" })),
    ),
};
