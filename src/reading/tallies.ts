import { groupBy } from "../model/group-by.js";
import type { Conditions, Filter, Tally } from "../rules/activity/filter.js";
import { MATCHED_FIELDS } from "../rules/settings.js";
import type { Parameters, Reader } from "../sinks/clickhouse/engine.js";
import { DATED, IN_SPAN, RECORD, recordOf, SERVER_EVENTS } from "./stored-records.js";

const GRAINS = { shape: 0, text: 1, none: 2 };
/** Rules read a statement's first words and names, not its data. */
const LONGEST_TEXT = 65_536;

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

  /** Holds wherever one of the filters does, and reads no text. Fingerprints are tried in one pass. */
  rough(filters: readonly Filter[]): string {
    const light = filters.map(({ text: _, unless, ...rest }) => ({
      ...rest,
      unless: unless?.text === undefined ? unless : undefined,
    }));
    const isPlain = ({ alike: _, fingerprint, ...rest }: Filter) =>
      fingerprint !== undefined && Object.values(rest).every((each) => each === undefined);
    const groups = groupBy(light, isPlain);
    const fingerprint = groups
      .get(true)
      ?.map((filter) => `(?:${filter.fingerprint})`)
      .join("|");
    const others = new Map(groups.get(false)?.map((filter) => [JSON.stringify({ ...filter, alike: "" }), filter]));
    return [
      ...(fingerprint ? [this.all({ fingerprint })] : []),
      ...[...others.values()].map((filter) => this.exact(filter)),
    ].join(" OR ");
  }

  private bind(value: Parameters[string], type: string): string {
    const name = `value${Object.keys(this.parameters).length}`;
    this.parameters[name] = value;
    return `{${name}:${type}}`;
  }
}

/** FINAL reads every column of every row that it passes, so a first look, at the small columns, picks the seconds. */
function queryOf(filters: readonly Filter[]): { sql: string; parameters: Parameters } {
  const writer = new ConditionWriter();
  const sql = `
    SELECT filter - 1 AS place, argMin(${RECORD.replace("text,", `substringUTF8(text, 1, ${LONGEST_TEXT}),`)}, (time, file_id, offset)) AS first,
           sumMap([toUnixTimestamp(time)], [1]) AS seconds
    FROM (
      SELECT *, arrayJoin(arrayFilter((place, fits) -> fits, range(1, ${filters.length + 1}), [${filters.map((filter) => `toUInt8(${writer.exact(filter)})`)}])) AS filter,
             [${filters.map(({ alike }) => GRAINS[alike])}][filter] AS grain
      FROM ${SERVER_EVENTS} AND ${IN_SPAN} AND ${DATED} AND (log, time) IN (
        SELECT DISTINCT log, time FROM event_rows WHERE server = {server:String} AND ${IN_SPAN} AND (${writer.rough(filters)})))
    GROUP BY filter, toStartOfMinute(time), log, operation, user, host, database, retcode, fingerprint,
             if(grain = ${GRAINS.shape}, 0, connection_id),
             if(grain = ${GRAINS.shape} AND (fingerprint != '' OR log = 'error'), 0, cityHash64(text)),
             if(grain = ${GRAINS.none}, (file_id, offset), (0, 0))`;
  return { sql, parameters: writer.parameters };
}

export async function selectTallies(reader: Reader, filters: readonly Filter[], within: Parameters): Promise<Tally[]> {
  const { sql, parameters } = queryOf(filters);
  const rows = await reader.rows<{ place: number; first: unknown; seconds: [number[], number[]] }>(sql, {
    ...within,
    ...parameters,
  });
  return rows.map(({ place, first, seconds: [seconds, counts] }) => ({
    filter: place,
    first: recordOf(first),
    seconds: seconds.map((second, at) => [second * 1000, counts[at] ?? 0]),
  }));
}
