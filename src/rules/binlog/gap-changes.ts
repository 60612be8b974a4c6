import type { EventKind } from "../../model/event-kind.js";
import type { LogRecord } from "../../model/record.js";
import { inFileOrder } from "../../model/record.js";
import type { Evidence } from "../../model/results.js";
import { flatMapAll, groupBy } from "../../util/collections.js";
import { overlaps, widened, without } from "../../util/spans.js";
import { DAY, HOUR, MINUTE, SECOND, type Span, TIMESTAMP_SLACK } from "../../util/time.js";
import { countOf } from "../../util/wording.js";
import type { RuleInput } from "../rule.js";
import { factsOf } from "../scanning/scan-result.js";
import { isGalera } from "../server-kind.js";
import type { Gap } from "../timeline/gaps.js";
import type { Uptime } from "../timeline/uptime.js";
import { changesIn, countsOf, describeChanges, evidenceOfChanges, READS_UNSEEN, shownOf } from "./changes.js";
import { isBulk } from "./commits.js";
import type { ChangesQuestion, GapIds } from "./questions.js";

/** A gap, and the audit log's record of the statement that began it. */
export interface BegunGap {
  gap: Gap;
  cause: LogRecord | undefined;
}

/** What the binary log adds to a gap's finding. */
export interface GapChanges {
  activity: string;
  evidence: Evidence[];
}

/** For each gap, every change of its uptime interval must be tested. */
const MOST_GAPS_SEARCHED = 100;

/** The kinds of event that were audited just before a time. */
function kindsBefore(time: number, { scopes }: RuleInput): EventKind[] {
  return scopes.flatMap(({ start, end, kinds }) => (start < time && end >= time ? kinds : []));
}

/** Undefined where the audit log does not show which id was the last before the gap. */
async function idsOf({ gap, cause }: BegunGap, input: RuleInput): Promise<GapIds | undefined> {
  const [{ start, end, uptime }, { lookups }] = [gap, input];
  let above = start <= uptime.start ? 0 : cause?.queryId;
  if (above === undefined && kindsBefore(start, input).includes("write"))
    above = (await lookups.auditIds({ start: Math.max(uptime.start, start - HOUR), end: start - 1 }, 0, []))?.highest;
  if (above === undefined) return undefined;
  const after =
    end < uptime.end
      ? await lookups.auditIds({ start: end, end: Math.min(uptime.end, end + HOUR) }, above, [])
      : undefined;
  return { ...widened(gap, SECOND), above, below: after?.lowest ?? Infinity };
}

/** Where a forged time can have put a change of an uptime interval: within it, or where the scanner saw odd times. */
function placesToSearch(uptime: Uptime, gaps: readonly GapIds[], { history, timeline }: RuleInput): ChangesQuestion[] {
  const [last = uptime] = gaps.slice(-1);
  const beginOf = ({ serverProcess, start }: Uptime) => serverProcess?.start?.record.time ?? start - TIMESTAMP_SLACK;
  const later = timeline.uptimes.find(({ start }) => start > uptime.start);
  const next = later ? beginOf(later) : Infinity;
  const reach = { start: uptime.start + SECOND, end: Math.min(next - SECOND, last.end + DAY) };
  // The older part does not change, so it is not asked again.
  const middle = Math.max(reach.start, last.start - HOUR);
  const odd = factsOf(history, "binlog-odd-times").filter(({ start }) => start >= beginOf(uptime) && start <= next);
  return [
    ...[
      { start: reach.start, end: middle - 1 },
      { start: middle, end: reach.end },
    ].filter(({ start, end }) => start <= end),
    ...odd.flatMap(({ timestamps, record, lastFile }) =>
      without([widened(timestamps, SECOND)], [reach]).map(
        (span): ChangesQuestion => ({ ...span, files: [record.fileId, lastFile] }),
      ),
    ),
  ];
}

/** For each gap, the changes whose xid was given out in it, although their time lies outside. */
export async function displacedChanges(begun: readonly BegunGap[], input: RuleInput): Promise<Map<Gap, LogRecord[]>> {
  if (isGalera(input.history)) return new Map();
  const found = await flatMapAll([...groupBy(begun, ({ gap }) => gap.uptime)], async ([uptime, own]) => {
    const known = await flatMapAll(own.slice(-MOST_GAPS_SEARCHED), async (each) => {
      const ids = await idsOf(each, input);
      return ids ? [{ gap: each.gap, ids }] : [];
    });
    const displacedFrom = known.map(({ ids }) => ids);
    const places = known.length > 0 ? placesToSearch(uptime, displacedFrom, input) : [];
    const all = await flatMapAll(places, (place) => input.lookups.unauditedChanges({ ...place, displacedFrom }));
    const records = [...new Map(all.map((each) => [`${each.fileId} ${each.offset}`, each])).values()].sort(inFileOrder);
    const gapOf = ({ queryId }: LogRecord) => known.findLast(({ ids }) => queryId === 0 || queryId > ids.above)?.gap;
    return [...groupBy(records, gapOf)];
  });
  return new Map(found.flatMap(([gap, records]) => (gap ? [[gap, records]] : [])));
}

