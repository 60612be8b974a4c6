import { createHmac } from "node:crypto";
import { sha256 } from "../../util/sha256.js";
import { isoTime } from "../../util/time.js";
import { type Alert, headline, type Request, type Route } from "./alert.js";

export function webhookRequest(alerts: readonly Alert[], { secret }: Route, now: number): Request {
  const items = alerts.map((alert) => ({
    key: alert.finding.id,
    event: alert.event,
    message: headline(alert),
    finding: alert.finding,
  }));
  const body = JSON.stringify({ version: 1, sent: isoTime(now), alerts: items });
  const keys = items.map(({ key, event, finding }) => `${key} ${event} ${finding.severity}`).join();
  const key = sha256(keys).slice(0, 32);
  return { headers: { "idempotency-key": key, ...signatureHeader(body, secret) }, body };
}

export function signatureHeader(body: string, secret: string | undefined): Record<string, string> {
  if (secret === undefined) return {};
  return { "x-dbwitness-signature": `sha256=${createHmac("sha256", secret).update(body).digest("hex")}` };
}
