import { groupBy } from "../../util/collections.js";
import { regexOfNames } from "../../util/wildcards.js";
import { accountOf, countOf, listOf } from "../../util/wording.js";
import { isStatement } from "../record-text.js";
import type { DailyRule, Draft, Options } from "../rule.js";
import { type CustomRule, type FieldMatch, MATCHED_FIELDS, type MatchedField } from "../settings.js";
import type { Conditions } from "./filter.js";
import { burstsOfSeries, countAcrossLogs, outlineOf, totalOf } from "./groups.js";
import type { Hit } from "./hits.js";

const CASELESS = new Set<MatchedField>(["log", "operation", "verb", "class", "error_name", "fingerprint", "text"]);

/** No schema has checked a rule that came through the library. Leaving out what is wrong would make it fit anything. */
function conditionsOf({ retcode, ...fields }: FieldMatch): Conditions {
  if (retcode && !(Array.isArray(retcode) && retcode.every((code) => code === (code | 0))))
    throw new Error("retcode must be a list of whole numbers");
  const conditions: Conditions = { retcodes: retcode };
  for (const [name, value] of Object.entries(fields)) {
    const field = MATCHED_FIELDS.find((each) => each === name);
    if (!field) throw new Error(`there is no field ${name}`);
    if (Array.isArray(value)) conditions[field] = `${CASELESS.has(field) ? "(?i)" : ""}${regexOfNames(value)}`;
    else if (typeof value?.regex === "string") conditions[field] = value.regex;
    else if (value !== undefined) throw new Error(`${name} must be a list of texts, or {regex: PATTERN}`);
  }
  return conditions;
}

export function findingsOfCustom(
  { description, by = ["user", "host"] }: CustomRule,
  hits: readonly Hit[],
  options: Options,
): Draft[] {
  return [...groupBy(hits, ({ record }) => JSON.stringify(by.map((field) => record[field])))].flatMap(([key, own]) => {
    // Statements are here once already. Any other event may be in each log.
    const series = groupBy(own, ({ record }) => (isStatement(record) ? "statements" : record.log));
    return burstsOfSeries(series.values(), options).map((group) => {
      const statements = group.filter(({ record }) => isStatement(record));
      const total = totalOf(statements) + countAcrossLogs(group.filter(({ record }) => !isStatement(record)));
      const accounts = listOf(group.map(({ record }) => accountOf(record)).filter(Boolean));
      return {
        ...outlineOf(group),
        key,
        count: total,
        summary: `${description}: ${countOf(total, "event")}${accounts && ` of ${accounts}`}`,
      };
    });
  });
}

export function ruleOf(custom: CustomRule): DailyRule {
  const { id, severity, description, remedy = "", controls = [], match, unless, count = 1, window = 300 } = custom;
  // The general log gives no result, so its copy of a statement would slip past the exception.
  const asksResult = unless?.retcode !== undefined || unless?.error_name !== undefined;
  return {
    ...{ id, severity, description, remedy, controls, falsePositives: "", defaults: { count, window } },
    topic: "custom",
    // Its samples stay in the config file, where `rules test` runs them.
    examples: { fires: [], silent: [] },
    filters: () => [
      {
        log: asksResult ? "^(?:audit|error)$" : undefined,
        ...conditionsOf(match),
        unless: unless && conditionsOf(unless),
        isCustom: true,
        alike: "digest",
        reads: custom.by?.includes("database") ? ["database"] : [],
      },
    ],
    findInDay: ({ hits, options }) => findingsOfCustom(custom, hits, options),
  };
}
