import { groupBy, maxOf } from "../../util/collections.js";
import type { Span } from "../../util/time.js";
import type { Extent, JournalFile } from "./journal-files.js";
import type { Cursor } from "./position.js";

interface Mark {
  sequence: number;
  time: number;
  /** The series was seen to go on after it. */
  hasMore?: boolean;
}

/**
 * For each series of files, the entry of any unit up to which we have looked. A quiet unit's last entry is vacuumed sooner
 * or later. That is no loss as long as nothing beyond the horizon went with it.
 */
export type Horizon = Record<string, Mark>;

function extentsOf(files: readonly JournalFile[]): Extent[] {
  return files.flatMap(({ extent }) => extent ?? []);
}

/** The system's files by series, oldest first. Those of users come and go with their sessions. */
function seriesOf(files: readonly JournalFile[]): Map<string, Extent[]> {
  const extents = extentsOf(files.filter(({ isOfUser }) => !isOfUser));
  return groupBy(
    extents.sort((a, b) => a.first - b.first || a.last - b.last),
    ({ series }) => series,
  );
}

function newestOf(horizon: Horizon): number {
  return maxOf(Object.values(horizon), ({ sequence, time }) => (sequence > 0 ? time : 0));
}

function markAtEnd({ last, end }: Extent, before: Mark | undefined): Mark {
  if (before && before.sequence >= last) return { sequence: before.sequence, time: before.time };
  return { sequence: last, time: end };
}

/** Whether users' files can have all the entries between a mark and a file. One of them may span months, with few entries. */
function isFilled(from: Mark, next: Extent, ofUsers: readonly Extent[]): boolean {
  let [reached, room] = [from.sequence, 0];
  for (const { first, last, start, end, entries } of ofUsers)
    if (first <= reached + 1 && last > from.sequence && end >= from.time && start <= next.start)
      [reached, room] = [Math.max(reached, last), room + entries];
  return Math.min(reached, from.sequence + room) + 1 >= next.first;
}

function skippedNumbers(horizon: Horizon, files: readonly JournalFile[]): Span[] {
  const ofUsers = extentsOf(files.filter(({ isOfUser, isDamaged }) => isOfUser && !isDamaged));
  ofUsers.sort((a, b) => a.first - b.first);
  return [...seriesOf(files)].flatMap(([series, extents]) => {
    let mark = horizon[series];
    return extents.flatMap((extent, at) => {
      const before = mark;
      mark = markAtEnd(extent, before);
      if (!before) return [];
      // If the mark's own file is gone, it may have gone on. Only a user's file that begins right there shows that it did not.
      const isFileLeft = (extents[at - 1]?.last ?? -1) >= before.sequence;
      const fillers = ofUsers.filter(({ first }) => isFileLeft || first > before.sequence);
      return isFilled(before, extent, fillers) ? [] : [{ start: before.time, end: extent.start }];
    });
  });
}

/** The series whose last files are gone, although they may have had more than we saw. */
function brokenOff(horizon: Horizon, files: readonly JournalFile[]): [string, Mark][] {
  const [present, newest] = [seriesOf(files), newestOf(horizon)];
  const all = [...present.values()].flat();
  return Object.entries(horizon).filter(
    ([series, { sequence, time, hasMore }]) =>
      (hasMore || time === newest) &&
      !present.get(series)?.some(({ last }) => last >= sequence) &&
      // journald has moved them from /run to /var.
      !all.some(({ start, end }) => start <= time && time <= end),
  );
}

function damaged(horizon: Horizon, files: readonly JournalFile[]): Span[] {
  const newest = newestOf(horizon);
  return files.flatMap(({ extent, isDamaged, isOfUser, readableUntil = 0 }) => {
    if (!extent || !isDamaged || extent.first > extent.last) return [];
    const mark = horizon[extent.series];
    const isUnread = isOfUser ? extent.end > newest : extent.last > (mark?.sequence ?? 0);
    return isUnread ? [{ start: Math.max(extent.start, mark?.time ?? 0, readableUntil), end: extent.end }] : [];
  });
}

function nextStartAfter({ time }: Mark, files: readonly JournalFile[]): number {
  const starts = [...seriesOf(files).values()].flat().map(({ start }) => start);
  return Math.min(...starts.filter((start) => start > time));
}

/** The times beyond the horizon whose entries cannot be read. Nothing tells which units they were of. */
export function holesBeyond(horizon: Horizon, files: readonly JournalFile[]): Span[] {
  const ofSeries = brokenOff(horizon, files).map(([, mark]) => ({
    start: mark.time,
    // With no later file, the clock was set back or the folder is empty.
    end: Math.min(nextStartAfter(mark, files), Math.max(mark.time, Date.now())),
  }));
  return [...skippedNumbers(horizon, files), ...ofSeries, ...damaged(horizon, files)].map(({ start, end }) => ({
    start: Math.min(start, end),
    end: Math.max(start, end),
  }));
}

/** The horizon once some files are read up to an entry, to their `end`, or no further than before. */
export function horizonAfter(horizon: Horizon, files: readonly JournalFile[], upTo?: Cursor | "end"): Horizon {
  const marks = [...seriesOf(files)].map(([series, extents]): [string, Mark] => {
    const [before, oldest] = [horizon[series], extents[0] as Extent];
    const atEnd = extents.reduce((mark, extent) => markAtEnd(extent, mark), markAtEnd(oldest, before));
    if (upTo === "end" || atEnd.sequence === before?.sequence) return [series, atEnd];
    const isFurther = upTo?.series === series && upTo.sequence > (before?.sequence ?? 0);
    const reached = isFurther ? { sequence: upTo.sequence, time: upTo.realtime / 1000 } : before;
    return [series, { ...(reached ?? { sequence: oldest.first - 1, time: oldest.start }), hasMore: true }];
  });
  return Object.fromEntries(marks);
}

/** In another series and boot than the cursor's, journalctl seeks by the clock. It would pass over what was stamped earlier. */
export function hasUnreadBefore(cursor: Cursor, horizon: Horizon, files: readonly JournalFile[]): boolean {
  return [...seriesOf(files).values()].flat().some(({ series, boot, start, last }) => {
    const { sequence = 0, time = start, hasMore = false } = horizon[series] ?? {};
    const isApart = series !== cursor.series && boot !== cursor.boot;
    // A series that is known to have more was there when the cursor was reached, in journalctl's own order.
    return isApart && !hasMore && last > sequence && time <= cursor.realtime / 1000;
  });
}
