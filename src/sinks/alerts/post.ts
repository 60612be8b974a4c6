import { messageOf, systemCodeOf } from "../../util/errors.js";
import { TryLaterError } from "../../util/retry.js";
import { SECOND } from "../../util/time.js";
import type { Request } from "./alert.js";
import { retryAfterOf } from "./retry-after.js";

const TIMEOUT = 10 * SECOND;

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
