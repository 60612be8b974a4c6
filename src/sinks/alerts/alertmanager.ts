import { printable } from "../../util/printable.js";
import { isoTime, MINUTE, SECOND } from "../../util/time.js";
import { accountOf } from "../../util/wording.js";
import { type Alert, headline, type Request, type Route } from "./alert.js";

/** Alertmanager forgets on a restart, and resolves an alert that is not sent again. */
export const REPEAT_INTERVAL = MINUTE;
const LIFETIME = 5 * REPEAT_INTERVAL;
/**
 * An alert that resolves before its group's next notification pages nobody. That can take `group_interval`, five
 * minutes by default, so a short gap fires for this long. Its true times are in the annotations.
 */
const DEFAULT_HOLD = 6 * MINUTE;

export function holdOf(route: Route): number {
  return route.hold === undefined ? DEFAULT_HOLD : route.hold * SECOND;
}

export function alertmanagerRequest(alerts: readonly Alert[], route: Route, now: number): Request {
  const latest = new Map(alerts.map((alert) => [alert.finding.id, alert]));
  const items = [...latest.values()].map((alert) => {
    const { event, finding, firstSent } = alert;
    const { id, rule, severity, server, labels, start, end, remedy } = finding;
    const endsAt =
      event === "opened" ? now + LIFETIME : event === "closed" ? Math.max(now, firstSent + holdOf(route)) : now;
    return {
      // The labels are the alert's identity, so all that can change is in the annotations.
      labels: { ...labels, alertname: rule, severity, server, finding_id: id },
      annotations: {
        summary: headline({ ...alert, event: event === "withdrawn" ? event : "opened" }),
        description: `${remedy} Evidence: dbwitness findings ${id}`,
        user: printable(accountOf(finding)),
        start,
        end: end ?? "open",
      },
      startsAt: isoTime(Math.min(firstSent, endsAt)),
      endsAt: isoTime(endsAt),
    };
  });
  return { path: "/api/v2/alerts", body: JSON.stringify(items) };
}
