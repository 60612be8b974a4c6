import { cite, iso, nist, soc2 } from "../../model/controls.js";
import type { Match } from "../events/matches.js";
import { byPatterns, onMessage, onSetting, onStatement } from "../events/patterns.js";
import type { DailyRule } from "../rule.js";

const rotated = (label: string): Match => ({ label, severity: "info" });

/** The evidence query for rotations goes by these too. */
export const ROTATIONS = [
  onMessage(/AWS KMS plugin: generated encrypted datakey for key id=(\d+), version=(\d+)/, (_, [, id, version]) =>
    rotated(`key ${id}, version ${version}`),
  ),
  onSetting(/debug_key_management_version/, ({ value = "?" }) => rotated(`key 1, version ${value}`)),
  onSetting(
    /aws_key_management_rotate_key/,
    ({ value = "?" }) => value !== "0" && rotated(/^\d/.test(value) ? `key ${value}` : "all keys"),
  ),
  onStatement(/^alter instance rotate /, () => rotated("the master key")),
  onStatement(/^alter .*\bencryption_key_id (?:= )?(\S+)/, ([, id], { tables }) =>
    rotated(`${tables[0]?.name} to key ${id}`),
  ),
];

export const encryptionKeyRotated: DailyRule = {
  id: "encryption-key-rotated",
  topic: "encryption",
  severity: "info",
  description:
    "A key got a new version, someone asked for that, or a table was moved to another key. It is evidence of " +
    "rotation, with the key's id and version where the log gives them. Rotation inside Vault leaves no line in " +
    "MariaDB's logs.",
  remedy: "None, if it was planned. Keep the old versions until INNODB_TABLESPACES_ENCRYPTION shows none in use.",
  falsePositives: "None known.",
  controls: cite(soc2("CC7.1", "CC7.2"), nist("AU-2"), iso("A.8.15")),
  examples: { fires: ["ALTER TABLE cards ENCRYPTION_KEY_ID=2"], silent: ["ALTER TABLE cards ENGINE=InnoDB"] },
  ...byPatterns({
    did: "rotated keys",
    attempt: "rotate keys",
    happened: "a new key version was made",
    patterns: ROTATIONS,
  }),
};
