import type { Alert, Route } from "./alert.js";
import { alertmanagerRequest } from "./alertmanager.js";
import { post } from "./post.js";
import { slackRequest } from "./slack.js";
import { webhookRequest } from "./webhook.js";

const REQUESTS = { webhook: webhookRequest, slack: slackRequest, alertmanager: alertmanagerRequest };

/** Posts some alerts as one message. */
export function send(route: Route, alerts: readonly Alert[], now: number, stop: AbortSignal): Promise<void> {
  return post(route.url, REQUESTS[route.type](alerts, route, now), stop);
}
