import type { Results } from "../model/results.js";
import { TIMESTAMP_SLACK } from "../util/time.js";
import { evidenceTampered } from "./book/evidence-tampered.js";
import type { History } from "./history.js";

/** A record or an answered probe from after its retirement shows that a server is in service again. */
export function isStillRetired({ logs, probes }: History, time: number): boolean {
  const signs = [
    ...Object.values(logs).map(({ end }) => end),
    ...probes.flatMap(({ auditing, last }) => (auditing === "unreachable" ? [] : [last])),
  ];
  return signs.every((sign) => sign <= time + TIMESTAMP_SLACK);
}

/** The history without the silence that a retirement explains. */
export function untilRetirement(history: History, time: number): History {
  const missedHeartbeats = history.missedHeartbeats
    .filter(({ start }) => start < time)
    .map((each) => (each.open ? { ...each, end: time, open: false } : each));
  return { ...history, missedHeartbeats, probes: history.probes.filter(({ first }) => first <= time) };
}

/** What was open ends with the retirement. Tampering is about the store, and that stays in use. */
export function closedAtRetirement<Own extends Results>(results: Own, time: number): Own {
  const findings = results.findings.map((finding) =>
    finding.end === null && finding.rule !== evidenceTampered.id
      ? { ...finding, end: Math.max(finding.start, time) }
      : finding,
  );
  return { ...results, findings, state: "down" };
}
