import { type AskedFilter, readsStatements, SERIAL_NUMBERS } from "../../rules/events/filter.js";
import { groupBy } from "../../util/collections.js";
import { regexOfNames } from "../../util/wildcards.js";
import type { Parameters } from "../engines/engine.js";
import { type ConditionWriter, HIDES_SOME, HOLDS_SEVERAL } from "./condition-writer.js";

// A flood of records must not become a flood of aggregates. So each crowded minute of a filter is folded: its records are
// grouped by a coarser key. A minute's key depends only on the records up to its end, so later ones never change it.

/** A filter's first records in a window are never folded. */
export const MOST_UNFOLDED = 5000;
/** A minute with no more aggregates than this is not crowded. */
export const FEW_GROUPS = 20;
/** A minute may have this many aggregates, if each stands for several records. */
const MOST_GROUPS = 200;
const RECORDS_PER_GROUP = 5;

export const GRAINS = { digest: 0, text: 1, none: 2 };

/** What tells aggregates apart, from the finest key to the coarsest. A place in this list is a level. */
export const KEYS = [
  `user, host, database, fingerprint, if(grain = ${GRAINS.digest}, 0, connection_id),
    if(grain = ${GRAINS.digest} AND (fingerprint != '' OR log = 'error') AND NOT ${HIDES_SOME}, '', text), if(grain = ${GRAINS.none}, (file_id, offset), (0, 0))`,
  "excepted, shape, user, host",
  "excepted, shape, user",
  "excepted, shape, host",
  "excepted, shape",
  "excepted",
].map((key) => `cityHash64(log, operation, retcode, ${key})`);
export const UNREAD = KEYS.length - 1;

/** The columns `excepted` and `shape`, for rows that have the column `filter`. */
export function foldingColumns(filters: readonly AskedFilter[], writer: ConditionWriter): string {
  const isAmong = (fits: (filter: AskedFilter) => unknown) =>
    `filter IN (${[0, ...filters.flatMap((filter, at) => (fits(filter) ? [at + 1] : []))]})`;
  const reads = (field: NonNullable<AskedFilter["reads"]>[number]) =>
    isAmong(({ reads = ["fingerprint", "database"] }) => reads.includes(field));
  const exceptions = filters.flatMap(({ except }, at) =>
    (["user", "host"] as const).flatMap((field) => {
      const names = except?.[`${field}s`] ?? [];
      return names.length > 0 ? [`(filter = ${at + 1} AND ${writer.all({ [field]: regexOfNames(names) })})`] : [];
    }),
  );
  // Which of a record's statements a filter takes is decided from an aggregate's first record.
  const isSplit = `(${isAmong(readsStatements)} AND ${HOLDS_SEVERAL})`;
  // A fingerprint lacks the end of a long statement.
  const words = `concat(if(${reads("database")} OR ${isSplit}, database, ''), ' ', multiIf(
    ${reads("text")} OR (${isSplit} AND ${HIDES_SOME}) OR (${reads("fingerprint")} AND (fingerprint = '' OR position(fingerprint, '…') > 0)), text,
    ${reads("fingerprint")} OR ${isSplit}, fingerprint, ''))`;
  const numbersMatter = isAmong(
    ({ reads, except }) => reads?.includes("numbers") || except?.tables?.some((name) => /\d/.test(name)),
  );
  return `${exceptions.join(" OR ") || "0"} AS excepted, ${words} AS words,
    multiIf(${reads("everything")}, cityHash64(file_id, offset), words = ' ' OR ${numbersMatter}, cityHash64(words),
      cityHash64(replaceRegexpAll(words, ${writer.bind(SERIAL_NUMBERS.source, "String")}, '#'))) AS shape`;
}

/** The records that one filter took in one minute. */
export interface Census {
  /** Counted from 1, as in all the SQL. */
  filter: number;
  minute: number;
  records: number;
  /** About how many aggregates each level gives. */
  groups: number[];
}

export const CENSUS = `count() AS records, [${KEYS.slice(0, UNREAD).map((key) => `uniqCombined64(12)(${key})`)}] AS groups`;

function levelOf({ records, groups }: Census): number {
  const most = Math.min(MOST_GROUPS, Math.max(FEW_GROUPS, records / RECORDS_PER_GROUP));
  // The last level that rules can still check gets the highest limit, however few records an aggregate has.
  const level = groups.findIndex((count, at) => count <= (at === UNREAD - 1 ? MOST_GROUPS : most));
  return level < 0 ? UNREAD : level;
}

/** From this minute on, a filter's records have this level. */
export type Fold = Pick<Census, "filter" | "minute"> & { level: number };

/** `census` is in order. `taken` has the records that each filter took before the window. */
export function foldsOf(census: readonly Census[], taken: readonly number[]): Fold[] {
  return [...groupBy(census, ({ filter }) => filter)].flatMap(([filter, minutes]) => {
    const folds: Fold[] = [];
    let records = taken[filter - 1] ?? 0;
    for (const each of minutes) {
      records += each.records;
      const level = records > MOST_UNFOLDED ? levelOf(each) : 0;
      if (level !== (folds.at(-1)?.level ?? 0)) folds.push({ filter, minute: each.minute, level });
    }
    // The last fold must not reach into the minutes of the next filter.
    return folds.length > 0 ? [...folds, { filter, minute: FILTER_DISTANCE - 1, level: 0 }] : [];
  });
}

// The minutes of all filters of all windows lie on one line.
const FILTER_DISTANCE = 2 ** 27;
const SLOT_DISTANCE = 2 ** 43;

export const LEVEL = `transform(roundDown(toInt64(slot * ${SLOT_DISTANCE} + filter * ${FILTER_DISTANCE} + minute), {folds:Array(Int64)}),
  {folds:Array(Int64)}, {levels:Array(UInt8)}, toUInt8(0))`;

export function levelParameters(windows: readonly { folds: readonly Fold[] }[]): Parameters {
  const positions = windows.flatMap(({ folds }, at) =>
    folds.map(({ filter, minute }) => (at + 1) * SLOT_DISTANCE + filter * FILTER_DISTANCE + minute),
  );
  return {
    folds: [0, ...positions],
    levels: [0, ...windows.flatMap(({ folds }) => folds.map(({ level }) => level))],
  };
}
