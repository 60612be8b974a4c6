import type { LogRecord } from "../../model/record.js";
import { switchValue } from "../../parsers/sql/statements.js";
import { messagesLike, settingsLike, statementsLike } from "../events/filter.js";
import { eventGroupsOf, outlineOf, totalOf } from "../events/groups.js";
import { findingsOfMatches, type Match } from "../events/matches.js";
import type { Statement } from "../record-text.js";
import { assignmentsOf, serverMessageOf, statementsOf, whoOf } from "../record-text.js";
import type { DailyRule, DayInput, Draft } from "../rule.js";

const FAULT = /Failed to set ?up SSL|SSL error: |Failed to initialize TLS|CA certificate .* is either not a valid/;
const TLS_FAILED = 2026;

function matchesOf(record: LogRecord): Match[] {
  const message = serverMessageOf(record);
  if (message.search(FAULT) === 0) return [{ label: message.slice(0, 160), severity: "high" }];
  const lifts = ({ words }: Statement) =>
    /^(?:grant|(?:create(?: or replace)?|alter) user) .* require none\b/.test(words);
  const isOff = (value: string | undefined) => value === "default" || switchValue(value) === false;
  const settings = assignmentsOf(record).filter(
    ({ global, variable, value }) => global && variable === "require_secure_transport" && isOff(value),
  );
  return [
    ...statementsOf(record)
      .filter(lifts)
      .map((): Match => ({ label: "REQUIRE NONE", severity: "medium" })),
    ...settings.map((): Match => ({ label: "require_secure_transport=OFF", severity: "high" })),
  ];
}

function failedReloads({ hits, options }: DayInput): Draft[] {
  const failed = hits.filter(({ record }) => record.retcode === TLS_FAILED);
  return eventGroupsOf(failed, options.window).map((group) => ({
    ...outlineOf(group),
    key: "reload",
    count: totalOf(group),
    summary: `${whoOf(group[0].record)} could not reload the TLS certificates; the old ones stay in use`,
  }));
}

export const tlsError: DailyRule = {
  id: "tls-error",
  severity: "high",
  description:
    "The server could not set up or reload TLS, or someone lifted the need for it with REQUIRE NONE or " +
    "require_secure_transport=OFF. REQUIRE NONE is medium.",
  remedy:
    "Check the certificate, the key and their permissions, then run FLUSH SSL. Set the requirement back if the change " +
    "was not approved.",
  falsePositives: "Tools that write REQUIRE NONE in every CREATE USER.",
  controls: [
    "PCI DSS 10.2.1.5",
    "PCI DSS 10.7.2",
    "SOC 2 CC7.1",
    "SOC 2 CC7.2",
    "NIST 800-53 AU-2",
    "ISO 27001 A.8.15",
  ],
  defaults: { count: 1, window: 300 },

  filters: () => [
    messagesLike(FAULT),
    settingsLike("require_secure_transport"),
    statementsLike("(?:grant|create|alter) .* require none\\b|flush .*ssl"),
  ],

  findInDay: (input) => [
    ...findingsOfMatches(
      input,
      { did: "lifted the need for TLS", attempt: "lift the need for TLS", happened: "TLS could not be set up" },
      matchesOf,
    ),
    ...failedReloads(input),
  ],
};
