import { describeDuration, SECOND } from "../util/time.js";
import * as book from "./book/index.js";
import { ruleOf } from "./events/custom.js";
import { type Rule, TOPICS } from "./rule.js";
import type { CustomRule, Thresholds } from "./settings.js";

export const RULES: readonly Rule[] = Object.values(book).sort(
  (a, b) => TOPICS.indexOf(a.topic) - TOPICS.indexOf(b.topic) || a.id.localeCompare(b.id),
);

/** Raise it when a change makes existing rules give other results. */
const REVISION = 5;

/** When it rises, stored logs are evaluated again. A new rule raises it by itself. */
export const RULESET_VERSION = RULES.length + REVISION;

export function rulesWith(customRules: readonly CustomRule[]): Rule[] {
  return [...RULES, ...customRules.map(ruleOf)];
}

export type RuleRow = ReturnType<typeof describeRules>[number];

/** The rule book, as `dbwitness rules` prints it. */
export function describeRules(customRules: readonly CustomRule[] = []) {
  return rulesWith(customRules).map(
    ({ id, severity, description, remedy, falsePositives, controls, defaults = {} }) => {
      return { id, severity, description, remedy, false_positives: falsePositives, controls, thresholds: defaults };
    },
  );
}

/** As a config file would give them. */
export function describeThresholds(thresholds: Thresholds): string {
  const describe = ([key, value]: [string, number]) =>
    `${key} ${key === "count" ? value : describeDuration(value * SECOND)}`;
  return Object.entries(thresholds).map(describe).join(", ");
}
