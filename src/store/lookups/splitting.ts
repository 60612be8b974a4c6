import { comparePlaces, type LogRecord } from "../../model/record.js";
import { type Aggregate, type Filter, readsStatements } from "../../rules/events/filter.js";
import { holdsStatements, innerRecordsOf, LONGEST_STATEMENT } from "../../rules/inner-statements.js";
import { groupBy, groupsUpTo } from "../../util/collections.js";
import type { Reader } from "../engines/engine.js";
import { StatementFilter } from "./statement-filter.js";
import { selectInWindows, WINDOWED_EVENTS, type Window } from "./windows.js";

// Decides which statements a filter takes from the records that hold several.

/** With the length of its first record's whole text, in bytes. */
export type Sized = { aggregate: Aggregate; bytes: number };

/** Whole texts are read this many bytes at a time. */
const BYTES_AT_ONCE = 16_000_000;
/** What one filter may keep of one window's statements, in characters. The rest are only counted, and reported as unread. */
const MOST_KEPT = 20_000_000;
const COST_OF_STATEMENT = 500;

const placeOf = ({ log, fileId, offset }: Pick<LogRecord, "log" | "fileId" | "offset">) => `${log} ${fileId} ${offset}`;

const WHOLE_TEXTS = `SELECT slot, log, file_id AS fileId, offset, text FROM ${WINDOWED_EVENTS}
  AND offset IN {offsets:Array(UInt64)} AND concat(log, ' ', toString(file_id), ' ', toString(offset)) IN {places:Array(String)}`;

async function wholeTexts(reader: Reader, server: string, records: readonly LogRecord[]): Promise<Map<string, string>> {
  const windows = [...new Set(records.map(({ time }) => time))].map((time) => ({ server, start: time, end: time }));
  const parametersOf = () => ({ offsets: records.map(({ offset }) => offset), places: records.map(placeOf) });
  const rows = await selectInWindows<Window, LogRecord>(reader, windows, { sql: WHOLE_TEXTS, parametersOf });
  return new Map(rows.flat().map((row) => [placeOf(row), row.text]));
}

/** Gives the aggregates that begin with one record their `statements`. `spent` has what each filter has kept so far. */
function split(aggregates: readonly Aggregate[], text: string, filters: readonly Filter[], spent: Map<Filter, number>) {
  const takers = aggregates.map((aggregate) => {
    const filter = filters[aggregate.filter] as Filter;
    const taken = new Map<string, NonNullable<Aggregate["statements"]>[number]>();
    return { aggregate, filter, taken, test: new StatementFilter(filter, { ...aggregate.first, text }), isMet: false };
  });
  for (const record of aggregates[0] ? innerRecordsOf({ ...aggregates[0].first, text }) : []) {
    for (const taker of takers) {
      const { aggregate, filter, taken, test } = taker;
      const verdict = test.verdictOn(record);
      taker.isMet ||= verdict !== "misses";
      if (verdict !== "fits") continue;
      const { database, retcode, inner, fingerprint } = record;
      const words = filter.alike === "digest" && !fingerprint.includes("…") ? fingerprint : record.text;
      const own = `${database} ${retcode} ${inner.mayNotHaveRun} ${words}`;
      const isUnread = !taken.has(own) && (spent.get(filter) ?? 0) > MOST_KEPT;
      const known = taken.get(isUnread ? "" : own);
      if (known) known.count++;
      else {
        // In a flood, each filter's aggregate can stand for other accounts.
        const { user, host } = aggregate.first;
        taken.set(isUnread ? "" : own, { record: { ...record, user, host }, count: 1, isUnread });
        spent.set(filter, (spent.get(filter) ?? 0) + record.text.length + COST_OF_STATEMENT);
      }
    }
  }
  // A filter can also be about the record as a whole, such as one that looks for a semicolon.
  for (const { aggregate, taken, test, isMet } of takers)
    if (isMet || test.verdictOn(aggregate.first) !== "fits") aggregate.statements = [...taken.values()];
}

/** It changes the aggregates, which are one server's. */
export async function splitStatements(
  reader: Reader,
  server: string,
  found: readonly Sized[],
  filters: readonly Filter[],
) {
  const several = found.filter(
    ({ aggregate: { first, filter, flood } }) =>
      flood !== "unread" && holdsStatements(first) && readsStatements(filters[filter] as Filter),
  );
  const records = [...groupBy(several, ({ aggregate }) => placeOf(aggregate.first)).values()]
    .map((own) => ({ ...(own[0] as Sized), aggregates: own.map(({ aggregate }) => aggregate) }))
    .sort((a, b) => comparePlaces(a.aggregate.first, b.aggregate.first));
  const spent = new Map<Filter, number>();
  const isCut = ({ bytes }: Sized) => bytes > LONGEST_STATEMENT;
  for (const group of groupsUpTo(records, BYTES_AT_ONCE, (each) => (isCut(each) ? each.bytes : 0))) {
    const texts = await wholeTexts(
      reader,
      server,
      group.filter(isCut).map(({ aggregate }) => aggregate.first),
    );
    for (const { aggregate, aggregates } of group)
      split(aggregates, texts.get(placeOf(aggregate.first)) ?? aggregate.first.text, filters, spent);
  }
}
