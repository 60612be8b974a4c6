import type { Conditions, Filter } from "../../rules/events/filter.js";
import { MATCHED_FIELDS } from "../../rules/settings.js";
import { groupBy } from "../../util/collections.js";
import type { Parameters } from "../engines/engine.js";

/** The one condition of a filter that leaves few records on its own, if it has one. */
function soleCondition(filter: Filter) {
  if (filter.isCustom) return undefined;
  if (filter.flag) return "flag";
  if (filter.retcodes?.every((retcode) => retcode > 0)) return "retcodes";
  if (filter.log === "^error$" || filter.log === "^innodb$") return "log";
  const fields = MATCHED_FIELDS.filter((field) => field !== "text" && filter[field] !== undefined);
  return fields.length === 1 && !filter.retcodes && !filter.unless?.user ? fields[0] : undefined;
}

function withoutText({ text: _, unless, ...rest }: Filter): Filter {
  return { ...rest, unless: unless?.text ? undefined : unless };
}

function anyOf(filters: readonly Filter[], sole: NonNullable<ReturnType<typeof soleCondition>>): Conditions {
  if (sole === "retcodes") return { retcodes: filters.flatMap(({ retcodes = [] }) => retcodes) };
  if (sole === "flag") return { flag: filters.reduce((bits, { flag = 0 }) => bits | flag, 0) };
  return { [sole]: filters.map((filter) => `(?:${filter[sole]})`).join("|") };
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

  /**
   * Conditions that read no text, each of which holds wherever one of its filters does. A column is gone through once for
   * all the filters that ask only of it.
   */
  rough(filters: readonly Filter[]): { sql: string; filters: Filter[] }[] {
    return [...groupBy(filters, soleCondition)].flatMap(([sole, own]) =>
      sole === undefined
        ? own.map((filter) => ({ sql: this.exact(withoutText(filter)), filters: [filter] }))
        : [{ sql: this.all(anyOf(own, sole)), filters: own }],
    );
  }

  bind(value: Parameters[string], type: string): string {
    const name = `value${Object.keys(this.parameters).length}`;
    this.parameters[name] = value;
    return `{${name}:${type}}`;
  }
}
