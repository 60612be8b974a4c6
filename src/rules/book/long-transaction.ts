import type { Transaction, TransactionOutcome } from "../../model/answers.js";
import { describeDuration } from "../../model/time.js";
import { accountOf, countOf } from "../../model/wording.js";
import type { Rule } from "../rule.js";

const ENDINGS: Record<TransactionOutcome, string> = {
  committed: "committed",
  "rolled back": "rolled back",
  abandoned: "abandoned without COMMIT or ROLLBACK",
  "still open": "still open where the log ends",
  unknown: "no log shows how it ended",
};

function summaryOf(transaction: Transaction): string {
  const { user, connectionId, start, end, bounded, statements, idle, outcome } = transaction;
  const who = user ? `${accountOf(transaction)} (connection ${connectionId})` : `connection ${connectionId}`;
  const length = `${bounded || outcome === "still open" ? "at least " : ""}${describeDuration(end - start)}`;
  return `${who} held a transaction for ${length}: ${countOf(statements, "statement")}, idle for ${describeDuration(idle)}, ${ENDINGS[outcome]}`;
}

export const longTransaction: Rule = {
  id: "long-transaction",
  severity: "medium",
  description:
    "A transaction stayed open for 60 seconds or more (--long-transaction). It holds its locks and keeps InnoDB from " +
    "purging. This is an operational rule.",
  remedy: "Look at its last statement for the missing COMMIT or ROLLBACK. If it is still open, KILL its connection.",
  falsePositives:
    "Batch jobs, and backups with --single-transaction. With autocommit=0, statements on MyISAM or Aria tables, which " +
    "open no transaction. With only the general log, the victim of a deadlock.",
  controls: [],

  find({ transactions, settings }) {
    return transactions
      .filter(({ start, end }) => end - start >= settings.longTransaction)
      .map((transaction) => {
        const { start, bounded, user, host, connectionId, evidence } = transaction;
        const end = transaction.outcome === "still open" ? Number.POSITIVE_INFINITY : transaction.end;
        return {
          key: connectionId,
          start,
          end,
          bounded,
          user,
          host,
          connectionId,
          evidence,
          summary: summaryOf(transaction),
        };
      });
  },
};
