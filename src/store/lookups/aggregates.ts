import { type Aggregate, type AskedFilter, type Filter, MANY, readsStatements } from "../../rules/events/filter.js";
import { LONGEST_STATEMENT } from "../../rules/inner-statements.js";
import { maxOf } from "../../util/collections.js";
import type { Span } from "../../util/time.js";
import { batched } from "../engines/batching.js";
import type { Reader } from "../engines/engine.js";
import { RECORD, recordOf } from "../records/stored-records.js";
import { MILLISECONDS } from "./comparing-logs.js";
import { ConditionWriter, HOLDS_SEVERAL } from "./condition-writer.js";
import {
  CENSUS,
  type Census,
  FEW_GROUPS,
  type Fold,
  foldingColumns,
  foldsOf,
  GRAINS,
  KEYS,
  LEVEL,
  levelParameters,
  MOST_UNFOLDED,
  UNREAD,
} from "./folding.js";
import { splitStatements } from "./splitting.js";
import { ROUGH_ROWS, selectInWindows, WINDOWED_EVENTS, type Window } from "./windows.js";

/** `taken` has the records that each filter took before the window. */
type Question = Window & { filters: readonly AskedFilter[]; taken: readonly number[] };

/** Where some filter may fit, and which may. Those `within` may fit one of a record's several statements. */
type Reach = Span & { records: number; logs: string[]; candidates: Filter[]; within: Filter[] };

const anyOf = (conditions: readonly { sql: string }[]) => conditions.map(({ sql }) => sql).join(" OR ") || "0";

/** Without `looksWithin`, any record of several statements is taken to fit, which is quicker to ask. */
async function reachOf(
  reader: Reader,
  questions: readonly Question[],
  filters: readonly AskedFilter[],
  looksWithin: boolean,
) {
  const writer = new ConditionWriter();
  const plain = writer.rough(filters);
  const within = looksWithin
    ? writer.roughWithin(filters)
    : [{ sql: HOLDS_SEVERAL, filters: filters.filter(readsStatements) }];
  const rough = [...plain, ...within];
  const sql = `SELECT slot, min(${MILLISECONDS}) AS start, max(${MILLISECONDS}) AS end, count() AS records, groupUniqArray(log) AS logs,
      maxForEach([${rough.map(({ sql }) => `toUInt8(${sql})`)}]) AS held
    FROM ${ROUGH_ROWS} AND (${anyOf(rough)}) GROUP BY slot`;
  const query = { sql, parametersOf: () => writer.parameters };
  const found = await selectInWindows<Window, Omit<Reach, "candidates" | "within"> & { held: number[] }>(
    reader,
    questions,
    query,
  );
  return questions.map((question, at): Question & Reach => {
    const { held, ...reach } = found[at]?.[0] ?? { ...NOWHERE, records: 0, logs: [], held: [] };
    const heldOf = (own: typeof rough) => own.flatMap((each) => (held[rough.indexOf(each)] ? each.filters : []));
    return { ...question, ...reach, candidates: heldOf(plain), within: heldOf(within) };
  });
}

const NOWHERE = { start: 1, end: 0 };

/** Narrows each window to where anything may fit. Mostly nothing does, and this is far quicker to plan than the rest. */
async function whereToLook(reader: Reader, questions: readonly Question[], filters: readonly AskedFilter[]) {
  const first = await reachOf(reader, questions, filters, false);
  const withSeveral = first.filter(({ within }) => within.length > 0);
  const closer = withSeveral.length > 0 ? await reachOf(reader, withSeveral, filters, true) : [];
  return first.map((each) => closer[withSeveral.indexOf(each)] ?? each);
}

/** A row for each record and each filter that takes it. */
function takenRows(filters: readonly AskedFilter[], writer: ConditionWriter, windows: readonly Reach[]): string {
  const ofLogs = `log IN ${writer.bind([...new Set(windows.flatMap(({ logs }) => logs))], "Array(String)")}`;
  // Each filter takes time to plan, so those that cannot fit are left out.
  const candidates = new Set<Filter>(windows.flatMap((each) => each.candidates));
  const within = new Set<Filter>(windows.flatMap((each) => each.within));
  const takes = (filter: Filter) =>
    within.has(filter) ? writer.exactOrWithin(filter) : candidates.has(filter) && writer.exact(filter);
  const rough = [...writer.rough([...candidates]), ...writer.roughWithin([...within])];
  // FINAL reads every column of every row that it passes, so a first look at the small columns picks the times.
  return `(
    SELECT *, arrayJoin(arrayFilter((place, fits) -> fits, range(1, ${filters.length + 1}),
        [${filters.map(takes).map((sql) => (sql ? `toUInt8(${sql})` : "0"))}])) AS filter,
      [${filters.map(({ alike }) => GRAINS[alike])}][filter] AS grain, intDiv(toUnixTimestamp(time), 60) AS minute
    FROM ${WINDOWED_EVENTS} AND ${ofLogs} AND (server, log, time) IN (
      SELECT DISTINCT server, log, time FROM ${ROUGH_ROWS} AND ${ofLogs} AND (${anyOf(rough)})))`;
}

