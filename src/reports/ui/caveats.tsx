import { readCoverageTotals } from "../../store/views/overview.js";
import { maxOf, sumOf } from "../../util/collections.js";
import { describeCaveats } from "../evidence/catalogue.js";
import type { EvidenceQuery } from "../evidence/query.js";
import { describeLength, describeMissed } from "../evidence/totals.js";
import { clockTime, shown } from "../html/parts.js";
import type { Visit } from "./visit.js";

/** What the logs lack of the period, so that an empty list does not pass for an all-clear. */
export async function describeUncovered({ reader, selection, zone }: Visit): Promise<string[]> {
  const servers = await readCoverageTotals(reader, selection);
  if (servers.length === 0) return [];
  const totalOf = (state: "unaudited" | "partial" | "unknown") => sumOf(servers, (own) => own[state]);
  const [missed, unknown] = [
    describeMissed({ unaudited: totalOf("unaudited"), partial: totalOf("partial") }),
    totalOf("unknown"),
  ];
  const [start, end] = [maxOf(servers, (own) => own.start), Math.min(...servers.map((own) => own.end))];
  const { from, to } = selection;
  const whose = servers.length > 1 ? "For some servers the store" : "The store";
  return [
    missed && `In this period auditing was ${missed}, so records are missing.`,
    unknown > 0 && `For ${describeLength(unknown)} the logs do not say whether auditing was on.`,
    +(from ?? to ?? start) < start && `${whose} has no logs before ${clockTime(start, zone)}.`,
    +(to ?? from ?? end) > end && `${whose} has no logs after ${clockTime(end, zone)}.`,
  ].flatMap((sentence) => sentence || []);
}

/** For a list of records, or a named query. */
export async function caveatsOf(visit: Visit, query?: EvidenceQuery): Promise<string[]> {
  return (await Promise.all([describeUncovered(visit), describeCaveats(visit.reader, visit.selection, query)])).flat();
}

export function Caveats({ sentences }: { sentences: readonly string[] }) {
  return sentences.length > 0 ? <p class="note">{shown(sentences.join(" "), 2000)}</p> : null;
}
