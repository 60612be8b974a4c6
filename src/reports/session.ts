import { EventBatch } from "../model/event-batch.js";
import type { LogKind, LogRecord } from "../model/record.js";
import { emptyScanResult } from "../rules/scanning/scan-result.js";
import { TransactionTracker } from "../rules/transactions/tracker.js";
import type { Reader } from "../store/engines/engine.js";
import { readConnection } from "../store/views/records.js";
import { type Selection, serversIn } from "../store/views/selection.js";
import { groupBy } from "../util/collections.js";
import { UserError } from "../util/errors.js";
import { isoTime, SECOND } from "../util/time.js";

/** A statement of a session, or its start or end. */
export interface SessionStep {
  server: string;
  time: string;
  /** Since the step before. With only one log it includes the running time of one of the two. */
  idle_seconds: number;
  user: string;
  host: string;
  operation: "CONNECT" | "QUERY" | "DISCONNECT";
  text: string;
  retcode: number | null;
  /** A transaction is open after it. */
  in_transaction: boolean;
  logs: LogKind[];
}

const MOST_RECORDS = 200_000;
const FURTHEST_BACK = 1000;
const STEPS = new Map<string, SessionStep["operation"]>([
  ["CONNECT", "CONNECT"],
  ["QUERY", "QUERY"],
  ["EXECUTE", "QUERY"],
  ["DISCONNECT", "DISCONNECT"],
  ["QUIT", "DISCONNECT"],
]);

interface Pair {
  received?: LogRecord;
  completed?: LogRecord;
}

function isTwin(received: LogRecord, completed: LogRecord): boolean {
  const isSameStep = STEPS.get(received.operation) === STEPS.get(completed.operation);
  return (
    isSameStep &&
    received.time <= completed.time + SECOND &&
    received.fingerprint.slice(0, 40) === completed.fingerprint.slice(0, 40)
  );
}

/** Each log's order is kept. A statement can only have ended by the time that the next was received. */
function paired(general: readonly LogRecord[], audit: readonly LogRecord[]): Pair[] {
  const pairs: Pair[] = [];
  let next = 0;
  for (const completed of audit) {
    const fits = (received: LogRecord, at: number) =>
      isTwin(received, completed) && (general[next + at + 1]?.time ?? completed.time) >= completed.time - SECOND;
    while ((general[next + 1]?.time ?? completed.time) < completed.time - SECOND)
      pairs.push({ received: general[next++] });
    const twin = general.slice(next, next + FURTHEST_BACK).findIndex(fits);
    for (let skipped = 0; skipped < twin; skipped++) pairs.push({ received: general[next++] });
    while (twin < 0 && (general[next]?.time ?? completed.time) < completed.time)
      pairs.push({ received: general[next++] });
    pairs.push({ received: twin < 0 ? undefined : general[next++], completed });
  }
  return pairs.concat(general.slice(next).map((received) => ({ received })));
}

function stepsOf(server: string, records: readonly LogRecord[]): SessionStep[] {
  const logs = groupBy(
    records.filter(({ operation, verb }) => STEPS.has(operation) && verb !== "EXECUTE"),
    ({ log }) => log,
  );
  const tracker = new TransactionTracker("general", 0, null);
  const batch = new EventBatch("general");
  let lastEnd: number | undefined;
  return paired(logs.get("general") ?? [], logs.get("audit") ?? []).map(({ received, completed }) => {
    const { user, host, retcode, time: end, operation } = (completed ?? received) as LogRecord;
    const record = (received ?? completed) as LogRecord;
    batch.clear();
    batch.appendRecord({ ...record, retcode, queryId: 0 });
    tracker.scan(batch, 0, emptyScanResult());
    const step = STEPS.get(operation) ?? "QUERY";
    const idle = step === "CONNECT" ? 0 : Math.max(0, record.time - (lastEnd ?? record.time));
    lastEnd = end;
    return {
      ...{ server, time: isoTime(record.time), idle_seconds: idle / SECOND, user, host, operation: step },
      ...{ text: step === "QUERY" ? record.text : "", retcode, in_transaction: tracker.stillOpen().length > 0 },
      logs: [completed?.log, received?.log].filter((log) => log !== undefined),
    };
  });
}

/** What the audit and general logs have of one connection id, as one account. Ids are used again after a restart. */
export async function readSession(reader: Reader, connection: number, selection: Selection): Promise<SessionStep[]> {
  const steps: SessionStep[][] = [];
  for (const server of await serversIn(reader, selection)) {
    const records = await readConnection(
      reader,
      { ...selection, server },
      connection,
      [...STEPS.keys()],
      MOST_RECORDS + 1,
    );
    if (records.length > MOST_RECORDS)
      throw new UserError(
        `Connection ${connection} has more than ${MOST_RECORDS} records on ${server}. Narrow it with --from and --to.`,
      );
    steps.push(stepsOf(server, records));
  }
  if (steps.every((own) => own.length === 0))
    throw new UserError(`No audit or general log has a record of connection ${connection} in this period.`);
  return steps.flat();
}
