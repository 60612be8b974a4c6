import { z } from "zod";
import { checkRetention } from "../../integrity/retention.js";
import { AUDIT_EVENTS } from "../../model/audit-scope.js";
import { SEVERITIES } from "../../model/results.js";
import { zoneNamed } from "../../parsers/wall-clock.js";
import { luxonFormatOf } from "../../parsers/wrappers/audit-dialects.js";
import { RULES } from "../../rules/rule-book.js";
import { addressOf } from "../addresses.js";
import { customRules, ruleOptions } from "./rules-schema.js";
import { checkedBy, name, readBy, seconds, uniqueBy } from "./values.js";

const zone = readBy(zoneNamed);
const secret = z.union(
  [name, z.strictObject({ env: name }), z.strictObject({ file: name })],
  "expected text, {env: NAME} or {file: PATH}",
);
export type Secret = z.infer<typeof secret>;

const labelName = z.string().regex(/^(?!__|(?:alertname|severity|server|finding_id)$)[a-zA-Z_]\w*$/);
const labels = z.record(
  labelName,
  z.coerce.string(),
  "a label's name must be a Prometheus name, other than alertname, severity, server and finding_id",
);

const someSeconds = seconds.refine((value) => value >= 1 && value <= 86_400, "expected from a second to a day");
const probe = z.strictObject({
  url: secret,
  password: secret.optional(),
  defaults_file: name.optional(),
  interval: someSeconds.optional(),
  timeout: someSeconds.optional(),
  expect_events: z.array(z.enum(AUDIT_EVENTS)).min(1).optional(),
  allow_excluded: z.array(name).optional(),
});

const binlog = z.union([name.transform((path) => [path]), z.array(name)], "expected a path, or a list of paths");

const server = z.strictObject({
  probe: probe.optional(),
  name,
  paths: z.array(name).optional(),
  binlog: binlog.optional(),
  journal: name.optional(),
  journal_directory: name.optional(),
  tz: zone.optional(),
  labels: labels.optional(),
  audit_events: z.array(z.enum(AUDIT_EVENTS)).min(1).optional(),
  excluded_users: z.array(name).optional(),
});

const route = z
  .strictObject({
    name,
    type: z.enum(["webhook", "slack", "alertmanager"]),
    url: secret,
    secret: secret.optional(),
    severity: z.enum(SEVERITIES).optional(),
    rules: z.array(name).min(1).optional(),
    servers: z.array(name).min(1).optional(),
    hold: seconds.optional(),
  })
  .refine((each) => each.secret === undefined || each.type === "webhook", {
    path: ["secret"],
    message: "only a webhook is signed",
  })
  .refine((each) => each.hold === undefined || each.type === "alertmanager", {
    path: ["hold"],
    message: "only Alertmanager needs it",
  });

const window = z.strictObject({ from: name, to: name, server: name.optional(), by: name, note: name });

const integrity = z.strictObject({
  key: name.optional(),
  public_keys: z.array(name).optional(),
  verify_every: seconds.optional(),
  sign_every: someSeconds.optional(),
  head_webhook: z.strictObject({ url: secret, secret: secret.optional() }).optional(),
});

const retention = z
  .strictObject({ all: seconds.optional(), general: seconds.optional() })
  .superRefine(checkedBy(checkRetention));

const kafka = z.strictObject({
  brokers: z.array(name).min(1).optional(),
  topic: name.optional(),
  group: name.optional(),
  raw_topics: z.array(name).optional(),
  tls: z
    .union([z.boolean(), z.strictObject({ ca: name.optional(), cert: name.optional(), key: name.optional() })])
    .optional(),
  sasl: z
    .strictObject({
      mechanism: z.enum(["plain", "scram-sha-256", "scram-sha-512"]),
      username: secret,
      password: secret,
    })
    .optional(),
  max_message_bytes: z.int().min(2048).optional(),
  session_timeout: someSeconds.optional(),
  send_every: someSeconds.optional(),
  review_every: someSeconds.optional(),
});

export const CONFIG = z
  .strictObject({
    store: name.optional(),
    store_password: secret.optional(),
    kafka: kafka.optional(),
    state: name.optional(),
    server: name.optional(),
    tz: zone.optional(),
    binlog: binlog.optional(),
    journal: name.optional(),
    journal_directory: name.optional(),
    timestamp_format: readBy(luxonFormatOf).optional(),
    mask_literals: z.boolean().optional(),
    listen: readBy(addressOf).optional(),
    servers: uniqueBy("name", server).optional(),
    rules: ruleOptions.optional(),
    custom_rules: customRules.optional(),
    alerts: z.strictObject({ max_age: seconds.optional(), routes: uniqueBy("name", route).optional() }).optional(),
    maintenance: z.array(window).optional(),
    integrity: integrity.optional(),
    retention: retention.optional(),
  })
  .superRefine(({ alerts, custom_rules = [] }, context) => {
    const ids = [...RULES, ...custom_rules].map(({ id }) => id);
    alerts?.routes?.forEach(({ rules = [] }, route) => {
      for (const at of rules.keys())
        if (!ids.includes(rules[at] ?? ""))
          context.addIssue({
            code: "custom",
            path: ["alerts", "routes", route, "rules", at],
            message: `expected one of ${ids.join(", ")}`,
          });
    });
  });