/** Why the binary log may have only some of a span's changes. */
function caveatsOf(span: Span, { history }: RuleInput): string[] {
  const { start = Infinity } = history.logs.binlog ?? {};
  const isBroken = factsOf(history, "binlog-break").some((each) =>
    overlaps(widened(each, SECOND), widened(span, SECOND)),
  );
  return [
    ...(isBroken || start > span.start + TIMESTAMP_SLACK ? ["it lacks a part of this time"] : []),
    ...(isGalera(history) ? ["it has the other Galera nodes' changes too"] : []),
    READS_UNSEEN,
  ];
}

/** Each start begins a file, unless the server was started without log_bin. */
function ranWithoutBinlog({ start }: Span, { history, timeline }: RuleInput): boolean {
  const uptime = timeline.uptimes.findLast((each) => each.start <= start);
  const begin = uptime?.serverProcess?.start?.record.time;
  if (!uptime || begin === undefined || (history.logs.binlog?.start ?? Infinity) >= begin) return false;
  return !factsOf(history, "binlog-start").some(
    ({ record: { time } }) => time >= begin && time <= uptime.start + SECOND,
  );
}

/** A copy of the binary log may be older than the gap's end, and nothing in it says so. */
function describeNoChange({ end }: Span, { history }: RuleInput): string {
  const isKnownCurrent = (history.logs.binlog?.end ?? 0) >= end;
  return `the binary log${isKnownCurrent ? "" : ", as far as it was read,"} shows no change`;
}

const LONGEST_UNFINISHED = 10 * MINUTE;

/** Row events have the time at which their statement began, and the audit log would have had it at its end. */
async function unfinishedBefore({ start }: Span, input: RuleInput): Promise<LogRecord[]> {
  const { timeline, lookups } = input;
  const kinds = kindsBefore(start, input);
  const since = timeline.uptimes.findLast((each) => each.start <= start)?.start ?? 0;
  const earlierGap = timeline.gaps.findLast(({ end }) => end < start)?.end ?? 0;
  const span = { start: Math.max(since, earlierGap + SECOND, start - LONGEST_UNFINISHED), end: start - 1 };
  if (!kinds.includes("table") || !kinds.includes("write") || span.start > span.end) return [];
  const records = await lookups.unauditedChanges({ ...span, areUnfinished: true });
  const bulk = new Set(records.filter(isBulk).map(({ queryId }) => queryId));
  return records.filter(({ queryId }) => !bulk.has(queryId));
}

/** What the binary log has of a span in which auditing was off. Undefined if it begins later, or there is none. */
export async function changesInSpan(
  span: Span,
  input: RuleInput,
  displaced: readonly LogRecord[] = [],
): Promise<GapChanges | undefined> {
  const { binlog } = input.history.logs;
  if ((!binlog || binlog.start > span.end) && displaced.length === 0) return undefined;
  const [inTime, forged] = [
    await changesIn({ start: span.start, end: span.end }, input),
    await shownOf(displaced, input, span.start),
  ];
  const unfinished = isGalera(input.history) ? [] : await unfinishedBefore(span, input);
  const changes = {
    counts: [...inTime.counts, ...countsOf([...unfinished, ...displaced])],
    shown: [...(await shownOf(unfinished, input)), ...inTime.shown, ...forged],
  };
  const what = describeChanges(changes);
  if (!what && ranWithoutBinlog(span, input))
    return { activity: "no binary log of this server process was read", evidence: [] };
  const parts = [
    what ? `the binary log shows ${what}` : describeNoChange(span, input),
    ...(forged.length > 0 ? [`the query id, not the time, puts ${countOf(forged.length, "change")} in the gap`] : []),
    ...caveatsOf(span, input),
  ];
  return { activity: parts.join("; "), evidence: evidenceOfChanges(changes) };
}

export async function changesInGaps(begun: readonly BegunGap[], input: RuleInput): Promise<(GapChanges | undefined)[]> {
  if (!input.history.logs.binlog) return [];
  const displaced = await displacedChanges(begun, input);
  return Promise.all(begun.map(({ gap }) => changesInSpan(gap, input, displaced.get(gap))));
}
