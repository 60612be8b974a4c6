import type { LogKind } from "../../model/record.js";
import { evidenceOf, type Transaction, type TransactionOutcome } from "../../model/results.js";
import { describeDuration, HOUR, SECOND, TIMESTAMP_SLACK } from "../../util/time.js";
import { countOf, sessionOf } from "../../util/wording.js";
import { actorOf } from "../actors.js";
import { stepOf } from "../habit-steps.js";
import { withProbedTransactions } from "../probe/probed-transactions.js";
import type { Draft, HistoryRule, RuleInput } from "../rule.js";
import { recordsOf } from "../scanning/scan-result.js";
import { chancesOfReset, isListedBy } from "../transactions/resets.js";

const REMEDY =
  "Look at its last statement for the missing COMMIT or ROLLBACK. If it is still open, KILL its connection.";
const ENDINGS: Record<TransactionOutcome, string> = {
  committed: "committed",
  "rolled back": "rolled back",
  abandoned: "abandoned without COMMIT or ROLLBACK",
  "still open": "still open where the log ends",
  unknown: "no log shows how it ended",
};

/** A backup waits while it compresses or uploads, but not for this long. */
const LONGEST_PAUSE_OF_BACKUP = 6 * HOUR;
const MAY_BE_RESET = "; the logs cannot tell whether a pool's reset rolled it back earlier";

/** Its first two statements tell one job from another. */
function beginningOf({ evidence }: Transaction): string {
  return evidence
    .slice(0, 2)
    .map(({ text }) => stepOf(text, false))
    .join("; ");
}

function draftOf(transaction: Transaction, isSnapshot: boolean, reset: "likely" | "possible" | "none"): Draft {
  const { user, connectionId, start, end, bounded, statements, idle, outcome, evidence } = transaction;
  const who = user ? sessionOf(transaction) : `connection ${connectionId}`;
  const isOpen = outcome === "still open";
  const length = `${bounded || isOpen ? "at least " : ""}${describeDuration(end - start)}`;
  const outline = {
    key: connectionId,
    start,
    end: isOpen ? Infinity : end,
    bounded,
    ...actorOf(transaction),
    evidence,
    // Leaving a transaction without an end is a fault each time.
    steps: isSnapshot || isOpen || outcome === "committed" ? [beginningOf(transaction)] : undefined,
  };
  const work = countOf(statements, "statement");
  if (isSnapshot && idle < LONGEST_PAUSE_OF_BACKUP) {
    return {
      ...outline,
      severity: "info",
      summary: `${who} read from a snapshot for ${length}, as a backup does: ${work}, ${isOpen ? ENDINGS[outcome] : "and none wrote"}`,
      remedy: "Nothing, if this account makes your backups. InnoDB purges no old rows while the snapshot is open.",
    };
  }
  const summary = `${who} held a transaction for ${length}: ${work}, idle for ${describeDuration(idle)}, ${ENDINGS[outcome]}`;
  if (reset === "none") return { ...outline, summary };
  return {
    ...outline,
    severity: reset === "likely" ? "low" : undefined,
    summary: summary + MAY_BE_RESET,
    remedy: `Add a probe, which asks InnoDB whether such a transaction is still open. ${REMEDY}`,
  };
}

/** Those that InnoDB's saved status shows and no log does. Its latest sight of each stands. */
function onlyListed({ history, settings }: RuleInput, logged: readonly Draft[]): Draft[] {
  const drafts: Draft[] = [];
  for (const record of recordsOf(history, "transaction-listed").reverse()) {
    const { time: end, user, connectionId } = record;
    const length = Number(/, ACTIVE (?:\(PREPARED\) )?(\d+) sec/.exec(record.text)?.[1]) * SECOND;
    const isIt = (each: Draft) =>
      each.connectionId === connectionId && each.start < end && each.end > end - length + TIMESTAMP_SLACK;
    if (!(length >= settings.longTransaction) || [...logged, ...drafts].some(isIt)) continue;
    const who = user ? sessionOf(record) : "a session";
    const summary = `${who} held a transaction for at least ${describeDuration(length)}, as InnoDB's status shows`;
    const times = { start: end - length, end, bounded: true };
    drafts.push({ key: connectionId, ...times, ...actorOf(record), summary, evidence: [evidenceOf(record)] });
  }
  return drafts;
}

export const longTransaction: HistoryRule = {
  id: "long-transaction",
  topic: "operations",
  extraOptions: ["threshold", "floor"],
  habitSize: "duration",
  severity: "medium",
  description:
    "A transaction stayed open for 60 seconds or more (--long-transaction). It holds its locks and keeps InnoDB from " +
    "purging. A backup's snapshot is info. No log has the reset with which a pool rolls back, so one with no COMMIT or ROLLBACK is " +
    "low if a query id of its first minute is missing. A probe settles that. This is an operational rule.",
  remedy: REMEDY,
  falsePositives:
    "Batch jobs. With autocommit=0, statements on MyISAM or Aria tables, which " +
    "open no transaction. With only the general log, the victim of a deadlock.",
  controls: [],
  examples: {
    fires: ["BEGIN", "UPDATE stock SET n = 0", { text: "COMMIT", after: 90 }],
    silent: ["BEGIN", "UPDATE stock SET n = 0", { text: "COMMIT", after: 30 }],
  },

  defaults: {},

  find(input) {
    const { transactions, settings, history } = input;
    const keyOf = (log: LogKind, connectionId: number, start: number) => `${log} ${connectionId} ${start}`;
    const seen = new Map(history.transactions.map((each) => [keyOf(each.log, each.connectionId, each.time), each]));
    const chanceOfReset = chancesOfReset(history, input.trails, settings.longTransaction);
    const logged = transactions
      .filter(({ start, end }) => end - start >= settings.longTransaction)
      .map((each) => {
        const [own] = each.logs.flatMap((log) => seen.get(keyOf(log, each.connectionId, each.start)) ?? []);
        const isProbed = history.probes.some((probe) => isListedBy(probe, each));
        return draftOf(each, own?.isSnapshot ?? false, own && !isProbed ? chanceOfReset(own) : "none");
      });
    return withProbedTransactions([...logged, ...onlyListed(input, logged)], input);
  },
};
