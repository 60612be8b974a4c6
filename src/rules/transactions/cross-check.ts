import { EventBatch } from "../../model/event-batch.js";
import { comparePlaces, type LogKind, type LogRecord } from "../../model/record.js";
import { isAbortedConnection } from "../../parsers/logins.js";
import { SECOND, secondOf, TIMESTAMP_SLACK } from "../../util/time.js";
import { isStatement } from "../record-text.js";
import { emptyScanResult } from "../scanning/scan-result.js";
import type { SeenTransaction } from "../scanning/state-event.js";
import { Session } from "./session.js";
import { TransactionTracker } from "./tracker.js";

/** How the other log's records of the same connection show a transaction. */
function counterpartOf(
  seen: SeenTransaction,
  log: LogKind,
  records: readonly LogRecord[],
): SeenTransaction | undefined {
  const batch = new EventBatch(log);
  for (const record of records) if (record.log === log && record.operation !== "CONNECT") batch.appendRecord(record);
  const blank = new TransactionTracker(log, 0, null).save();
  const sessions = [new Session(seen.connectionId, !seen.implicit)];
  const tracker = new TransactionTracker(log, 0, { ...blank, sessions, logsConnections: true });
  const found = emptyScanResult();
  tracker.scan(batch, 0, found);
  // The audit log stamps a statement when it ends, so it can be a second behind. Of several, the long one came last.
  const latestStart = seen.time + (log === "audit" ? SECOND : 0);
  return [...found.transactions, ...tracker.stillOpen()].findLast((each) => secondOf(each.time) <= latestStart);
}

/** The general log gives no results, so it takes a statement that failed for one that worked. */
function failedInAudit(records: readonly LogRecord[], which: (asked: LogRecord) => boolean): boolean {
  const asked = records.filter((record) => record.log === "general" && which(record));
  return records.some(
    (done) =>
      done.log === "audit" &&
      done.retcode &&
      asked.some((each) => each.fingerprint === done.fingerprint && secondOf(each.time) <= done.time),
  );
}

/**
 * The general log has a statement's start, and the audit log has its end. Together they tell running time from idle
 * time.
 */
function exactIdle(seen: SeenTransaction, records: readonly LogRecord[]): number | undefined {
  const statements = (log: LogKind) =>
    records.filter((r) => r.log === log && isStatement(r) && secondOf(r.time) <= seen.end);
  const [received, completed] = [statements("general"), statements("audit")];
  // The windows open together, so the audit log may begin with the end of an earlier statement.
  const paired = completed.slice(-received.length);
  const aligned =
    received.length >= seen.statements && received.every((r, at) => r.fingerprint === paired[at]?.fingerprint);
  if (!aligned) return undefined;
  return Math.max(
    0,
    ...paired.map((done, at) => (received[at + 1]?.time ?? seen.end) - Math.max(done.time, seen.time)),
  );
}

/** Ends a transaction earlier than its own log did, and counts again what it had done by then. */
export function cutShort(
  seen: SeenTransaction,
  end: number,
  outcome: SeenTransaction["outcome"],
  records: readonly LogRecord[],
) {
  const own = records.filter(
    (r) => r.log === seen.log && isStatement(r) && comparePlaces(r, seen) >= 0 && r.time <= end,
  );
  const idle = Math.max(0, ...own.map((record, at) => (own[at + 1]?.time ?? end) - record.time));
  const { restartedBy: _, ...rest } = seen;
  // A session that is gone ran nothing afterwards, so its own count holds, however many were looked up.
  return { ...rest, end, outcome, idle, statements: outcome === "abandoned" ? seen.statements : own.length };
}

export interface CrossChecked {
  transaction: SeenTransaction;
  /** The other log shows the same transaction. */
  confirmed: boolean;
}

/**
 * Corrects one log's view of a transaction by the others'. The general log misses deadlocks and lost connections; the
 * audit log misses whatever ran while it was off. Returns undefined for a transaction that never began.
 */
export function crossCheck(seen: SeenTransaction, records: readonly LogRecord[]): CrossChecked | undefined {
  const other = counterpartOf(seen, seen.log === "audit" ? "general" : "audit", records);
  if (seen.log === "general" && !other && failedInAudit(records, (asked) => comparePlaces(asked, seen) === 0))
    return undefined;

  let transaction = seen;
  const otherEnded = other && other.outcome !== "still open" && other.outcome !== "unknown";
  const ownEndSeen = seen.outcome !== "still open" && seen.outcome !== "unknown" && seen.restartedBy === undefined;
  const endedEarlier = otherEnded && (!ownEndSeen || other.end < seen.end - TIMESTAMP_SLACK);
  const mistaken =
    endedEarlier &&
    seen.log === "audit" &&
    failedInAudit(records, (asked) => asked.time === other.end && asked.statementClass !== "DML");
  if (endedEarlier && !mistaken) transaction = cutShort(seen, other.end, other.outcome, records);

  const lost = records.find((r) => r.operation === "DISCONNECT" || (r.log === "error" && isAbortedConnection(r.text)));
  const lostEarlier =
    lost && lost.time >= secondOf(seen.time) && (lost.time < transaction.end || (!ownEndSeen && transaction === seen));
  if (lostEarlier && !seen.prepared) transaction = cutShort(seen, Math.max(lost.time, seen.time), "abandoned", records);

  const idle = other && exactIdle(transaction, records);
  return { transaction: { ...transaction, idle: idle ?? transaction.idle }, confirmed: other !== undefined };
}
