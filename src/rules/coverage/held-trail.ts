import { impliedKinds } from "../../model/audit-scope.js";
import type { EventKind } from "../../model/event-kind.js";
import { flatMapAll, groupBy } from "../../util/collections.js";
import { byStart } from "../../util/spans.js";
import { SECOND, type Span, TIMESTAMP_SLACK } from "../../util/time.js";
import type { History } from "../history.js";
import { factsOf } from "../scanning/scan-result.js";
import type { Segment } from "../scanning/trail/facts.js";
import type { RecordLookups } from "../timeline/trusted-lookups.js";
import type { Uptime } from "../timeline/uptime.js";

/** `isPart` is set where the segment also has records of another uptime interval. */
type UptimeSegment = Segment & { isPart?: boolean };

/** What the store holds of the audit trail of one uptime interval. */
export interface HeldTrail {
  uptime: Uptime;
  /** In order. Mostly there is one. */
  segments: UptimeSegment[];
  /** From the first record to the last, and back to the start of the uptime interval if nothing came before the first. */
  spans: Span[];
  /** The parts of `spans` in which each query id is accounted for, or else lies in a hole. */
  counted: Span[];
  /** When each kind of event first came. */
  kinds: Segment["kinds"];
}

/** On MariaDB 10.5 and later, the ids below this go to the server's own threads. */
const FIRST_CLIENT = 3;

/** Older releases and Galera have more threads of their own. */
function isEarlyLogin({ firstLogin }: Segment): boolean {
  return firstLogin !== null && firstLogin <= 32;
}

/** A Galera node logs before it is ready for clients, so a process's records begin with its first line. */
function beginOf({ serverProcess, start }: Uptime): number {
  return serverProcess?.ready ? Math.min(serverProcess.begin, start) : start;
}

/** Whether the process wrote no record before a segment, so that no file can be missing there. */
function isFromStart(segment: Segment, previous: Segment | undefined): boolean {
  const { hasFirstId, firstLogin, follows, first, kinds } = segment;
  if (hasFirstId || (firstLogin !== null && firstLogin <= FIRST_CLIENT)) return true;
  const followsInFile = follows !== "nothing" && previous?.last.fileId === first.fileId;
  return followsInFile && (isEarlyLogin(segment) || kinds.login === undefined);
}

/** The part of a segment in one uptime interval, where the trail's own ids did not show a restart that the error log has. */
async function partIn(segment: Segment, span: Span, lookups: RecordLookups): Promise<UptimeSegment | undefined> {
  const within = { start: Math.max(segment.start, span.start), end: Math.min(segment.end, span.end) };
  const [first, last] = [await lookups.firstRecord(["audit"], within), await lookups.lastRecord("audit", within)];
  if (!first || !last) return undefined;
  const kinds: Segment["kinds"] = {};
  for (const { kind, time } of await lookups.auditedEvents(within)) kinds[kind] = Math.min(time, kinds[kind] ?? time);
  const beginning =
    first.time === segment.start ? {} : ({ firstLogin: null, hasFirstId: false, follows: "nothing" } as const);
  return { ...segment, ...beginning, start: first.time, end: last.time, kinds, openSessions: 0, isPart: true };
}

function trailOf(uptime: Uptime, segments: UptimeSegment[], previous: Segment | undefined): HeldTrail {
  const trail: HeldTrail = { uptime, segments, spans: [], counted: [], kinds: {} };
  segments.forEach((segment, at) => {
    const before = segments[at - 1];
    let { start } = segment;
    // Two whole segments in one uptime interval are a restart that the error log lacks.
    if (before) start = before.isPart ? before.end : start;
    else if (isFromStart(segment, previous)) start = uptime.serverProcess?.ready ? uptime.start : start;
    // A file that we lack may end in the second in which ours begins.
    else if (uptime.start < start || (uptime.serverProcess?.ready && !isEarlyLogin(segment))) start += SECOND;
    trail.spans.push({ start, end: Math.min(segment.end, uptime.end) });
    const countedFrom = before || !segment.hasFirstId ? Math.max(start, segment.start) : start;
    trail.counted.push({ start: countedFrom, end: Math.min(segment.countedUntil ?? 0, segment.end, uptime.end) });
    trail.kinds = { ...segment.kinds, ...trail.kinds };
  });
  return trail;
}

/** Divides the audit trail among the uptime intervals, which must be in the order in which they happened. */
export async function heldTrails(
  history: History,
  uptimes: readonly Uptime[],
  lookups: RecordLookups,
): Promise<HeldTrail[]> {
  const segments = factsOf(history, "segment").sort(byStart);
  const ordered = uptimes.toSorted((a, b) => beginOf(a) - beginOf(b));
  const asked: { uptime: Uptime; part: UptimeSegment | Promise<UptimeSegment | undefined> }[] = [];
  for (const segment of segments) {
    const firstAt = Math.max(
      0,
      ordered.findLastIndex((uptime) => beginOf(uptime) <= segment.start),
    );
    // After a step of the clock, later uptime intervals can lie within the times of an earlier one.
    const outlastsUptime = segment.end > (ordered[firstAt]?.end ?? segment.end) + TIMESTAMP_SLACK;
    const lastAt = outlastsUptime
      ? ordered.findLastIndex((uptime) => uptime.start + TIMESTAMP_SLACK < segment.end)
      : firstAt;
    for (let at = firstAt; at <= Math.max(firstAt, lastAt) && at < ordered.length; at++) {
      const [uptime, next] = [ordered[at] as Uptime, ordered[at + 1]];
      const span = { start: beginOf(uptime), end: next ? beginOf(next) - 1 : Infinity };
      asked.push({ uptime, part: lastAt > firstAt ? partIn(segment, span, lookups) : segment });
    }
  }
  const parts = await flatMapAll(asked, async ({ uptime, part }) => {
    const segment = await part;
    return segment ? [{ uptime, segment }] : [];
  });
  const partsOf = groupBy(parts, ({ uptime }) => uptime);
  const previousOf = new Map(parts.map(({ segment }, at) => [segment, parts[at - 1]?.segment]));
  return uptimes.map((uptime) => {
    const own = partsOf.get(uptime)?.map(({ segment }) => segment) ?? [];
    return trailOf(uptime, own, own[0] && previousOf.get(own[0]));
  });
}

/** The scope that a trail proves by the records that it had before some time. */
export function provenScope({ kinds }: HeldTrail, before = Infinity): EventKind[] {
  const seen = Object.entries(kinds).flatMap(([kind, time]) => (time < before ? [kind as EventKind] : []));
  return impliedKinds(seen);
}
