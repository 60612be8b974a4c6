import { kindOfStatement } from "../../model/event-kind.js";
import type { LogRecord } from "../../model/record.js";
import { flatMapAll, groupBy, maxOf, sumOf } from "../../util/collections.js";
import { intersection, overlaps, union, widened, without } from "../../util/spans.js";
import { DAY, floorTo, HOUR, MINUTE, SECOND, type Span, secondOf, TIMESTAMP_SLACK } from "../../util/time.js";
import { escapeRegex } from "../../util/wildcards.js";
import { loggingSpans } from "../comparing/logging.js";
import type { HeldTrail } from "../coverage/held-trail.js";
import type { ScopeSpan } from "../coverage/scope.js";
import type { TrailLoss } from "../coverage/trail-losses.js";
import { mayBeMissingFile } from "../coverage/trail-losses.js";
import { userListsOf } from "../coverage/user-lists.js";
import type { Filter } from "../events/filter.js";
import type { History, Lookups } from "../history.js";
import { factsOf } from "../scanning/scan-result.js";
import { isEnterprise, isGalera } from "../server-kind.js";
import type { RuleSettings } from "../settings.js";
import type { Timeline } from "../timeline/timeline.js";
import { COMMIT_BLOCK, type CommitComparison } from "./questions.js";

// A transaction's xid is the query id of one of its statements, so the audit log must have it. We look for a missing
// xid in three steps: in the audit log of the same minutes, in that of the whole day, and by the statement's text.

/** What the binary log says of the audit trail in one block of time. */
export interface Commits {
  /** Transactions that the audit log has. */
  matched: number;
  /** A sample of those that it lacks, and the time from the first of these to the last. */
  lost: number[];
  lostIn: Span[];
  /** Some may yet turn up in the audit log. */
  waiting: number[];
  /** Some are missing, but that proves nothing. */
  isUnsure: boolean;
}

export interface CommitBlock {
  start: number;
  commits: Commits;
}

export interface ComparisonInput {
  history: History;
  timeline: Timeline;
  trails: readonly HeldTrail[];
  trailLosses: readonly TrailLoss[];
  scopes: readonly ScopeSpan[];
  settings: RuleSettings;
  lookups: Lookups;
}

type Compared = CommitComparison & { span: Span; isSample?: boolean };

/** Further than this from the audit log's ids, an xid is no query id. A Galera node's are not. */
const FURTHEST_ID = 1_000_000;

/** Where the audit log should have every transaction of its scope. */
export function comparableSpans(input: ComparisonInput): Span[] {
  const { history, timeline, trails, trailLosses, settings } = input;
  const { audit, binlog } = history.logs;
  if (
    !audit ||
    !binlog ||
    isGalera(history) ||
    isEnterprise(input) ||
    settings.filters ||
    settings.excludedUsers?.length
  )
    return [];
  // The binary log does not name a change's user, so we cannot compare while some users are left out on purpose. A list
  // of users that was set while the server ran, and that the config does not allow, is still compared.
  const standing = userListsOf(input).filter(
    ({ start, isAllowed }) =>
      isAllowed ||
      timeline.uptimes.some((each) => Math.abs(each.start - start) <= TIMESTAMP_SLACK) ||
      history.probes[0]?.first === start,
  );
  const lacking = trailLosses.filter(mayBeMissingFile);
  const held = trails.flatMap(({ spans: [first], uptime }) => (first ? [{ start: first.start, end: uptime.end }] : []));
  const logging = loggingSpans(input, { start: 0, end: audit.end + SECOND });
  return without(intersection(logging, held), [
    ...standing,
    ...lacking.map((each) => widened(each, SECOND)),
    ...timeline.claims,
  ]);
}

function scopeAt(time: number, { scopes }: ComparisonInput) {
  const own = scopes.filter(({ start, end }) => start <= time + SECOND && end >= time - SECOND);
  // In the second of a change, only what both scopes have is sure.
  const stated = own.filter(({ isStated }) => isStated);
  const kinds = own.flatMap((scope) => scope.kinds);
  return kinds.filter((kind) => stated.every((scope) => scope.kinds.includes(kind)));
}

/** A bulk execute sends its values apart from its text, so the text still has `?` in their places. */
export function isBulk({ text }: LogRecord): boolean {
  return /[(,=]\s*\?\s*(?:[),]|$|\s)/.test(text);
}

