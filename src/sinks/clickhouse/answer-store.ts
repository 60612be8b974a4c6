import { createHash } from "node:crypto";
import type { Answers, CoverageInterval, Evidence, Finding, Transaction } from "../../model/answers.js";
import { isoTime, SECOND } from "../../model/time.js";
import type { Engine } from "./engine.js";

function evidenceRows(evidence: readonly Evidence[]) {
  return evidence.map(({ time, log, file, offset, text }) => ({ time: isoTime(time), log, file, offset, text }));
}

function evidenceFromRows(rows: ReturnType<typeof evidenceRows>): Evidence[] {
  return rows.map((line) => ({ ...line, time: Date.parse(line.time) }));
}

function findingRow(finding: Finding) {
  const { id, rule, severity, bounded, user, host, summary, count, remedy, controls, start, end } = finding;
  const times = { start: isoTime(start), end: end === null ? null : isoTime(end) };
  const own = { id, rule, severity, bounded, user, host, summary, count, remedy, controls };
  return { ...own, ...times, connection_id: finding.connectionId, evidence: evidenceRows(finding.evidence) };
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

function digestOf(row: { id: string }): { id: string; digest: string } {
  return { id: row.id, digest: createHash("sha256").update(JSON.stringify(row)).digest("base64").slice(0, 16) };
}

type TransactionRow = ReturnType<typeof transactionRow>;

/** Stores one server's findings, coverage and transactions. It must be their only writer, since it remembers them. */
export class AnswerStore {
  /** For each table, the digest of each stored row. */
  private readonly stored = new Map<string, Map<string, string>>();
  /** An answer that a review carried over is the same object, and needs no new digest. */
  private readonly digests = new WeakMap<object, { id: string; digest: string }>();

  constructor(
    private readonly engine: Engine,
    private readonly server: string,
  ) {}

  /** Makes these the server's answers. Each view changes in one step. */
  async replace({ findings, coverage, transactions }: Answers): Promise<void> {
    await this.replaceRows("finding_rows", findings, findingRow);
    await this.replaceRows("coverage_rows", coverage, coverageRow);
    await this.replaceRows("transaction_rows", transactions, transactionRow);
  }

  async findings(): Promise<Finding[]> {
    const rows = await this.rowsIn<ReturnType<typeof findingRow>>("finding_rows");
    return rows.map(({ connection_id, start, end, evidence, ...rest }) => ({
      ...rest,
      connectionId: connection_id,
      start: Date.parse(start),
      end: end === null ? null : Date.parse(end),
      evidence: evidenceFromRows(evidence),
    }));
  }

  async transactions(): Promise<Transaction[]> {
    const rows = await this.rowsIn<TransactionRow>("transaction_rows");
    return rows.map(({ connection_id, start, last_seen, idle_seconds, evidence, ...rest }) => ({
      ...rest,
      connectionId: connection_id,
      start: Date.parse(start),
      end: Date.parse(last_seen),
      idle: Math.round(idle_seconds * SECOND),
      evidence: evidenceFromRows(evidence),
    }));
  }

  private rowsIn<Row>(table: string): Promise<Row[]> {
    const sql = `SELECT * EXCEPT (server, digest, retracted) FROM ${table} FINAL WHERE server = {server:String} AND NOT retracted`;
    return this.engine.rows<Row>(sql, { server: this.server });
  }

  private async replaceRows<Answer extends object>(
    table: string,
    answers: readonly Answer[],
    rowOf: (answer: Answer) => { id: string },
  ) {
    const { server } = this;
    const stored = this.stored.get(table) ?? (await this.digestsIn(table));
    const current = new Map<string, string>();
    const changed = answers.flatMap((answer) => {
      const { id, digest } = this.digests.get(answer) ?? digestOf(rowOf(answer));
      this.digests.set(answer, { id, digest });
      current.set(id, digest);
      return stored.get(id) === digest ? [] : [{ ...rowOf(answer), server, digest }];
    });
    const retracted = [...stored.keys()]
      .filter((id) => !current.has(id))
      .map((id) => ({ server, id, retracted: true }));
    await this.engine.insertRows(table, [...changed, ...retracted]);
    this.stored.set(table, current);
  }

  private async digestsIn(table: string): Promise<Map<string, string>> {
    const sql = `SELECT id, digest FROM ${table} FINAL WHERE server = {server:String} AND NOT retracted`;
    const rows = await this.engine.rows<{ id: string; digest: string }>(sql, { server: this.server });
    return new Map(rows.map(({ id, digest }) => [id, digest]));
  }
}
