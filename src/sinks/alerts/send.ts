import type { StoredEntry } from "../../model/chain.js";
import { messageOf, systemCodeOf, UserError } from "../../util/errors.js";
import { isoTime, SECOND } from "../../util/time.js";
import type { Alert, Request, Route } from "./alert.js";
import { alertmanagerRequest } from "./alertmanager.js";
import { slackRequest } from "./slack.js";
import { signatureHeader, webhookRequest } from "./webhook.js";

const TIMEOUT = 10 * SECOND;
const REQUESTS = { webhook: webhookRequest, slack: slackRequest, alertmanager: alertmanagerRequest };

/** Posts some alerts as one message. */
export function send(route: Route, alerts: readonly Alert[], now: number, stop: AbortSignal): Promise<void> {
  return post(route.url, REQUESTS[route.type](alerts, route, now), stop);
}

/** A failure's message never holds the URL, which may be a secret. */
export async function post(
  address: string,
  { path = "", headers = {}, body }: Request,
  stop?: AbortSignal,
): Promise<void> {
  const url = new URL(address);
  if (!url.pathname.endsWith(path)) url.pathname = url.pathname.replace(/\/$/, "") + path;
  if (url.username || url.password) {
    const credentials = `${decodeURIComponent(url.username)}:${decodeURIComponent(url.password)}`;
    headers.authorization = `Basic ${Buffer.from(credentials).toString("base64")}`;
    url.username = url.password = "";
  }
  const controller = new AbortController();
  const abort = () => controller.abort();
  const timer = setTimeout(abort, TIMEOUT);
  stop?.addEventListener("abort", abort);
  let status: number;
  try {
    // A redirect would turn the POST into a GET, and its 200 would pass for a delivery.
    const options = { method: "POST", body, redirect: "manual", signal: controller.signal } as const;
    const response = await fetch(url, { ...options, headers: { "content-type": "application/json", ...headers } });
    status = response.status;
    await response.body?.cancel();
  } catch (error) {
    const cause = error instanceof Error ? (error.cause ?? error) : error;
    throw new Error(
      controller.signal.aborted
        ? "no answer in time"
        : (systemCodeOf(cause) ?? messageOf(cause).replaceAll(url.href, "its URL")),
    );
  } finally {
    clearTimeout(timer);
    stop?.removeEventListener("abort", abort);
  }
  if (status < 200 || status > 299) throw new Error(`HTTP status ${status}`);
}

/** Where the last entry of each chain is posted, so that a copy lies beyond the reach of whoever can write the store. */
export interface TipWebhook {
  url: string;
  secret?: string;
}

export async function publishTips({ url, secret }: TipWebhook, tips: readonly StoredEntry[]): Promise<void> {
  const body = JSON.stringify({ version: 1, sent: isoTime(Date.now()), heads: tips });
  await post(url, { body, headers: signatureHeader(body, secret) }).catch((error: unknown) => {
    throw new UserError(`Cannot publish the chain tips: ${messageOf(error)}.`);
  });
}