/** Counts the records of the windows that may have a flood, and decides how to fold them. */
async function withFolds(reader: Reader, windows: (Question & Reach)[], filters: readonly AskedFilter[]) {
  const mayBeFlooded = ({ records, taken }: (typeof windows)[number]) =>
    records > FEW_GROUPS && records + maxOf(taken, (count) => count) > MOST_UNFOLDED;
  const writer = new ConditionWriter();
  const sql = `WITH ${foldingColumns(filters, writer)}
    SELECT slot, filter, minute, ${CENSUS} FROM ${takenRows(filters, writer, windows)} GROUP BY slot, filter, minute ORDER BY filter, minute`;
  const asked = windows.map((each) => (mayBeFlooded(each) ? each : { ...each, ...NOWHERE }));
  const census = await selectInWindows<Window, Census>(reader, asked, { sql, parametersOf: () => writer.parameters });
  return windows.map((each, at) => ({ ...each, folds: foldsOf(census[at] ?? [], each.taken) }));
}

interface Row {
  place: number;
  key: string;
  first: unknown;
  bytes: number;
  seconds: [number[], number[]];
  level: number;
  hasManyUsers?: number;
  hasManyHosts?: number;
}

function aggregateOf({
  place,
  key,
  first,
  seconds: [seconds, counts],
  level,
  hasManyUsers,
  hasManyHosts,
}: Row): Aggregate {
  const record = recordOf(first);
  if (hasManyUsers) record.user = MANY;
  if (hasManyHosts) record.host = MANY;
  return {
    filter: place,
    key,
    first: record,
    seconds: seconds.map((second, at) => [second * 1000, counts[at] ?? 0]),
    flood: level === 0 ? undefined : level === UNREAD ? "unread" : "folded",
  };
}

const FIRST = `argMin(${RECORD.replace("text,", `substringUTF8(text, 1, ${LONGEST_STATEMENT}),`)}, (time, file_id, offset))`;

function aggregatesQuery(filters: readonly AskedFilter[], windows: readonly (Reach & { folds: Fold[] })[]) {
  const writer = new ConditionWriter();
  const columns = `slot, filter - 1 AS place, hex(hash) AS key, ${FIRST} AS first,
    argMin(length(text), (time, file_id, offset)) AS bytes, sumMap([toUnixTimestamp(time)], [1]) AS seconds`;
  const from = `FROM ${takenRows(filters, writer, windows)} GROUP BY slot, filter, minute`;
  const sql = windows.some(({ folds }) => folds.length > 0)
    ? `WITH ${foldingColumns(filters, writer)}
      SELECT ${columns}, ${LEVEL} AS level, min(user) != max(user) AND NOT max(excepted) AS hasManyUsers,
        min(host) != max(host) AND NOT max(excepted) AS hasManyHosts
      ${from}, level, [${KEYS}][level + 1] AS hash`
    : `SELECT ${columns}, 0 AS level ${from}, ${KEYS[0]} AS hash`;
  const parametersOf = (asked: readonly { folds: Fold[] }[]) => ({
    ...writer.parameters,
    ...levelParameters(asked),
  });
  return { sql, parametersOf };
}

export const selectAggregates = batched<Question, Aggregate[]>(
  async (reader, questions) => {
    const [{ filters }] = questions;
    const windows = await withFolds(reader, await whereToLook(reader, questions, filters), filters);
    const query = aggregatesQuery(filters, windows);
    const found = await selectInWindows<(typeof windows)[number], Row>(reader, windows, query);
    const sized = found.map((rows) => rows.map((row) => ({ aggregate: aggregateOf(row), bytes: row.bytes })));
    // One at a time, since each may hold whole texts in memory. Mostly it has nothing to ask.
    for (const [at, { server }] of questions.entries()) await splitStatements(reader, server, sized[at] ?? [], filters);
    return sized.map((own) => own.map(({ aggregate }) => aggregate));
  },
  ({ filters }) => JSON.stringify(filters),
);
