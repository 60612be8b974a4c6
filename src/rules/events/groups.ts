import type { LogRecord } from "../../model/record.js";
import { type Evidence, evidenceOf } from "../../model/results.js";
import { groupBy, sumOf } from "../../util/collections.js";
import { DAY, floorTo } from "../../util/time.js";
import { attributionOf } from "../actors.js";

export const LINES_SHOWN = 20;

interface Counted {
  time: number;
  count: number;
}

export type EventGroup<Item> = [Item, ...Item[]];

export function totalOf(items: readonly Counted[]): number {
  return sumOf(items, ({ count }) => count);
}

/** Divides items, which are in order, where more than `window` passes and at midnight in UTC. */
export function eventGroupsOf<Item extends { time: number }>(
  items: readonly Item[],
  window: number,
): EventGroup<Item>[] {
  const groups: EventGroup<Item>[] = [];
  for (const item of items) {
    const previous = groups.at(-1)?.at(-1)?.time ?? -Infinity;
    if (item.time - previous <= window && floorTo(item.time, DAY) <= previous) groups.at(-1)?.push(item);
    else groups.push([item]);
  }
  return groups;
}

/** The items, which are in order, that are among `count` within some `window`. */
function inBursts<Item extends Counted>(items: readonly Item[], count: number, window: number): Item[] {
  const bursting: Item[] = [];
  let [first, taken, sum] = [0, 0, 0];
  items.forEach((item, at) => {
    sum += item.count;
    for (; item.time - (items[first] as Item).time > window; first++) sum -= (items[first] as Item).count;
    if (sum < count) return;
    for (taken = Math.max(taken, first); taken <= at; taken++) bursting.push(items[taken] as Item);
  });
  return bursting;
}

/** Several logs may have the same event. So each log is counted alone, and the highest count is taken. */
export function countAcrossLogs(items: readonly (Counted & { record: LogRecord })[]): number {
  return Math.max(0, ...[...groupBy(items, ({ record }) => record.log).values()].map(totalOf));
}

/** The first few lines, and the last. */
export function evidenceFrom(records: readonly (LogRecord | undefined)[]): Evidence[] {
  const withWitnesses = records.flatMap((record) => [record, record && attributionOf(record).witness]);
  const distinct = [...new Set(withWitnesses)].filter((record) => record !== undefined);
  return [...distinct.slice(0, LINES_SHOWN), ...distinct.slice(LINES_SHOWN).slice(-1)].map(evidenceOf);
}

/** When an event group was, whose it is, and its lines. */
export function outlineOf(group: EventGroup<{ time: number; record: LogRecord }>) {
  const [{ time: start, record }] = group;
  const { user, host, connectionId } = record;
  const evidence = evidenceFrom(group.map((each) => each.record));
  return { start, end: group.at(-1)?.time ?? start, user, host, connectionId: connectionId || null, evidence };
}

/** The groups that are large enough for a finding. */
export function burstsOf<Item extends Counted>(
  items: readonly Item[],
  { count, window }: { count: number; window: number },
) {
  return eventGroupsOf(inBursts(items, count, window), window);
}

/** Like `burstsOf`, for series that may repeat each other, as two logs do. Each must reach `count` by itself. */
export function burstsOfSeries<Item extends Counted>(
  series: Iterable<readonly Item[]>,
  { count, window }: { count: number; window: number },
): EventGroup<Item>[] {
  const bursting = [...series].flatMap((items) => inBursts(items, count, window)).sort((a, b) => a.time - b.time);
  return eventGroupsOf(bursting, window);
}
