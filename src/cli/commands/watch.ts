import type { Logger } from "../../util/logger.js";
import { type Invocation, probesOf } from "../invocation.js";
import { kafkaOf, serviceOptions } from "../long-running.js";
import { routesOf } from "../routes.js";
import { withStore } from "../with-store.js";
import { pageOptionsOf } from "./ui.js";

function alertingOf(invocation: Invocation, logger: Logger) {
  const alerting = invocation.configFile?.alerting();
  const routes = [...(alerting?.routes ?? []), ...routesOf(invocation)];
  if (routes.length === 0)
    logger.info("Findings are stored, but no alerts are sent. Add --webhook, --slack or --alertmanager for that.");
  return { ...alerting, routes, headWebhook: invocation.tipWebhook() };
}

export async function watch(invocation: Invocation, paths: string[]): Promise<void> {
  const options = serviceOptions(invocation);
  const own = { ...alertingOf(invocation, options.notices), probes: probesOf(invocation.probe ?? [], invocation) };
  const ui = invocation.ui ? pageOptionsOf(invocation, options.notices) : undefined;
  await withStore(invocation, (store) => store.watch(paths, { ...options, ...own, ui }));
}

export async function worker(invocation: Invocation): Promise<void> {
  const options = serviceOptions(invocation);
  const own = { kafka: kafkaOf(invocation), ...alertingOf(invocation, options.notices) };
  await withStore(invocation, (store) => store.work({ ...options, ...own }));
}
