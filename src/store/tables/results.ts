import type { Signed } from "../../model/chain.js";
import type { CoverageInterval, Evidence, Finding, Results, Transaction } from "../../model/results.js";
import { isoTime, SECOND } from "../../util/time.js";
import { OF_SERVERS, rowsOfServer } from "../engines/batching.js";
import type { Engine, Reader } from "../engines/engine.js";

function evidenceRows(evidence: readonly Evidence[]) {
  return evidence.map(({ time, log, file, offset, text }) => ({ time: isoTime(time), log, file, offset, text }));
}

function evidenceFromRows(rows: ReturnType<typeof evidenceRows>): Evidence[] {
  return rows.map((line) => ({ ...line, time: Date.parse(line.time) }));
}

/** The columns that every finding has. */
export function plainFindingRow(finding: Finding) {
  const { id, rule, severity, bounded, user, host, summary, count, remedy, controls, start, end } = finding;
  const times = { start: isoTime(start), end: end === null ? null : isoTime(end) };
  const own = { id, rule, severity, bounded, user, host, summary, count, remedy, controls };
  return { ...own, ...times, connection_id: finding.connectionId, evidence: evidenceRows(finding.evidence) };
}

/** Empty columns are left out, which is how release 0.1.0 signed all its rows. */
export function findingRow(finding: Finding) {
  const { habit, exception } = finding;
  return {
    ...plainFindingRow(finding),
    ...(habit && { habit: habit.id, habit_steps: habit.steps }),
    ...(exception ? { exception } : {}),
  };
}

/** A row with no basis has neither of the last two columns, which is how release 0.1.0 signed all its rows. */
export function coverageRow({ start, end, state, reason, basis, scope }: CoverageInterval) {
  return {
    id: String(start),
    start: isoTime(start),
    end: isoTime(end),
    state,
    reason,
    ...(basis || scope ? { basis, scope } : {}),
  };
}

export function transactionRow(transaction: Transaction) {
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

export type StoredResults = Omit<Results, "state">;

/** A server's results as they stand in the store. */
export async function storedResults(reader: Reader, server: string): Promise<StoredResults> {
  const rowsIn = async <Row>(table: string) => {
    const sql = `SELECT * EXCEPT retracted FROM ${table} FINAL WHERE ${OF_SERVERS} AND NOT retracted ORDER BY start`;
    return (await rowsOfServer<Row>(reader, server, sql)).map(({ server: _, ...row }) => row as Row);
  };
  const [findings, coverage, transactions] = await Promise.all([
    rowsIn<ReturnType<typeof findingRow>>("finding_rows"),
    rowsIn<ReturnType<typeof coverageRow>>("coverage_rows"),
    rowsIn<ReturnType<typeof transactionRow>>("transaction_rows"),
  ]);
  return {
    findings: findings.map(({ connection_id, start, end, evidence, habit, habit_steps = [], exception, ...rest }) => ({
      ...rest,
      ...(habit ? { habit: { id: habit, steps: habit_steps } } : {}),
      ...(exception ? { exception } : {}),
      connectionId: connection_id,
      start: Date.parse(start),
      end: end === null ? null : Date.parse(end),
      evidence: evidenceFromRows(evidence),
    })),
    coverage: coverage.map(({ start, end, state, reason, basis = "", scope = "" }) => ({
      start: Date.parse(start),
      end: Date.parse(end),
      state,
      reason,
      basis,
      scope,
    })),
    transactions: transactions.map(({ connection_id, start, last_seen, idle_seconds, evidence, ...rest }) => ({
      ...rest,
      connectionId: connection_id,
      start: Date.parse(start),
      end: Date.parse(last_seen),
      idle: Math.round(idle_seconds * SECOND),
      evidence: evidenceFromRows(evidence),
    })),
  };
}

export const RESULT_TABLES = { findings: "finding_rows", coverage: "coverage_rows", transactions: "transaction_rows" };

/** The signature of a server's results. */
export async function storedSignature(reader: Reader, server: string): Promise<Signed | undefined> {
  const sql = `SELECT server, JSONExtract(data, 'Tuple(body String, signature String)') AS signed FROM checkpoints
    WHERE kind = 'answers' AND ${OF_SERVERS}`;
  return (await rowsOfServer<{ signed: Signed }>(reader, server, sql))[0]?.signed;
}

export function saveSignature(engine: Engine, server: string, signature: Signed): Promise<void> {
  return engine.insertRows("checkpoint_rows", [{ kind: "answers", server, data: JSON.stringify(signature) }]);
}
