import type { LogRecord } from "../model/record.js";
import type { History } from "./history.js";
import { recordsOf } from "./scanning/scan-result.js";
import type { Timeline } from "./timeline/timeline.js";

export function isEnterprise({ history, timeline }: { history: History; timeline: Timeline }): boolean {
  const isOfIt = ({ record }: { record: LogRecord }) =>
    record.operation === "AUDIT_CONFIG" || /Audit Plugin version 2\./.test(record.text);
  return (
    timeline.messages.some(({ kind }) => kind.startsWith("filter")) ||
    history.stateEvents.some(isOfIt) ||
    history.probes.some(({ filters }) => filters)
  );
}

/** A Galera node's binary log has the cluster's sequence numbers for xids, and other nodes' changes under its own id. */
export function isGalera(history: History): boolean {
  return recordsOf(history, "galera").length > 0;
}
