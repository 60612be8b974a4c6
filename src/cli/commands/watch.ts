import type { Route } from "../../sinks/alerts/alert.js";
import { addressOf, checkedUrl } from "../addresses.js";
import { webhookSecretOf } from "../config/secrets.js";
import type { Flags } from "../flags.js";
import { invocationOf, withStore } from "../invocation.js";
import { createLogger } from "../logger.js";
import { probesOf } from "../probes.js";

const DEFAULT_ADDRESS = { host: "127.0.0.1", port: 9877, optional: true };

function routesOf(flags: Omit<Flags, "filters">): Route[] {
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

export async function watch(paths: string[], flags: Flags): Promise<void> {
  const stop = new AbortController();
  for (const signal of ["SIGTERM", "SIGINT"]) process.on(signal, () => stop.abort());
  const invocation = await invocationOf(flags);
  const { configFile, listen } = invocation;
  const notices = createLogger(invocation);
  const alerting = configFile?.alerting();
  const routes = [...(alerting?.routes ?? []), ...routesOf(invocation)];
  if (routes.length === 0)
    notices.info("Findings are stored, but no alerts are sent. Add --webhook, --slack or --alertmanager for that.");
  const address = listen === undefined ? DEFAULT_ADDRESS : addressOf(listen);
  const options = {
    ...invocation,
    ...alerting,
    routes,
    headWebhook: invocation.headReceiver(),
    notices,
    servers: configFile?.servers,
    probes: probesOf(invocation.probe ?? [], invocation),
    listen: address,
    signal: stop.signal,
  };
  await withStore(invocation, (store) => store.watch(paths, options));
}
