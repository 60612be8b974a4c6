import { randomBytes } from "node:crypto";
import type { Finding } from "../../model/results.js";
import { messageOf } from "../../util/errors.js";
import { secondOf } from "../../util/time.js";
import { type Alert, alertFinding, DEFAULT_SEVERITY, type Route } from "./alert.js";
import { send } from "./send.js";

export interface TestResult {
  route: string;
  type: Route["type"];
  accepted: boolean;
  /** Why it was not. */
  error: string | null;
}

function testFinding({ severity = DEFAULT_SEVERITY }: Route, now: number): Finding {
  return {
    ...{ id: `test-${randomBytes(6).toString("hex")}`, rule: "test-alert", severity, count: 1 },
    ...{ start: secondOf(now), end: secondOf(now), bounded: false, user: "", host: "", connectionId: null },
    summary: "TEST from dbwitness alerts test. Nothing has happened on the server",
    remedy: "Nothing. This is only a test, and no finding is stored.",
    ...{ evidence: [], controls: [] },
  };
}

/** Sends what a short finding would send. It opens and closes in one message, so no receiver is left with an open alert. */
export async function sendTestAlert(route: Route, server: string, labels: Record<string, string>): Promise<TestResult> {
  const now = Date.now();
  const finding = alertFinding(server, testFinding(route, now), labels);
  const alerts = (["opened", "closed"] as const).map((event): Alert => ({ event, finding, firstSent: now }));
  const error = await send(route, alerts, now, new AbortController().signal).then(() => null, messageOf);
  return { route: route.name, type: route.type, accepted: error === null, error };
}
