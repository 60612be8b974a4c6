import { comparePlaces, isTableEvent, type LogKind, type LogRecord, OP } from "../../model/record.js";
import { evidenceOf, idMaker, type Transaction } from "../../model/results.js";
import { groupBy } from "../../util/collections.js";
import { byStart } from "../../util/spans.js";
import { SECOND, type Span, TIMESTAMP_SLACK } from "../../util/time.js";
import type { History, Lookups, SessionWindow } from "../history.js";
import type { SeenTransaction } from "../scanning/state-event.js";
import { floorOf, type RuleSettings } from "../settings.js";
import type { Timeline } from "../timeline/timeline.js";
import { crossCheck, cutShort } from "./cross-check.js";
import { asProbed } from "./resets.js";

const RECORDS_LOOKED_UP = 200;
const RECORDS_SHOWN = 50;
const WINDOWS_PER_LOOKUP = 500;

/** An earlier evaluation's transactions. No record earlier than `before` has changed, so those that ended by then are kept. */
export interface Settled {
  transactions: readonly Transaction[];
  before: number;
}

interface Candidate {
  id: string;
  seen: SeenTransaction;
  bounded: boolean;
}

/** A server's end ends its transactions. Neither log need show that, but the error log does. */
function withinUptime(seen: SeenTransaction, { uptimes }: Timeline): Omit<Candidate, "id"> {
  const restarted = seen.restartedBy !== undefined;
  const uptime = uptimes.findLast(({ start }) => start <= seen.time);
  if (!uptime || seen.prepared || uptime.end < seen.time || uptime.end > (seen.restartedBy ?? Number.MAX_VALUE)) {
    return { seen, bounded: restarted };
  }
  const outlivesUptime = seen.end > (uptimes.find(({ start }) => start > uptime.end)?.start ?? Infinity);
  if (!restarted && seen.outcome !== "still open" && !outlivesUptime) return { seen, bounded: false };
  const idle = Math.min(seen.idle + Math.max(0, uptime.end - seen.end), uptime.end - seen.time);
  // `restartedBy` stays set, to say that the end is not the session's own doing.
  return {
    seen: { ...seen, end: uptime.end, outcome: "abandoned", idle, restartedBy: uptime.end },
    bounded: uptime.endBounded,
  };
}

function windowOf({ seen }: Candidate): SessionWindow {
  return { connectionId: seen.connectionId, start: seen.time - SECOND, end: seen.end + SECOND };
}

function evidenceFor(seen: SeenTransaction, records: readonly LogRecord[]) {
  const own = records.filter((r) => r.log === seen.log && comparePlaces(r, seen) >= 0 && r.time <= seen.end);
  const lines = own.filter((record) => !isTableEvent(OP[record.operation]));
  // The line after its statements is the one that ended it, unless a statement did.
  const endsItself = ["COMMIT", "ROLLBACK", "XA"].includes(lines[seen.statements - 1]?.verb ?? "");
  const shown = lines.slice(0, seen.statements + (endsItself || seen.outcome === "rolled back" ? 0 : 1));
  const last = shown.length > RECORDS_SHOWN ? shown.slice(-1) : [];
  return [...shown.slice(0, RECORDS_SHOWN), ...last].map(evidenceOf);
}

function settle(
  { id, seen, bounded }: Candidate,
  records: LogRecord[],
  blind: readonly Span[],
  long: number,
): Transaction | undefined {
  const checked = crossCheck(seen, records);
  if (!checked) return undefined;
  let { transaction } = checked;
  // It may have ended unseen.
  const gap = blind.find(({ start }) => start >= transaction.time && start < transaction.end);
  if (gap && !checked.confirmed) transaction = cutShort(seen, gap.start, "unknown", records);
  const { connectionId, time: start, end, outcome, statements, idle } = transaction;
  const { user, host } = seen.user ? seen : (records.find((record) => record.user !== "") ?? seen);
  return {
    id,
    connectionId,
    user,
    host,
    start,
    end,
    bounded: outcome === "unknown" || (bounded && end === seen.end),
    outcome,
    statements,
    idle,
    logs: checked.confirmed ? ["audit", "general"] : [seen.log],
    evidence: end - start >= long ? evidenceFor(transaction, records) : [],
  };
}

/**
 * Where both logs have a transaction, the audit log's version is kept, because it shows which statements failed. The
 * general log's is kept only if the audit log missed a part.
 */
function withoutTwins(audit: Transaction[], general: Transaction[]): Transaction[] {
  const byConnection = groupBy(audit, ({ connectionId }) => connectionId);

  const isTwin = (a: Transaction, b: Transaction) =>
    Math.min(a.end, b.end) - Math.max(a.start, b.start) > SECOND ||
    (Math.abs(a.start - b.start) <= SECOND && Math.abs(a.end - b.end) <= SECOND);
  const outdone = new Set<Transaction>();
  const alone = general.filter((each) => {
    const twins = byConnection.get(each.connectionId)?.filter((other) => isTwin(each, other)) ?? [];
    const missedSome = (twin: Transaction) =>
      twin.outcome === "unknown" ||
      (twin.outcome === each.outcome && Math.abs(twin.end - each.end) <= SECOND && twin.statements < each.statements);
    if (!twins.every(missedSome)) return false;
    for (const twin of twins) outdone.add(twin);
    return true;
  });
  return [...audit.filter((each) => !outdone.has(each)), ...alone];
}

/** One account of each transaction that lasted at least the floor, from all that the logs saw of it. */
export async function settleTransactions(
  history: History,
  timeline: Timeline,
  lookups: Lookups,
  settings: RuleSettings,
  settled: Settled,
) {
  const floor = floorOf(settings);
  const blindSpans = (log: LogKind) =>
    [...(log === "audit" ? timeline.gaps : []), ...history.losses.filter((loss) => loss.log === log)].sort(byStart);
  const makeId = idMaker(history.server);
  const candidates = history.transactions
    .toSorted((a, b) => a.log.localeCompare(b.log) || comparePlaces(a, b))
    .map((logged) => {
      const { seen, bounded } = withinUptime(logged, timeline);
      const id = makeId("transaction", seen.log, seen.connectionId, seen.time);
      return { id, bounded, seen: asProbed(seen, history.probes, settings.longTransaction) };
    })
    .filter(({ seen }) => seen.end - seen.time >= floor);

  const results = new Map<string, Transaction | undefined>(settled.transactions.map((each) => [each.id, each]));
  const changed = candidates.filter(
    ({ id, seen }) =>
      seen.restartedBy !== undefined ||
      [seen, results.get(id)].some(
        (each) => each && (each.outcome === "still open" || each.end + TIMESTAMP_SLACK >= settled.before),
      ),
  );
  for (let at = 0; at < changed.length; at += WINDOWS_PER_LOOKUP) {
    const group = changed.slice(at, at + WINDOWS_PER_LOOKUP);
    const records = await lookups.sessionRecords(group.map(windowOf), RECORDS_LOOKED_UP);
    group.forEach((candidate, index) => {
      results.set(
        candidate.id,
        settle(candidate, records[index] ?? [], blindSpans(candidate.seen.log), settings.longTransaction),
      );
    });
  }
  const from = (log: string) =>
    candidates
      .flatMap(({ id, seen }) => (seen.log === log ? (results.get(id) ?? []) : []))
      .filter(({ start, end }) => end - start >= floor);
  return withoutTwins(from("audit"), from("general")).sort(
    (a, b) => a.start - b.start || a.connectionId - b.connectionId,
  );
}
