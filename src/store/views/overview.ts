import type { Severity } from "../../model/results.js";
import type { Span } from "../../util/time.js";
import type { Reader } from "../engines/engine.js";
import type { CoverageRow, FindingRow } from "./results.js";
import { allObjects, select } from "./rows.js";
import { OF_SERVER, SELECTED_SPANS, type Selection, selectionParameters } from "./selection.js";

// What the local page reads of the results. A flood gives very many findings, so they are counted and paged here.

/** Each server's last interval, with the start of its first one. */
export function readLatestCoverage(reader: Reader, selection: Selection) {
  const sql = `SELECT *, min(start) OVER (PARTITION BY server) AS first FROM coverage WHERE ${OF_SERVER} ORDER BY server, start DESC LIMIT 1 BY server`;
  return allObjects<CoverageRow & { first: string }>(select(reader, sql, selectionParameters(selection)));
}

/** For each server, the milliseconds of the period in each state, and the times between which its coverage lies. */
export function readCoverageTotals(reader: Reader, selection: Selection) {
  const sql = `SELECT min(first) AS start, max(last) AS end, sumIf(length, state = 'unaudited') AS unaudited,
      sumIf(length, state = 'partial') AS partial, sumIf(length, state = 'unknown') AS unknown
    FROM (SELECT server, state, toUnixTimestamp64Milli(start) AS first, toUnixTimestamp64Milli(end) AS last,
      greatest(least(last, {scopeTo:Int64}) - greatest(first, {scopeFrom:Int64}), 0) AS length FROM coverage WHERE ${OF_SERVER})
    GROUP BY server`;
  return reader.rows<Span & Record<"unaudited" | "partial" | "unknown", number>>(sql, selectionParameters(selection));
}

export interface FindingSearch extends Selection {
  rules?: readonly string[];
  /** This severe or more. */
  severity?: Severity;
  id?: string;
  withAcknowledged?: boolean;
}

const FOUND = `findings WHERE ${SELECTED_SPANS} AND (empty({rules:Array(String)}) OR rule IN {rules:Array(String)}) AND ({id:String} = '' OR id = {id:String})
  AND severity >= {severity:String} AND ({withAcknowledged:UInt8} OR acknowledged IS NULL)`;

function searchParameters(search: FindingSearch) {
  const { rules = [], id = "", severity = "info", withAcknowledged = false } = search;
  return { ...selectionParameters(search), rules, id, severity, withAcknowledged: Number(withAcknowledged) };
}

/** The worst first, and among those the open ones and then the newest. */
export function searchFindings(
  reader: Reader,
  search: FindingSearch,
  limit: number,
  skipped = 0,
): Promise<FindingRow[]> {
  const sql = `SELECT * FROM ${FOUND} ORDER BY severity DESC, end IS NULL DESC, start DESC, id LIMIT {limit:UInt32} OFFSET {skipped:UInt32}`;
  return allObjects(select(reader, sql, { ...searchParameters(search), limit, skipped }));
}

export interface RuleCount {
  rule: string;
  worst: Severity;
  findings: number;
}

export function countFindings(reader: Reader, search: FindingSearch): Promise<RuleCount[]> {
  const sql = `SELECT rule, max(severity) AS worst, count() AS findings FROM ${FOUND} GROUP BY rule ORDER BY worst DESC, findings DESC, rule`;
  return reader.rows(sql, searchParameters(search));
}
