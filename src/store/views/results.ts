import type { CoverageInterval } from "../../model/results.js";
import { groupBy } from "../../util/collections.js";
import { UserError } from "../../util/errors.js";
import { isoTime, secondOf } from "../../util/time.js";
import type { Reader } from "../engines/engine.js";
import type { plainFindingRow, transactionRow } from "../tables/results.js";
import { allObjects, select } from "./rows.js";
import { SELECTED_SPANS, type Selection, selectionParameters, serversIn } from "./selection.js";

// The rows of the views. Times are ISO 8601 in UTC.

export interface FindingRow extends ReturnType<typeof plainFindingRow> {
  server: string;
  /** When, by whom and why it was last acknowledged. */
  acknowledged: string | null;
  acknowledged_by: string;
  note: string;
  /** The same for each time of an action that can recur. Otherwise empty. */
  habit: string;
  /** The lines of a config file that would except it. Empty if nothing can. */
  exception: string;
}

export interface CoverageRow extends Omit<CoverageInterval, "start" | "end"> {
  server: string;
  start: string;
  end: string;
}

export interface TransactionRow extends Omit<ReturnType<typeof transactionRow>, "id" | "last_seen" | "evidence"> {
  server: string;
  end: string | null;
  seconds: number;
}

async function readView<Row>(reader: Reader, view: string, order: string, selection: Selection) {
  const sql = `SELECT * FROM ${view} WHERE ${SELECTED_SPANS} ORDER BY ${order}`;
  const servers = await serversIn(reader, selection);
  return { servers, rows: await allObjects<Row>(select(reader, sql, selectionParameters(selection))) };
}

export async function readFindings(reader: Reader, selection: Selection): Promise<FindingRow[]> {
  return (await readView<FindingRow>(reader, "findings", "server, start, end, rule, id", selection)).rows;
}

export async function readTransactions(reader: Reader, selection: Selection): Promise<TransactionRow[]> {
  return (await readView<TransactionRow>(reader, "transactions", "server, start, connection_id", selection)).rows;
}

const NO_LOGS = { state: "unknown", reason: "no logs for this time", basis: "", scope: "" } as const;

/**
 * Coverage cut to the period. Any part of the period that the logs do not reach is there too, as unknown. With
 * `upToNow`, a period with a start and no end runs to the present, and the future is not called unknown.
 */
export async function readCoverage(reader: Reader, selection: Selection, upToNow = false): Promise<CoverageRow[]> {
  const { servers, rows } = await readView<CoverageRow>(reader, "coverage", "server, start", selection);
  const stored = groupBy(rows, ({ server }) => server);
  const [from, to] = [selection.from?.getTime(), selection.to?.getTime()];
  const isOpen = upToNow && (from ?? to) !== undefined;
  const lastUnknown = isOpen ? Math.min(to ?? Infinity, secondOf(Date.now())) : to;
  return servers.flatMap((server) => {
    const own = (stored.get(server) ?? []).map((row) => ({
      ...row,
      start: Math.max(Date.parse(row.start), from ?? 0),
      end: Math.min(Date.parse(row.end), to ?? Number.MAX_VALUE),
    }));

    const noLogs = (start = Infinity, end = -Infinity) => (start < end ? [{ server, start, end, ...NO_LOGS }] : []);
    const intervals =
      own.length === 0
        ? noLogs(from, lastUnknown)
        : [...noLogs(from, own[0]?.start), ...own, ...noLogs(own.at(-1)?.end, lastUnknown)];
    return intervals.map(({ server, start, end, ...rest }) => ({
      server,
      start: isoTime(start),
      end: isoTime(end),
      ...rest,
    }));
  });
}

/** The whole interval that a time lies in. Before and after a server's logs, that is unknown time. */
export async function readIntervalAt(reader: Reader, server: string, time: number): Promise<CoverageRow> {
  const intervals = await readCoverage(reader, { server });
  const own = intervals.find(({ start, end }) => Date.parse(start) <= time && time < Date.parse(end));
  const next = intervals.find(({ start }) => Date.parse(start) > time);
  const [start, end] = [isoTime(time), next?.start ?? isoTime(Math.max(secondOf(Date.now()), time))];
  return own ?? { server, start, end, ...NO_LOGS };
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
