import { cite, iso, nist, soc2 } from "../../model/controls.js";
import { switchValue } from "../../parsers/sql/statements.js";
import { byPatterns, onSetting, onStatement } from "../events/patterns.js";

import type { DailyRule } from "../rule.js";

/** After a dot or one of those keywords, the name is a table's or a routine's own. */
const CALL =
  /(?<!(?:\.|\b(?:table|into|exists|references|function|procedure|call|key|index)) )\b(des_encrypt|des_decrypt|encode|old_password) \(/;

export const weakCrypto: DailyRule = {
  id: "weak-crypto",
  topic: "encryption",
  severity: "low",
  description:
    "A statement used DES_ENCRYPT, DES_DECRYPT, ENCODE or OLD_PASSWORD, or chose the old password hash. All are " +
    "broken. One account's uses within a day are one finding.",
  remedy: "Use AES_ENCRYPT, or encrypt in the application. Move accounts to ed25519 or mysql_native_password.",
  falsePositives: "A stored function of your own that is named encode and is called without its database.",
  controls: cite(soc2("CC7.1"), nist("AU-2"), iso("A.8.15")),
  examples: { fires: ["SELECT DES_ENCRYPT(pan) FROM cards"], silent: ["SELECT AES_ENCRYPT(pan, @key) FROM cards"] },
  ...byPatterns({
    did: "used weak cryptography",
    attempt: "use weak cryptography",
    patterns: [
      onStatement(CALL, ([, name = ""]) => ({ label: name.toUpperCase(), severity: "low" })),
      onStatement(/\b(?:via|with|or) mysql_old_password\b/, () => ({ label: "mysql_old_password", severity: "low" })),
      onSetting(/old_passwords/, ({ value }) => switchValue(value) && { label: "old_passwords", severity: "low" }),
    ],
  }),
  defaults: { count: 1, window: 86_400 },
};
