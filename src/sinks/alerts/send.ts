import type { StoredEntry } from "../../model/chain.js";
import { messageOf, systemCodeOf, UserError } from "../../util/errors.js";
import { LONGEST_RETRY_WAIT, sleep, TryLaterError, waitAskedBy } from "../../util/retry.js";
import { isoTime, SECOND } from "../../util/time.js";
import type { Alert, Request, Route } from "./alert.js";
import { alertmanagerRequest } from "./alertmanager.js";
import { retryAfterOf } from "./retry-after.js";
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
  let response: Response;
  try {
    // A redirect would turn the POST into a GET, and its 200 would pass for a delivery.
    const options = { method: "POST", body, redirect: "manual", signal: controller.signal } as const;
    response = await fetch(url, { ...options, headers: { "content-type": "application/json", ...headers } });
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
  if (!response.ok)
    throw new TryLaterError(`HTTP status ${response.status}`, retryAfterOf(response.headers, Date.now()));
}

/** Where the last entry of each chain is posted, so that a copy lies beyond the reach of whoever can write the store. */
export interface TipWebhook {
  url: string;
  secret?: string;
}

export async function publishTips({ url, secret }: TipWebhook, tips: readonly StoredEntry[]): Promise<void> {
  const body = JSON.stringify({ version: 1, sent: isoTime(Date.now()), heads: tips });
  await post(url, { body, headers: signatureHeader(body, secret) }).catch((error: unknown) => {
    throw new UserError(`Cannot publish the chain tips: ${messageOf(error)}.`, { cause: error });
  });
}

/** For a command that ends, and so has no later turn. If the receiver asks for a short wait, it tries once more. */
export async function publishLastTips(webhook: TipWebhook, tips: readonly StoredEntry[]): Promise<void> {
  await publishTips(webhook, tips).catch(async (error: unknown) => {
    const wait = waitAskedBy(error);
    if (wait === 0 || wait > LONGEST_RETRY_WAIT) throw error;
    await sleep(wait);
    await publishTips(webhook, tips);
  });
}
