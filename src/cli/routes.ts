import type { Route } from "../sinks/alerts/alert.js";
import { checkedUrl } from "./addresses.js";
import { webhookSecretOf } from "./config/secrets.js";
import type { Invocation } from "./invocation.js";

/** The routes that flags name. */
export function routesOf(flags: Invocation): Route[] {
  const secret = webhookSecretOf(flags);
  return (["webhook", "slack", "alertmanager"] as const).flatMap((type) =>
    (flags[type] ?? []).map((url, at) => ({
      name: `--${type}${at > 0 ? ` ${at + 1}` : ""}`,
      type,
      url: checkedUrl(url, `--${type}`),
      secret,
    })),
  );
}
