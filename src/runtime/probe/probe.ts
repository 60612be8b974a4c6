import { LiveServer } from "../../ingest/live/live-server.js";
import { tableRowsAfter } from "../../ingest/live/log-table.js";
import type { LiveTarget } from "../../ingest/live/login.js";
import { readFilterTables, readHardening, readSnapshot } from "../../ingest/live/snapshot.js";
import { countersign } from "../../integrity/countersign.js";
import type { SigningEngine } from "../../integrity/keys/store-key.js";
import type { FilterTables } from "../../model/filter-tables.js";
import { type Check, isUnread, logsOnlyToTable, type Observation, type Snapshot } from "../../model/probe.js";
import type { Policy } from "../../rules/probe/audit-checks.js";
import { counterReadingOf, observationOf } from "../../rules/probe/observe.js";
import { isStatement } from "../../rules/record-text.js";
import type { SharedEngine } from "../../store/engines/engine.js";
import { StoreLookups } from "../../store/lookups/store-lookups.js";
import { storedServer } from "../../store/tables/checkpoints.js";
import { addProbe, lastAnsweredProbe } from "../../store/tables/probes.js";

import { addCounterReading } from "../../store/tables/reconciliation.js";
import { UserError } from "../../util/errors.js";
import { isoTime, SECOND, TIMESTAMP_SLACK } from "../../util/time.js";
import { type IngestOptions, settingsFor } from "../options.js";
import { engineToEvaluate } from "../stages/one-writer.js";
import { ServerPipeline } from "../stages/server-pipeline.js";
import { writeTableRows } from "./table-reader.js";

export interface ProbeOptions extends IngestOptions {
  policy?: Policy;
}

export interface ProbedTransaction {
  connection_id: number;
  user: string;
  host: string;
  start: string;
  seconds: number;
  waits_for: number[];
  blocks: number[];
  /** Its first statements, as far as the store has that session's logs. */
  statements: string[];
}

export interface ProbeResult {
  server: string;
  checks: Check[];
  /** Those that are long, or that block or wait. */
  transactions: ProbedTransaction[];
}

const STATEMENTS_SHOWN = 10;

/** Runs work on a server's pipeline, once nothing else does. */
export type WithPipeline = <Result>(work: (pipeline: ServerPipeline) => Result | Promise<Result>) => Promise<Result>;

/** Reads what is new in the general log's table, if that log goes nowhere else. */
export async function readLogTable(
  live: LiveServer,
  { variables }: Snapshot,
  withPipeline: WithPipeline,
): Promise<Check[]> {
  if (!logsOnlyToTable(variables)) return [];
  const check = { check: "general-log-table", kind: "advice" } as const;
  for (;;) {
    const cursor = await withPipeline((pipeline) => pipeline.reader("general").writer.checkpoint.table?.cursor ?? 0);
    const rows = await tableRowsAfter(live, cursor);
    if (isUnread(rows)) return [{ ...check, result: "not checked", detail: rows.unread }];
    await withPipeline(async (pipeline) => {
      const { writer } = pipeline.reader("general");
      if ((writer.checkpoint.table?.cursor ?? 0) === cursor) writeTableRows(writer, rows);
      await pipeline.flush();
    });
    if (rows.isAll || rows.cursor === cursor)
      return [{ ...check, result: "passed", detail: "mysql.general_log is read" }];
  }
}

export async function recordProbe(
  engine: SharedEngine,
  server: string,
  snapshot: Snapshot,
  more: Check[],
  options: ProbeOptions,
): Promise<Observation> {
  const stored = (await storedServer(engine, server))?.settings;
  const { longTransaction } = settingsFor(server, options, stored);
  const previous = await lastAnsweredProbe(engine, server);
  const observation = observationOf(snapshot, previous, options.policy ?? {}, longTransaction, more);
  const reading = counterReadingOf(snapshot);
  if (reading) await addCounterReading(engine, server, reading);
  await addProbe(engine, server, observation);
  return observation;
}

async function transactionsOf(
  engine: SharedEngine,
  server: string,
  { transactions = [], last }: Observation,
): Promise<ProbedTransaction[]> {
  const windows = transactions.map(({ connectionId, start }) => ({
    connectionId,
    start: start - TIMESTAMP_SLACK,
    end: last + SECOND,
  }));
  const records =
    windows.length > 0 ? await new StoreLookups(engine, server).sessionRecords(windows, STATEMENTS_SHOWN) : [];
  return transactions.map(({ connectionId, user, host, start, waitsFor }, at) => {
    const statements = records[at]?.filter(isStatement) ?? [];
    // Only the general log has a statement that is still waiting.
    const log = statements.some((record) => record.log === "general") ? "general" : "audit";
    return {
      connection_id: connectionId,
      user,
      host,
      start: isoTime(start),
      seconds: (last - start) / SECOND,
      waits_for: waitsFor,
      blocks: transactions.filter((other) => other.waitsFor.includes(connectionId)).map((other) => other.connectionId),
      statements: statements.filter((record) => record.log === log).map(({ text }) => text),
    };
  });
}

/** Asks a server once, and stores the result. `open` gives the store itself, or the way through the watch that has it. */
export async function probeOnce(
  target: LiveTarget,
  options: ProbeOptions,
  open: () => Promise<SigningEngine | SharedEngine>,
): Promise<ProbeResult> {
  const live = await LiveServer.at(target);
  try {
    const snapshot = await readSnapshot(live, await readHardening(live));
    const server = options.server ?? snapshot.variables.hostname ?? live.address;
    const engine = await open();
    const own = await engineToEvaluate(engine, server);
    const pipeline = own && (await ServerPipeline.open(own, server, { ...options, notices: undefined }));
    const more = pipeline ? await readLogTable(live, snapshot, async (work) => work(pipeline)) : [];
    const observation = await recordProbe(engine, server, snapshot, more, options);
    await pipeline?.evaluate();
    if (own) await countersign(own, [server]);

    return { server, checks: observation.checks, transactions: await transactionsOf(engine, server, observation) };
  } finally {
    await live.close();
  }
}

export async function liveFilterTables(target: LiveTarget): Promise<FilterTables> {
  const live = await LiveServer.at(target);
  const tables = await readFilterTables(live).finally(() => live.close());
  if (isUnread(tables))
    throw new UserError(`Cannot read Enterprise Audit's filter tables at ${live.address}: ${tables.unread}.`);
  return tables;
}
