import type { LogKind } from "../../model/record.js";
import type { Basis, CoverageState, Evidence, Severity, TransactionOutcome } from "../../model/results.js";
import { UserError } from "../../util/errors.js";
import { isoTime, secondOf } from "../../util/time.js";
import type { Reader } from "../engines/engine.js";
import { allObjects, select } from "./rows.js";
import { SELECTED_SPANS, type Selection, selectionParameters, serversIn } from "./selection.js";

// The rows of the views. Times are ISO 8601 in UTC.

export interface FindingRow {
  id: string;
  rule: string;
  severity: Severity;
  server: string;
  start: string;
  end: string | null;
  bounded: boolean;
  user: string;
  host: string;
  connection_id: number | null;
  summary: string;
  evidence: { time: string; log: Evidence["log"]; file: string; offset: number; text: string }[];
  controls: string[];
  /** How many events it stands for. */
  count: number;
  remedy: string;
  /** When, by whom and why it was last acknowledged. */
  acknowledged: string | null;
  acknowledged_by: string;
  note: string;
}

export interface CoverageRow {
  server: string;
  start: string;
  end: string;
  state: CoverageState;
  reason: string;
  /** Empty unless it is audited. */
  basis: Basis | "";
  /** The kinds of event that were audited, as a value of `server_audit_events`. Empty unless it is audited. */
  scope: string;
}

export interface TransactionRow {
  server: string;
  connection_id: number;
  user: string;
  host: string;
  start: string;
  end: string | null;
  seconds: number;
  bounded: boolean;
  outcome: TransactionOutcome;
  statements: number;
  idle_seconds: number;
  logs: LogKind[];
}

async function readView<Row>(reader: Reader, view: string, order: string, selection: Selection): Promise<Row[]> {
  await serversIn(reader, selection);
  return allObjects(
    select(reader, `SELECT * FROM ${view} WHERE ${SELECTED_SPANS} ORDER BY ${order}`, selectionParameters(selection)),
  );
}

export function readFindings(reader: Reader, selection: Selection): Promise<FindingRow[]> {
  return readView(reader, "findings", "server, start, end, rule, id", selection);
}

export function readTransactions(reader: Reader, selection: Selection): Promise<TransactionRow[]> {
  return readView(reader, "transactions", "server, start, connection_id", selection);
}

/**
 * Coverage cut to the period. Any part of the period that the logs do not reach is there too, as unknown. With
 * `upToNow`, a period with a start and no end runs to the present, and the future is not called unknown.
 */
export async function readCoverage(reader: Reader, selection: Selection, upToNow = false): Promise<CoverageRow[]> {
  const stored = await readView<CoverageRow>(reader, "coverage", "server, start", selection);
  const [from, to] = [selection.from?.getTime(), selection.to?.getTime()];
  const isOpen = upToNow && (from ?? to) !== undefined;
  const lastUnknown = isOpen ? Math.min(to ?? Infinity, secondOf(Date.now())) : to;
  return (await serversIn(reader, selection)).flatMap((server) => {
    const own = stored
      .filter((row) => row.server === server)
      .map((row) => ({
        ...row,
        start: Math.max(Date.parse(row.start), from ?? 0),
        end: Math.min(Date.parse(row.end), to ?? Number.MAX_VALUE),
      }));
    const noLogs = (start: number | undefined, end: number | undefined) =>
      start !== undefined && end !== undefined && start < end
        ? [
            {
              server,
              start,
              end,
              state: "unknown" as const,
              reason: "no logs for this time",
              basis: "" as const,
              scope: "",
            },
          ]
        : [];
    const intervals =
      own.length === 0
        ? noLogs(from, lastUnknown)
        : [...noLogs(from, own[0]?.start), ...own, ...noLogs(own.at(-1)?.end, lastUnknown)];
    return intervals.map((row) => ({ ...row, start: isoTime(row.start), end: isoTime(row.end) }));
  });
}

export interface MaintenanceRow {
  id: string;
  /** Empty for all servers. */
  server: string;
  start: string;
  end: string;
  declared: string;
  declared_by: string;
  note: string;
}

export async function readMaintenance(reader: Reader, selection: Selection): Promise<MaintenanceRow[]> {
  const rows = await allObjects<MaintenanceRow>(
    select(
      reader,
      `SELECT * FROM maintenance WHERE ${SELECTED_SPANS} ORDER BY start`,
      selectionParameters({ ...selection, server: undefined }),
    ),
  );
  return rows.filter(({ server }) => server === "" || server === (selection.server ?? server));
}

/** The whole id of the one finding whose id begins so. */
export async function findingWithId(reader: Reader, start: string): Promise<string> {
  const sql = "SELECT id FROM findings WHERE startsWith(id, {start:String}) LIMIT 2";
  const [first, second] = await reader.rows<{ id: string }>(sql, { start });
  if (!first) throw new UserError(`There is no finding ${start}. "dbwitness findings" lists them.`);
  if (second) throw new UserError(`More than one finding's id begins with "${start}". Give more of it.`);
  return first.id;
}
