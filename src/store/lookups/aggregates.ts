import type { Aggregate, Conditions, Filter } from "../../rules/events/filter.js";
import { MATCHED_FIELDS } from "../../rules/settings.js";
import { groupBy } from "../../util/collections.js";
import type { Span } from "../../util/time.js";
import { batched } from "../engines/batching.js";
import type { Parameters, Reader } from "../engines/engine.js";
import { RECORD, recordOf } from "../records/stored-records.js";
import { MILLISECONDS } from "./comparing-logs.js";
import { ROUGH_ROWS, selectInWindows, WINDOWED_EVENTS, type Window, type WindowQuery } from "./windows.js";

const GRAINS = { digest: 0, text: 1, none: 2 };
/** Rules read a statement's first words and names, not its data. */
const LONGEST_TEXT = 65_536;

/** The one condition of a filter that leaves few records on its own, if it has one. */
function soleCondition(filter: Filter) {
  if (filter.flag) return "flag";
  if (filter.retcodes?.every((retcode) => retcode > 0)) return "retcodes";
  if (filter.log === "^error$" || filter.log === "^innodb$") return "log";
  const fields = MATCHED_FIELDS.filter((field) => field !== "text" && filter[field] !== undefined);
  return fields.length === 1 && !filter.retcodes && !filter.unless?.user ? fields[0] : undefined;
}

/** Turns conditions into SQL, with every value as a parameter. */
class ConditionWriter {
  readonly parameters: Parameters = {};

  all(conditions: Conditions): string {
    const { retcodes, flag } = conditions;
    const parts = [
      ...MATCHED_FIELDS.flatMap((field) =>
        conditions[field] === undefined ? [] : [`match(${field}, ${this.bind(conditions[field], "String")})`],
      ),
      ...(retcodes ? [`retcode IN ${this.bind(retcodes, "Array(Int32)")}`] : []),
      ...(flag ? [`bitAnd(flags, ${this.bind(flag, "UInt8")}) != 0`] : []),
    ];
    return `(${parts.join(" AND ") || "1"})`;
  }

  exact(filter: Filter): string {
    return `(${this.all(filter)}${filter.unless ? ` AND NOT ${this.all(filter.unless)}` : ""})`;
  }

  /** Holds wherever one of the filters does, and reads no text. A column is gone through once for all that ask only of it. */
  rough(filters: readonly Filter[]): string {
    const groups = groupBy(filters, soleCondition);
    const merged = [...groups].flatMap(([sole, own]): Filter[] => {
      if (sole === undefined)
        return own.map(({ text: _, unless, ...rest }) => ({ ...rest, unless: unless?.text ? undefined : unless }));
      if (sole === "retcodes") return [{ retcodes: own.flatMap(({ retcodes = [] }) => retcodes), alike: "none" }];
      if (sole === "flag") return [{ flag: own.reduce((bits, { flag = 0 }) => bits | flag, 0), alike: "none" }];
      return [{ [sole]: own.map((filter) => `(?:${filter[sole]})`).join("|"), alike: "none" }];
    });
    return merged.map((filter) => this.exact(filter)).join(" OR ");
  }

  private bind(value: Parameters[string], type: string): string {
    const name = `value${Object.keys(this.parameters).length}`;
    this.parameters[name] = value;
    return `{${name}:${type}}`;
  }
}

type Question = Window & { filters: readonly Filter[] };

/** The span in which anything may fit. Mostly nothing does, and this is far quicker to plan than the rest. */
async function whereToLook(reader: Reader, questions: readonly Question[], filters: readonly Filter[]) {
  const writer = new ConditionWriter();
  const sql = `SELECT slot, min(${MILLISECONDS}) AS start, max(${MILLISECONDS}) AS end
    FROM ${ROUGH_ROWS} AND (${writer.rough(filters)}) GROUP BY slot`;
  const found = await selectInWindows<Window, Span>(reader, questions, { sql, parametersOf: () => writer.parameters });
  return questions.map(({ server }, at) => ({ server, start: 1, end: 0, ...found[at]?.[0] }));
}

function queryOf(filters: readonly Filter[]): WindowQuery<Window> {
  const writer = new ConditionWriter();
  // FINAL reads every column of every row that it passes, so a first look at the small columns picks the times.
  const sql = `
    SELECT slot, filter - 1 AS place, argMin(${RECORD.replace("text,", `substringUTF8(text, 1, ${LONGEST_TEXT}),`)}, (time, file_id, offset)) AS first,
      sumMap([toUnixTimestamp(time)], [1]) AS seconds
    FROM (
      SELECT *, arrayJoin(arrayFilter((place, fits) -> fits, range(1, ${filters.length + 1}),
          [${filters.map((filter) => `toUInt8(${writer.exact(filter)})`)}])) AS filter,
        [${filters.map(({ alike }) => GRAINS[alike])}][filter] AS grain
      FROM ${WINDOWED_EVENTS} AND (server, log, time) IN (
        SELECT DISTINCT server, log, time FROM ${ROUGH_ROWS} AND (${writer.rough(filters)})))
    GROUP BY slot, filter, toStartOfMinute(time), log, operation, user, host, database, retcode, fingerprint,
      if(grain = ${GRAINS.digest}, 0, connection_id),
      if(grain = ${GRAINS.digest} AND (fingerprint != '' OR log = 'error'), 0, cityHash64(text)),
      if(grain = ${GRAINS.none}, (file_id, offset), (0, 0))`;
  return { sql, parametersOf: () => writer.parameters };
}

export const selectAggregates = batched<Question, Aggregate[]>(
  async (reader, questions) => {
    const [{ filters }] = questions;
    type Row = { place: number; first: unknown; seconds: [number[], number[]] };
    const found = await selectInWindows<Window, Row>(
      reader,
      await whereToLook(reader, questions, filters),
      queryOf(filters),
    );
    return found.map((rows) =>
      rows.map(({ place, first, seconds: [seconds, counts] }) => ({
        filter: place,
        first: recordOf(first),
        seconds: seconds.map((second, at) => [second * 1000, counts[at] ?? 0]),
      })),
    );
  },
  ({ filters }) => JSON.stringify(filters),
);
