import { isAtLeast } from "../../model/results.js";
import type { Mutes } from "../../store/tables/mutes.js";
import { DAY, isoTime } from "../../util/time.js";
import { type AlertEvent, type AlertFinding, DEFAULT_SEVERITY, type Route } from "./alert.js";
import type { Entry } from "./ledger.js";

/** A server with auditing off may write nothing for weeks. After this long, its open finding is history. */
const OLDEST_OPEN = 30 * DAY;
/** For this long after a finding is too old for an alert, a receiver is still told of corrections to it. */
const CORRECTION_TIME = 30 * DAY;

/** One server's findings as they stand. */
export interface ServerFindings {
  findings: Map<string, AlertFinding>;
  lastRecord: number;
  /** Retention has taken the findings that ended before this time. */
  expiredBefore: number;
}

/** Once retention has dropped the time in which a finding began, no log can disprove it. */
function hasExpired({ id, start }: AlertFinding, { findings, expiredBefore }: ServerFindings): boolean {
  return !findings.has(id) && Date.parse(start) < expiredBefore;
}

/** How an entry's finding stands now, or undefined if it is withdrawn. One that has expired stays true, and has ended. */
export function currentFinding({ finding, told }: Entry, standing: ServerFindings): AlertFinding | undefined {
  if (!hasExpired(finding, standing) || told?.event === "withdrawn") return standing.findings.get(finding.id);
  return finding.end === null ? { ...finding, end: isoTime(standing.expiredBefore), bounded: true } : finding;
}

/** Whether nothing more is to be said of an entry's finding, once its receiver is up to date. */
export function isHistory(entry: Entry, standing: ServerFindings, maxAge: number, now: number): boolean {
  if (hasExpired(entry.finding, standing)) return true;
  const current = standing.findings.get(entry.finding.id);
  const end = current ? current.end : (entry.finding.end ?? entry.finding.start);
  return end !== null && Date.parse(end) < now - maxAge - CORRECTION_TIME;
}

export function isRouted({ severity, rule, server }: AlertFinding, route: Route): boolean {
  return (
    isAtLeast(severity, route.severity ?? DEFAULT_SEVERITY) &&
    (route.rules?.includes(rule) ?? true) &&
    (route.servers?.includes(server) ?? true)
  );
}

/** Whether a finding is news, and not from logs of long ago. `lastRecord` is the time of its server's last record. */
export function isNews({ end }: AlertFinding, lastRecord: number, maxAge: number, now: number): boolean {
  return end === null ? lastRecord >= now - Math.max(OLDEST_OPEN, maxAge) : Date.parse(end) >= now - maxAge;
}

/** A window mutes what begins and ends in it. What is still open when it ends is an alert after all. */
export function isMuted(
  { id, server, start, end }: AlertFinding,
  { acknowledged, windows }: Mutes,
  now: number,
): boolean {
  const [from, until] = [Date.parse(start), end === null ? now : Date.parse(end)];
  return (
    acknowledged.has(id) ||
    windows.some((window) => (window.server || server) === server && window.start <= from && until <= window.end)
  );
}

/** The messages that bring a receiver from what it was told to how the finding now stands, if it still does. */
export function eventsOwed({ told }: Entry, finding: AlertFinding | undefined): AlertEvent[] {
  if (!finding) return told && told.event !== "withdrawn" ? ["withdrawn"] : [];
  const worsened = told !== null && !isAtLeast(told.severity, finding.severity);
  const unknown = told === null || told.event === "withdrawn" || worsened;
  if (finding.end === null) return unknown || told.event === "closed" ? ["opened"] : [];
  return unknown ? ["opened", "closed"] : told.event === "opened" ? ["closed"] : [];
}
