import { HIDES_STATEMENTS, HOLDS_STATEMENTS } from "../../parsers/sql/compound.js";
import { verbsOf } from "../../parsers/sql/digest.js";
import { type Conditions, type Filter, readsStatements, STATEMENT_FIELDS } from "../../rules/events/filter.js";
import { MATCHED_FIELDS } from "../../rules/settings.js";
import { groupBy } from "../../util/collections.js";
import type { Parameters } from "../engines/engine.js";
import { withinFingerprint, withinText } from "./loose-regex.js";
import { matches } from "./re2.js";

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

function joined(filters: readonly Filter[]): { conditions: Conditions; own: Filter[] }[] {
  return [...groupBy(filters, soleCondition)].flatMap(([sole, own]) =>
    sole === undefined
      ? own.map((filter) => ({ conditions: withoutText(filter), own: [filter] }))
      : [{ conditions: anyOf(own, sole), own }],
  );
}

/** For a regular expression of our own, which has no quote. */
export function literalMatch(column: string, regex: string): string {
  return `match(${column}, '${regex.replaceAll("\\", "\\\\")}')`;
}

export const HOLDS_SEVERAL = literalMatch("fingerprint", HOLDS_STATEMENTS.source);
/** Only its text tells what it runs. */
export const HIDES_SOME = literalMatch("fingerprint", HIDES_STATEMENTS.source);

/** What the first word of a statement must fit, if its class is to fit. */
function verbOfClass(regex: string | undefined): string | undefined {
  if (regex === undefined || matches("OTHER", regex)) return undefined;
  const classes = (["DML", "DDL", "DCL", "TCL", "ADMIN"] as const).filter((name) => matches(name, regex));
  return `^(?:${classes.flatMap(verbsOf).join("|")})`;
}

/** Some filters that may fit where a condition holds. */
export interface RoughCondition {
  sql: string;
  filters: Filter[];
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

  exact(filter: Conditions & Pick<Filter, "unless">): string {
    return `(${this.all(filter)}${filter.unless ? ` AND NOT ${this.all(filter.unless)}` : ""})`;
  }

  /** Like `exact`, but it also holds for a record in which one of several statements may fit. */
  exactOrWithin(filter: Filter): string {
    const [shown, hidden] = [this.within(filter, "fingerprint"), this.within(filter, "text")];
    return `multiIf(${HIDES_SOME}, ${hidden}, ${HOLDS_SEVERAL}, ${shown}, ${this.exact(filter)})`;
  }

  /** What must hold of a record, and of one of its columns, if one of its statements fits. */
  private within(filter: Conditions & Pick<Filter, "unless">, column: "fingerprint" | "text"): string {
    const { verb, class: kind, fingerprint, database, unless, ...ofRecord } = filter;
    const words = [verb, verbOfClass(kind)].flatMap((regex) => (regex === undefined ? [] : withinText(regex)));
    if (fingerprint !== undefined) words.push((column === "text" ? withinText : withinFingerprint)(fingerprint));
    const fits = (regex: string) => `match(${column}, ${this.bind(regex, "String")})`;
    const isOfRecord = [...STATEMENT_FIELDS, "database" as const].every((field) => unless?.[field] === undefined);
    return `(${[
      this.all(ofRecord),
      ...(unless && isOfRecord ? [`NOT ${this.all(unless)}`] : []),
      ...(database === undefined ? [] : [`(${this.all({ database })} OR ${fits(withinText("^use "))})`]),
      ...words.map(fits),
    ].join(" AND ")})`;
  }

  /**
   * Conditions that read no text, each of which holds wherever one of its filters does. A column is gone through once for
   * all the filters that ask only of it.
   */
  rough(filters: readonly Filter[]): RoughCondition[] {
    return joined(filters).map(({ conditions, own }) => ({ sql: this.exact(conditions), filters: own }));
  }

  /** The same, for the records that hold several statements. */
  roughWithin(filters: readonly Filter[]): RoughCondition[] {
    const reading = filters.filter(readsStatements);
    const shown = joined(reading).map(({ conditions, own }) => ({
      sql: `(${HOLDS_SEVERAL} AND ${this.within(conditions, "fingerprint")})`,
      filters: own,
    }));
    return reading.length > 0 ? [{ sql: HIDES_SOME, filters: reading }, ...shown] : [];
  }

  bind(value: Parameters[string], type: string): string {
    const name = `value${Object.keys(this.parameters).length}`;
    this.parameters[name] = value;
    return `{${name}:${type}}`;
  }
}
