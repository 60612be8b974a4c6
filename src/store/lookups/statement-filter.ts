import { errorName } from "../../model/error-name.js";
import type { LogRecord } from "../../model/record.js";
import { type Conditions, type Filter, STATEMENT_FIELDS } from "../../rules/events/filter.js";
import { MATCHED_FIELDS, type MatchedField } from "../../rules/settings.js";
import { matches } from "./re2.js";

const OWN_FIELDS: readonly MatchedField[] = [...STATEMENT_FIELDS, "database"];

/** The part of a filter that ClickHouse cannot apply to a record of several statements. */
export class StatementFilter {
  private readonly known = new Map<string, "misses" | "is-exempt" | "fits">();

  constructor(
    private readonly filter: Filter,
    private readonly outer: LogRecord,
  ) {}

  verdictOn(statement: LogRecord) {
    const { filter, known } = this;
    const key = `${statement.database} ${statement.fingerprint}`;
    const isExempt = () => filter.unless && this.holds(filter.unless, MATCHED_FIELDS, statement);
    const verdict =
      known.get(key) ?? (!this.holds(filter, OWN_FIELDS, statement) ? "misses" : isExempt() ? "is-exempt" : "fits");
    known.set(key, verdict);
    return verdict;
  }

  private holds(conditions: Conditions, fields: readonly MatchedField[], statement: LogRecord): boolean {
    const { text, retcode } = this.outer;
    const values = { ...statement, text, class: statement.statementClass, error_name: errorName(retcode) };
    return (
      (conditions.retcodes?.includes(retcode ?? -1) ?? true) &&
      fields.every((field) => conditions[field] === undefined || matches(values[field], conditions[field]))
    );
  }
}
