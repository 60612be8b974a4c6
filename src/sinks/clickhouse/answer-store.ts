import { createHash } from "node:crypto";
import type { Answers, CoverageInterval, Evidence, Finding, Transaction } from "../../model/answers.js";
import { isoTime, SECOND } from "../../model/time.js";
import type { Engine } from "./engine.js";

function evidenceRows(evidence: readonly Evidence[]) {
  return evidence.map(({ time, log, file, offset, text }) => ({ time: isoTime(time), log, file, offset, text }));
}

function findingRow({ connectionId, start, end, evidence, ...rest }: Finding) {
  const times = { start: isoTime(start), end: end === null ? null : isoTime(end) };
  return { ...rest, ...times, connection_id: connectionId, evidence: evidenceRows(evidence) };
}

function coverageRow({ start, end, state, reason }: CoverageInterval) {
  return { id: String(start), start: isoTime(start), end: isoTime(end), state, reason };
}

function transactionRow(transaction: Transaction) {
  const { id, user, host, bounded, outcome, statements, logs } = transaction;
  return {
    id,
    connection_id: transaction.connectionId,
    user,
    host,
    start: isoTime(transaction.start),
    last_seen: isoTime(transaction.end),
    bounded,
    outcome,
    statements,
    idle_seconds: transaction.idle / SECOND,
    logs,
    evidence: evidenceRows(transaction.evidence),
  };
}

type TransactionRow = ReturnType<typeof transactionRow>;

/** Stores each server's findings, coverage and transactions. */
export class AnswerStore {
  constructor(private readonly engine: Engine) {}

  /** Makes these the server's answers. Each view changes in one step. */
  async replace(server: string, { findings, coverage, transactions }: Answers): Promise<void> {
    await this.replaceRows("finding_rows", server, findings.map(findingRow));
    await this.replaceRows("coverage_rows", server, coverage.map(coverageRow));
    await this.replaceRows("transaction_rows", server, transactions.map(transactionRow));
  }

  async transactions(server: string): Promise<Transaction[]> {
    const rows = await this.engine.rows<TransactionRow>(
      "SELECT * EXCEPT (server, digest, retracted) FROM transaction_rows FINAL WHERE server = {server:String} AND NOT retracted",
      { server },
    );
    return rows.map(({ connection_id, start, last_seen, idle_seconds, evidence, ...rest }) => ({
      ...rest,
      connectionId: connection_id,
      start: Date.parse(start),
      end: Date.parse(last_seen),
      idle: Math.round(idle_seconds * SECOND),
      evidence: evidence.map((line) => ({ ...line, time: Date.parse(line.time) })),
    }));
  }

  private async replaceRows(table: string, server: string, rows: readonly { id: string }[]): Promise<void> {
    const stored = await this.engine.rows<{ id: string; digest: string }>(
      `SELECT id, digest FROM ${table} FINAL WHERE server = {server:String} AND NOT retracted`,
      { server },
    );
    const outdated = new Map(stored.map(({ id, digest }) => [id, digest]));
    const changed = rows.flatMap((row) => {
      const digest = createHash("sha256").update(JSON.stringify(row)).digest("base64").slice(0, 16);
      const unchanged = outdated.get(row.id) === digest;
      outdated.delete(row.id);
      return unchanged ? [] : [{ ...row, server, digest }];
    });
    const retracted = [...outdated.keys()].map((id) => ({ server, id, retracted: true }));
    await this.engine.insertRows(table, [...changed, ...retracted]);
  }
}
