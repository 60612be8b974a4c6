import type { Conditions, Filter } from "../../rules/events/filter.js";
import { MATCHED_FIELDS } from "../../rules/settings.js";
import { groupBy } from "../../util/collections.js";
import type { Parameters } from "../engines/engine.js";

/** The one condition of a filter that leaves few records on its own, if it has one. */
function soleCondition(filter: Filter) {
  if (filter.flag) return "flag";
  if (filter.retcodes?.every((retcode) => retcode > 0)) return "retcodes";
  if (filter.log === "^error$" || filter.log === "^innodb$") return "log";
  const fields = MATCHED_FIELDS.filter((field) => field !== "text" && filter[field] !== undefined);
  return fields.length === 1 && !filter.retcodes && !filter.unless?.user ? fields[0] : undefined;
}

/** Turns conditions into SQL, with every value as a parameter. */
export class ConditionWriter {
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

  bind(value: Parameters[string], type: string): string {
    const name = `value${Object.keys(this.parameters).length}`;
    this.parameters[name] = value;
    return `{${name}:${type}}`;
  }
}
