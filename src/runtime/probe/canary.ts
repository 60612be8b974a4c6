import { randomBytes } from "node:crypto";
import type { LiveServer } from "../../ingest/live/live-server.js";
import type { Check, Snapshot } from "../../model/probe.js";
import { checksOf, whyNotLogged } from "../../rules/probe/audit-checks.js";
import { describeDuration, HOUR, MINUTE, SECOND, type Span } from "../../util/time.js";

/** Time enough for a syslog, or a network file system, to pass a line on. */
const ARRIVAL_TIMEOUT = 10 * SECOND;
const TOLERATED_SKEW = 5 * SECOND;
/** No two time zones are further apart. */
const WIDEST_SKEW = 26 * HOUR;

export const CANARY_TAG = "dbwitness_canary_";

export interface CanaryPath {
  live: LiveServer;
  /** Where the records go, as in `the store`. */
  destination: string;
  /** The time of the audit record whose statement ends with a tag, if one has gone there. */
  timeOfTag(tag: string, span: Span): Promise<number | undefined>;
  /** Resolves when all that the logs held at some time is there. */
  storedUpTo(time: number): Promise<void>;
  /** Asks the server for its settings again. */
  snapshot(): Promise<Snapshot>;
}

export function unchecked(detail: string): Check[] {
  return checksOf("audit", { canary: ["not checked", detail] });
}

/** Runs a statement that no one else runs, and looks for it in the audit log. */
export async function sendCanary(path: CanaryPath, snapshot: Snapshot): Promise<Check[]> {
  // The tag is a name, because a literal may be masked.
  const tag = `${CANARY_TAG}${randomBytes(8).toString("hex")}`;
  const sql = `SELECT 1 AS ${tag}`;
  const excuse = whyNotLogged(snapshot, sql);
  if (excuse) return unchecked(excuse);
  const sent = Date.now();
  await path.live.rows(sql);

  const find = (reach: number) => path.timeOfTag(tag, { start: sent - reach, end: sent + reach });
  await path.storedUpTo(Date.now() + SECOND / 4);
  let time = (await find(MINUTE)) ?? (await find(WIDEST_SKEW));
  if (time === undefined) await path.storedUpTo(sent + ARRIVAL_TIMEOUT);
  time ??= await find(WIDEST_SKEW);
  if (time === undefined) {
    const changed = whyNotLogged(await path.snapshot(), sql);
    const detail = `${sql} is not in the audit log after ${ARRIVAL_TIMEOUT / SECOND} s`;
    return changed ? unchecked(changed) : checksOf("audit", { canary: ["failed", detail] });
  }
  const skew = time - sent;
  const isRight = Math.abs(skew) <= TOLERATED_SKEW;
  const detail = isRight
    ? "the audit log's time is this machine's"
    : `the audit log is ${describeDuration(Math.abs(skew))} ${skew > 0 ? "ahead of" : "behind"} this machine's clock. Check --tz and both clocks`;
  return [
    ...checksOf("audit", {
      canary: ["passed", `a tagged statement reached ${path.destination} through the audit log`],
    }),
    ...checksOf("advice", { clock: [isRight ? "passed" : "warning", detail] }),
  ];
}
