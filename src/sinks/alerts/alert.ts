import type { Finding, Severity } from "../../model/results.js";
import { plainFindingRow } from "../../store/tables/results.js";
import { printable } from "../../util/printable.js";

export const DEFAULT_SEVERITY: Severity = "medium";

/** Where alerts go, and which. */
export interface Route {
  /** Names it in logs and metrics, and in the store's record of what it was told. The URL is never shown. */
  name: string;
  type: "webhook" | "slack" | "alertmanager";
  url: string;
  /** For a webhook: the key that signs each request. */
  secret?: string;
  /** The least severity. By default, `medium`. */
  severity?: Severity;
  rules?: string[];
  servers?: string[];
  /** For Alertmanager: the seconds for which an alert fires at least. */
  hold?: number;
}

/** A finding as a receiver gets it. It holds no statement, because chat and paging services should see none. */
export type AlertFinding = ReturnType<typeof alertFinding>;

export function alertFinding(server: string, finding: Finding, labels: Record<string, string>) {
  const { evidence: _, ...fields } = plainFindingRow(finding);
  return { ...fields, server, labels };
}

/** `withdrawn`: later logs showed that the finding was not so, or replaced it with another. */
export type AlertEvent = "opened" | "closed" | "withdrawn";

export interface Alert {
  event: AlertEvent;
  finding: AlertFinding;
  /** When the receiver was first told of the finding. */
  firstSent: number;
}

export interface Request {
  path?: string;
  headers?: Record<string, string>;
  body: string;
}

/** What, where, who and since when, on one line. */
export function headline({ event, finding }: Alert): string {
  const { severity, rule, server, summary, start, end } = finding;
  const when = end === null ? `since ${start}` : `from ${start} to ${end}`;
  const state = event === "opened" ? severity.toUpperCase() : event === "closed" ? "CLOSED" : "WITHDRAWN";
  return printable(`[${state}] ${rule} on ${server}, ${when}: ${summary}`);
}
