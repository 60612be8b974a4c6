import { evidenceOf, type Transaction, type TransactionOutcome } from "../../model/results.js";
import { describeDuration, SECOND, TIMESTAMP_SLACK } from "../../util/time.js";
import { countOf, sessionOf } from "../../util/wording.js";
import { actorOf } from "../events/groups.js";
import { withProbedTransactions } from "../probe/probed-transactions.js";
import type { Draft, HistoryRule, RuleInput } from "../rule.js";
import { recordsOf } from "../scanning/scan-result.js";

const ENDINGS: Record<TransactionOutcome, string> = {
  committed: "committed",
  "rolled back": "rolled back",
  abandoned: "abandoned without COMMIT or ROLLBACK",
  "still open": "still open where the log ends",
  unknown: "no log shows how it ended",
};

function summaryOf(transaction: Transaction): string {
  const { user, connectionId, start, end, bounded, statements, idle, outcome } = transaction;
  const who = user ? sessionOf(transaction) : `connection ${connectionId}`;
  const length = `${bounded || outcome === "still open" ? "at least " : ""}${describeDuration(end - start)}`;
  return `${who} held a transaction for ${length}: ${countOf(statements, "statement")}, idle for ${describeDuration(idle)}, ${ENDINGS[outcome]}`;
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
  severity: "medium",
  description:
    "A transaction stayed open for 60 seconds or more (--long-transaction). It holds its locks and keeps InnoDB from " +
    "purging. This is an operational rule.",
  remedy: "Look at its last statement for the missing COMMIT or ROLLBACK. If it is still open, KILL its connection.",
  falsePositives:
    "Batch jobs, and backups with --single-transaction. With autocommit=0, statements on MyISAM or Aria tables, which " +
    "open no transaction. With only the general log, the victim of a deadlock.",
  controls: [],
  examples: {
    fires: ["BEGIN", "UPDATE stock SET n = 0", { text: "COMMIT", after: 90 }],
    silent: ["BEGIN", "UPDATE stock SET n = 0", { text: "COMMIT", after: 30 }],
  },

  defaults: {},

  find(input) {
    const { transactions, settings } = input;
    const logged = transactions
      .filter(({ start, end }) => end - start >= settings.longTransaction)
      .map((transaction) => {
        const { start, bounded, connectionId: key, evidence, outcome } = transaction;
        const end = outcome === "still open" ? Infinity : transaction.end;
        return { key, start, end, bounded, ...actorOf(transaction), evidence, summary: summaryOf(transaction) };
      });
    return withProbedTransactions([...logged, ...onlyListed(input, logged)], input);
  },
};