/** Without table events, the plugin logs nothing of a bulk execute. */
function isInScope(record: LogRecord, input: ComparisonInput): boolean {
  const kinds = scopeAt(record.time, input);
  if (kinds.includes("table")) return record.statementClass === "DML" || kinds.includes(kindOfStatement(record));
  return kinds.includes(kindOfStatement(record)) && record.operation === "QUERY" && !isBulk(record);
}

/** Leaves only the xids that the audit log of their day lacks too. A statement's record comes when it ends. */
async function missingAllDay(
  compared: readonly Compared[],
  { lookups, timeline }: ComparisonInput,
): Promise<Compared[]> {
  const uptimeOf = ({ span }: Compared) => timeline.uptimes.findLastIndex(({ start }) => start <= span.start);
  const days = groupBy(
    compared.filter(({ xids }) => xids.length > 0),
    (each) => `${uptimeOf(each)} ${floorTo(each.time, DAY)}`,
  );
  return flatMapAll([...days.values()], async (own) => {
    const [first, last] = [own[0] as Compared, own.at(-1) as Compared];
    const { start = 0, end = Infinity } = timeline.uptimes[uptimeOf(first)] ?? {};
    const span = { start: Math.max(start, first.time - HOUR), end: Math.min(end, last.time + DAY) };
    const ids = await lookups.auditIds(
      span,
      0,
      own.flatMap(({ xids }) => xids),
    );
    const [found, { lowest = 0, highest = 0 }] = [new Set(ids?.found), ids ?? {}];
    const isMissing = (xid: number) =>
      !found.has(xid) && (!ids || (xid > lowest - FURTHEST_ID && xid < highest + FURTHEST_ID));
    return own.map((each) => ({
      ...each,
      xids: each.xids.filter(isMissing),
      isSample: each.missing > each.xids.length,
    }));
  });
}

const MOST_SOUGHT = 10;

/**
 * A transaction's xid can be the id of a statement that is not audited, such as a SELECT. Then we can find its change
 * in the audit log only by the text. A slow statement is logged late, so this looks up to an hour ahead.
 */
async function withoutSlowOnes(records: LogRecord[], input: ComparisonInput): Promise<LogRecord[]> {
  const unclear = records.filter(
    ({ time }) => !scopeAt(time, input).some((kind) => kind === "table" || kind === "other"),
  );
  const [first, last] = [unclear[0], unclear.at(-1)];
  if (!first || !last) return records;
  const sought = unclear.slice(0, MOST_SOUGHT);
  const filters = sought.map(
    ({ text }): Filter => ({
      log: "^audit$",
      text: `^${escapeRegex([...text].slice(0, 200).join(""))}`,
      alike: "digest",
      reads: [],
    }),
  );
  const later = await input.lookups.aggregates(filters, { start: first.time, end: last.time + HOUR });
  const slow = new Set(later.map(({ filter }) => sought[filter]?.queryId));
  // Only a sample was looked up. If all of the sample was slow, the rest may be slow too.
  const isSlow = (record: LogRecord) =>
    slow.has(record.queryId) || (unclear.includes(record) && sought.every(({ queryId }) => slow.has(queryId)));
  return records.filter((record) => !isSlow(record));
}

/**
 * Whether the store should have a change's audit record by now. `suspected` says that the last evaluation missed it
 * too.
 */
function isOverdue(
  { time, queryId }: LogRecord,
  { highestId }: Compared,
  suspected: boolean,
  input: ComparisonInput,
): boolean {
  const { logs, auditQuietUntil } = input.history;
  const end = logs.audit?.end ?? 0;
  if (end <= time + TIMESTAMP_SLACK && highestId < queryId) return false;
  if (scopeAt(time, input).includes("table")) return true;
  // With no table event at its start, a long statement is in the binary log a moment before it is in the audit log.
  return auditQuietUntil === undefined ? end >= Math.min((logs.binlog?.end ?? 0) - MINUTE, time + DAY) : suspected;
}

