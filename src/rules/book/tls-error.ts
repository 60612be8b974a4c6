import { cite, iso, nist, pci, soc2 } from "../../model/controls.js";
import { switchValue } from "../../parsers/sql/statements.js";
import { anyOf } from "../../util/wildcards.js";
import { byPatterns, onMessage, onSetting, onStatement } from "../events/patterns.js";

import type { DailyRule } from "../rule.js";

const FAULT = /Failed to set ?up SSL|SSL error: |Failed to initialize TLS|CA certificate .* is either not a valid/;
const GALERA = "(?:WSREP|Galera)[\\]:] ";
const GALERA_FAULT = new RegExp(
  `${GALERA}.*(?:for SSL parameter|[Mm]issing required value for SSL|SSL context|SSL (?:init\\w*|param\\w*) .*(?:failed|error)|(?:[Ff]ailed to|[Cc]ould not) (?:init\\w*|load|set) .*(?:SSL|TLS))`,
);
/** A port check breaks handshakes too, but not over a certificate. */
const GALERA_REFUSAL = new RegExp(
  `${GALERA}.*[Hh]andshake.* failed.*(?:certificate|unknown ca|no shared cipher|alert )`,
);
const TLS_FAILED = 2026;

export const tlsError: DailyRule = {
  id: "tls-error",
  topic: "encryption",
  severity: "high",
  description:
    "The server or Galera could not set up or reload TLS, Galera nodes refused each other's certificate, or someone lifted the need for it with REQUIRE NONE or " +
    "require_secure_transport=OFF. REQUIRE NONE is medium.",
  remedy:
    "Check the certificate, the key and their permissions, then run FLUSH SSL. Set the requirement back if the change " +
    "was not approved.",
  falsePositives: "Tools that write REQUIRE NONE in every CREATE USER.",
  controls: cite(pci("10.2.1.5", "10.7.2"), soc2("CC7.1", "CC7.2"), nist("AU-2"), iso("A.8.15")),
  examples: { fires: ["SET GLOBAL require_secure_transport=OFF"], silent: ["SET GLOBAL require_secure_transport=ON"] },
  ...byPatterns({
    did: "lifted the need for TLS",
    attempt: "lift the need for TLS",
    happened: "TLS could not be set up",
    patterns: [
      onMessage(FAULT, (message) => ({ label: message.slice(0, 160), severity: "high" })),
      onMessage(
        anyOf([GALERA_FAULT, GALERA_REFUSAL]),
        (message) => ({ label: message.slice(0, 160), severity: "high" }),
        { operation: "^(?:ERROR|WARNING)$" },
      ),
      onStatement(/^(?:grant|(?:create(?: or replace)?|alter) user) .* require none\b/, () => ({
        label: "REQUIRE NONE",
        severity: "medium",
      })),
      onSetting(
        /require_secure_transport/,
        ({ global, value }) =>
          global &&
          (value === "default" || switchValue(value) === false) && {
            label: "require_secure_transport=OFF",
            severity: "high",
          },
      ),
    ],
    failures: {
      statement: /^flush .*ssl/,
      retcodes: [TLS_FAILED],
      key: "reload",
      did: "could not reload the TLS certificates; the old ones stay in use",
    },
  }),
};
