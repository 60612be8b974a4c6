import { namesIn } from "../../model/audit-scope.js";
import type { CounterReading } from "../../model/counters.js";
import type { EventKind } from "../../model/event-kind.js";
import { type Check, isUnread, type Observation, type Snapshot } from "../../model/probe.js";
import { MINUTE, secondOf } from "../../util/time.js";
import { advice } from "./advice.js";
import {
  auditChecks,
  checksOf,
  isSameUptime,
  loggedKinds,
  type Outcome,
  type Policy,
  startedAt,
} from "./audit-checks.js";

/** Probes that are further apart say nothing of the time between them. */
const LONGEST_PAUSE = 10 * MINUTE;
/** Variables that are commands or the plugin's own notes, and no settings. */
const NO_SETTING = /_(?:file_rotate_now|sync_log_file|reload_filters|loc_info|logging)$/;

function wholeKinds(snapshot: Snapshot): EventKind[] | undefined {
  const logged = loggedKinds(snapshot);
  return typeof logged === "string" ? undefined : logged.whole;
}

/** The server's counters, with what its settings say of the statements behind them. */
export function counterReadingOf(snapshot: Snapshot): CounterReading | undefined {
  const { counters, variables, filters } = snapshot;
  const listsUsers = [variables.server_audit_incl_users, variables.server_audit_excl_users].some(
    (list) => namesIn(list).length > 0,
  );
  return (
    counters && {
      ...counters,
      logged: variables.server_audit_logging === "ON" ? (wholeKinds(snapshot) ?? []) : [],
      leavesOut: listsUsers || (filters !== undefined && (isUnread(filters) || filters.assignments.length > 0)),
      isBuffered: Number(variables.server_audit_file_buffer_size) > 0,
    }
  );
}

function transactionAdvice(transactions: Snapshot["transactions"], notable: number): Outcome {
  if (isUnread(transactions)) return ["not checked", transactions.unread];
  return notable > 0
    ? ["warning", `long, blocking or waiting: ${notable}`]
    : ["passed", "none is long, and none waits for a lock"];
}

export function observationOf(
  snapshot: Snapshot,
  previous: Observation | undefined,
  policy: Policy,
  longTransaction: number,
  more: Check[],
): Observation {
  const { plugin, variables, status, filters, transactions } = snapshot;
  const time = secondOf(snapshot.time);
  const settings = Object.entries(variables).filter(
    ([name]) => name.startsWith("server_audit_") && !NO_SETTING.test(name),
  );
  const open = isUnread(transactions) ? undefined : transactions;
  const notable = open?.filter(
    ({ start, waitsFor, connectionId }) =>
      time - start >= longTransaction ||
      waitsFor.length > 0 ||
      open.some((other) => other.waitsFor.includes(connectionId)),
  );
  // A start is worked out from an age, so it can differ by a second from probe to probe.
  const steady = notable?.map((each) => ({
    ...each,
    start:
      previous?.transactions?.find(
        ({ connectionId, start }) => connectionId === each.connectionId && isSameUptime(start, each.start),
      )?.start ?? each.start,
  }));
  return {
    ...{ first: time, last: time, probes: 1 },
    auditing: plugin?.status !== "ACTIVE" ? "absent" : variables.server_audit_logging === "ON" ? "on" : "off",
    started:
      previous && isSameUptime(previous.started, startedAt(snapshot))
        ? previous.started
        : secondOf(startedAt(snapshot)),
    settings: Object.fromEntries(settings.map(([name, value]) => [name.slice("server_audit_".length), value])),
    filters: filters && !isUnread(filters) ? { filters: filters.filters, assignments: filters.assignments } : undefined,
    logged: wholeKinds(snapshot),
    writesFailed: Number(status.server_audit_writes_failed) || 0,
    transactions: steady,
    checks: [
      ...auditChecks(snapshot, previous, policy),
      ...more,
      ...advice(snapshot),
      ...checksOf("advice", { transactions: transactionAdvice(transactions, steady?.length ?? 0) }),
    ],
  };
}

export function unreachable(time: number, detail: string): Observation {
  const [first, checks] = [secondOf(time), checksOf("audit", { reachable: ["failed", detail] })];
  return { first, last: first, probes: 1, auditing: "unreachable", started: 0, settings: {}, writesFailed: 0, checks };
}

/** The last observation made longer, if a new one only repeats it. */
export function continued(last: Observation | undefined, next: Observation): Observation | undefined {
  const gistOf = ({ auditing, started, settings, filters, writesFailed, transactions, checks }: Observation) => {
    const results = checks.map(({ check, result }) => [check, result]);
    return JSON.stringify([auditing, started, settings, filters, writesFailed, transactions, results]);
  };
  if (!last || next.first - last.last > LONGEST_PAUSE || next.first < last.last || gistOf(last) !== gistOf(next))
    return undefined;
  return { ...next, first: last.first, probes: last.probes + 1 };
}