async function commitsOf(
  compared: Compared,
  suspected: ReadonlySet<number>,
  input: ComparisonInput,
): Promise<Omit<Commits, "matched">> {
  const { span, time, xids, isSample = false } = compared;
  const asked = {
    start: Math.max(span.start, time - HOUR),
    end: Math.min(span.end - 1, time + COMMIT_BLOCK - 1),
    xids,
  };
  const records = xids.length > 0 ? await input.lookups.unauditedChanges(asked) : [];
  const proving = await withoutSlowOnes(
    records.filter((record) => isInScope(record, input)),
    input,
  );
  const isLost = (record: LogRecord) => isOverdue(record, compared, suspected.has(record.queryId), input);
  const lostXids = new Set(proving.filter(isLost).map(({ queryId }) => queryId));
  const waiting = [...new Set(proving.map(({ queryId }) => queryId))].filter((xid) => !lostXids.has(xid));
  const [first, last] = [proving.find(isLost), proving.findLast(isLost)];
  // The records are only the first few, so the last lost one may not be among them.
  const counts = last && records.at(-1)?.queryId === last.queryId ? await input.lookups.unauditedCounts(asked) : [];
  return {
    lost: [...lostXids],
    lostIn: first && last ? [{ start: first.time, end: maxOf(counts, (each) => each.last, last.time) + SECOND }] : [],
    waiting,
    isUnsure: records.some(({ queryId }) => !lostXids.has(queryId)) || (lostXids.size === 0 && isSample),
  };
}

/** The blocks from `start` on. `earlier` are those of the last evaluation. */
export async function commitBlocks(
  start: number,
  earlier: readonly CommitBlock[],
  comparable: readonly Span[],
  input: ComparisonInput,
): Promise<CommitBlock[]> {
  const spans = intersection(comparable, [{ start, end: Infinity }]);
  const all = await flatMapAll(spans, async (span) =>
    (await input.lookups.commitComparisons({ ...span, end: span.end - 1 })).map((each) => ({ ...each, span })),
  );
  const isAudited = ({ time, kind, span }: Compared) => {
    const block = { start: Math.max(time, span.start), end: Math.min(time + COMMIT_BLOCK, span.end) };
    return input.scopes.some(
      (scope) => overlaps(scope, block) && (scope.kinds.includes(kind) || scope.kinds.includes("table")),
    );
  };
  const compared = all.filter(isAudited);
  const suspected = new Set(earlier.flatMap(({ commits: { waiting, lost } }) => [...waiting, ...lost]));
  const sifted = await Promise.all(
    (await missingAllDay(compared, input)).map(async (each) => ({
      time: each.time,
      ...(await commitsOf(each, suspected, input)),
    })),
  );
  const siftedAt = groupBy(sifted, ({ time }) => time);
  return [...groupBy(compared, ({ time }) => time)].map(([time, own]) => {
    const parts = siftedAt.get(time) ?? [];
    return {
      start: time,
      commits: {
        matched: sumOf(own, ({ matched, kind }) => (kind === "write" ? matched : 0)),
        lost: parts.flatMap(({ lost }) => lost),
        lostIn: union(parts.flatMap(({ lostIn }) => lostIn)),
        waiting: parts.flatMap(({ waiting }) => waiting),
        isUnsure:
          parts.some(({ isUnsure }) => isUnsure) ||
          (own.some(({ hasMoreWrites }) => hasMoreWrites) && !parts.some(({ lost }) => lost.length > 0)),
      },
    };
  });
}

/** The times in which the audit log lacks transactions. Those that are up to a minute apart are one. */
export function lossesIn(blocks: readonly CommitBlock[]): Span[] {
  const spans = blocks.flatMap(({ commits }) => commits.lostIn);
  return union(spans.map((span) => widened(span, MINUTE / 2))).map((span) => widened(span, -MINUTE / 2));
}

/** Where the binary log is whole, and the audit log has each of its transactions. */
export function agreedByBinlog(
  blocks: readonly CommitBlock[],
  comparable: readonly Span[],
  input: ComparisonInput,
): Span[] {
  const { history, scopes, timeline } = input;
  const { binlog } = history.logs;
  const proven = blocks
    .filter(({ commits }) => commits.matched > 0)
    .map(({ start }) => ({ start, end: start + COMMIT_BLOCK }));
  if (!binlog || proven.length === 0) return [];
  const doubts = blocks.flatMap(({ start, commits }) =>
    commits.isUnsure ? { start, end: start + COMMIT_BLOCK } : commits.lostIn,
  );
  // A process may have run with no binary log, so each must show a transaction of its own.
  const uptimes = timeline.uptimes.filter((uptime) => proven.some((each) => overlaps(each, uptime)));
  const reach = intersection(uptimes, [{ start: binlog.start, end: binlog.end + SECOND }]);
  const ofWrites = intersection(
    reach,
    scopes.filter(({ kinds }) => kinds.includes("write")),
  );
  const breaks = factsOf(history, "binlog-break").map((each) => widened(each, SECOND));
  const compared = comparable.map(({ start, end }) => ({ start, end: secondOf(end + 1) }));
  return without(intersection(ofWrites, compared), [...doubts, ...breaks]);
}
