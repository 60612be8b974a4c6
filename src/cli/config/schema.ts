import { z } from "zod";
import { SEVERITIES } from "../../model/answers.js";
import { parseDuration, SECOND } from "../../model/time.js";
import { messageOf } from "../../model/user-error.js";
import { zoneNamed } from "../../parsers/wall-clock.js";
import { luxonFormatOf } from "../../parsers/wrappers/audit-dialects.js";
import { RULES } from "../../rules/rule-book.js";
import { addressOf } from "../addresses.js";

const name = z.string().min(1);

const seconds = z.union([z.number(), z.string()]).transform((value, context) => {
  const duration = parseDuration(String(value));
  if (duration === undefined) context.addIssue("expected seconds, or a duration such as 90s or 5m");
  return (duration ?? 0) / SECOND;
});

/** Text that one of our own readers must accept. */
function readBy(read: (text: string) => unknown) {
  return z.coerce.string().superRefine((text, context) => {
    try {
      read(text);
    } catch (error) {
      context.addIssue(messageOf(error));
    }
  });
}

function uniquelyNamed<Item extends { name: string }>(item: z.ZodType<Item>) {
  return z.array(item).superRefine((items, context) => {
    items.forEach((each, at) => {
      if (items.findIndex((other) => other.name === each.name) < at)
        context.addIssue({ code: "custom", path: [at, "name"], message: "is used twice" });
    });
  });
}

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

const server = z.strictObject({
  name,
  paths: z.array(name).optional(),
  tz: zone.optional(),
  labels: labels.optional(),
});

const route = z
  .strictObject({
    name,
    type: z.enum(["webhook", "slack", "alertmanager"]),
    url: secret,
    secret: secret.optional(),
    severity: z.enum(SEVERITIES).optional(),
    rules: z
      .array(z.enum(RULES.map(({ id }) => id)))
      .min(1)
      .optional(),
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

export const CONFIG = z.strictObject({
  store: name.optional(),
  server: name.optional(),
  tz: zone.optional(),
  timestamp_format: readBy(luxonFormatOf).optional(),
  mask_literals: z.boolean().optional(),
  listen: readBy(addressOf).optional(),
  servers: uniquelyNamed(server).optional(),
  rules: z
    .strictObject({
      "long-transaction": z.strictObject({ threshold: seconds.optional(), floor: seconds.optional() }).optional(),
    })
    .optional(),
  alerts: z.strictObject({ max_age: seconds.optional(), routes: uniquelyNamed(route).optional() }).optional(),
  maintenance: z.array(window).optional(),
});
