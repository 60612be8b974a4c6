import { cite, iso, nist, pci, soc2 } from "../../model/controls.js";
import { anyOf } from "../../util/wildcards.js";
import { byPatterns, onMessage } from "../events/patterns.js";
import { errorLog } from "../examples.js";
import type { DailyRule } from "../rule.js";

const FAULTS = [
  /Plugin '\w+_key_management' (?:init function returned error|registration as)/,
  /hashicorp: (?:Hashicorp server error|Unable to|curl returned)/,
  /AWS KMS plugin ?: .*(?:failed|[Cc]an ?no?'?t)/,
  /InnoDB: .*(?:cannot enable encryption|encryption (?:plugin|key|service)\b.* not (?:available|found)|can(?:no|')t be decrypted|looks corrupted; key_version|decrypt(?:ion)? failed)/,
  /Cannot decrypt .*Wrong key|Invalid key at .* line \d|(?:file-key-management-filename|System key id \d+) is (?:not set|missing)/,
];

export const encryptionKeyUnavailable: DailyRule = {
  id: "encryption-key-unavailable",
  topic: "encryption",
  severity: "high",
  description:
    "The file, Vault or AWS KMS key plugin failed, or InnoDB could not get a key or decrypt with it. Encrypted tables " +
    "cannot be read meanwhile.",
  remedy:
    "Check the key file and its permissions, Vault's seal and token, or the KMS key's state and policy. Do not drop a " +
    "table that is called corrupted before its key is back.",
  falsePositives: "A short outage of Vault or KMS that the plugin's cache covered.",
  controls: cite(pci("10.7.2"), soc2("CC7.1", "CC7.2"), nist("AU-2"), iso("A.8.15")),
  examples: {
    fires: [errorLog("Plugin 'file_key_management' init function returned error.", "ERROR")],
    silent: [errorLog("Plugin 'FEEDBACK' is disabled.")],
  },
  ...byPatterns({
    happened: "an encryption key was unavailable",
    patterns: [onMessage(anyOf(FAULTS), (message) => ({ label: message.slice(0, 160), severity: "high" }))],
  }),
};
