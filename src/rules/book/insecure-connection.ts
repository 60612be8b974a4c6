import { cite, iso, nist, pci, soc2 } from "../../model/controls.js";
import { FLAG } from "../../model/record.js";
import { byPatterns, onRecord } from "../events/patterns.js";
import type { DailyRule } from "../rule.js";

export const insecureConnection: DailyRule = {
  id: "insecure-connection",
  topic: "access",
  severity: "medium",
  description:
    "A client logged in over TCP without TLS, or with TLS below 1.2. Only audit logs that give the port and the TLS " +
    "version can tell, which are those of MariaDB 12 and later. One account's logins within a day are one finding.",
  remedy: "Give the account REQUIRE SSL, or set require_secure_transport=ON and tls_version=TLSv1.2,TLSv1.3.",
  falsePositives: "Connections over loopback or through a tunnel. List their hosts under except.",
  controls: cite(pci("10.2.2"), soc2("CC7.1"), nist("AU-3"), iso("A.8.15")),
  examples: {
    fires: [{ operation: "CONNECT", host: "10.0.0.7:51234", text: "" }],
    silent: [{ operation: "CONNECT", host: "10.0.0.7:51234", text: "TLSv1.3" }],
  },
  ...byPatterns({
    did: "logged in insecurely",
    patterns: [
      onRecord({ flag: FLAG.insecure, alike: "digest" }, ({ text }) => ({
        label: text || "no TLS",
        severity: "medium",
      })),
    ],
  }),
  defaults: { count: 1, window: 86_400 },
};
