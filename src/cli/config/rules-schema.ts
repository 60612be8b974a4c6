import { z } from "zod";
import { LOG_KINDS, OPERATIONS } from "../../model/record.js";
import { SEVERITIES } from "../../model/results.js";
import type { Rule } from "../../rules/rule.js";
import { RULES } from "../../rules/rule-book.js";
import { MATCHED_FIELDS, type MatchedField, type RuleOptions } from "../../rules/settings.js";
import { checkRegex } from "../../store/lookups/re2.js";
import { DAY, SECOND } from "../../util/time.js";
import { isNamed } from "../../util/wildcards.js";
import { name, readBy, seconds, uniqueBy } from "./values.js";

function oneOrMore<Item>(item: z.ZodType<Item>) {
  return z.preprocess((value) => (Array.isArray(value) ? value : [value]), z.array(item).min(1));
}

const names = oneOrMore(z.union([z.string(), z.number()]).transform(String));
const severity = z.enum(SEVERITIES);
const table = name.regex(/^[^.]+\../, "expected database.table, in which * is any text");
const OPTIONS = {
  count: z.int().min(1),
  window: seconds.refine((window) => window <= DAY / SECOND, "can be a day at most"),
  threshold: seconds,
  memory: seconds,
  floor: seconds,
  tables: z.array(z.strictObject({ name: table, allow: names.optional() })),
};

function optionsOf({ defaults, extraOptions = [] }: Rule) {
  if (!defaults) return z.never("takes no settings, because it reports holes in the evidence itself").optional();
  const tables = extraOptions.includes("except.tables") ? { tables: oneOrMore(table) } : {};
  const except = z.strictObject({ users: names, hosts: names, ...tables }).partial();
  const own = Object.entries(OPTIONS).filter(([key]) => key in defaults || extraOptions.some((extra) => extra === key));
  return z
    .strictObject({ severity, except, ...Object.fromEntries(own) })
    .partial()
    .optional();
}

export const ruleOptions = z.strictObject(
  Object.fromEntries(RULES.map((rule) => [rule.id, optionsOf(rule)])),
) as z.ZodType<Record<string, (RuleOptions & { floor?: number }) | undefined>>;

const KNOWN_VALUES: Partial<Record<MatchedField, readonly string[]>> = {
  log: LOG_KINDS,
  operation: OPERATIONS,
  class: ["DML", "DDL", "DCL", "TCL", "ADMIN", "OTHER"],
};

/** A misspelt value would make a rule that never fires. */
function matcherOf(field: MatchedField) {
  const known = KNOWN_VALUES[field];
  const fits = (value: string) => known?.some((each) => isNamed(each.toLowerCase(), [value.toLowerCase()])) ?? true;
  const regex = z.strictObject({ regex: name });
  return z
    .union([regex, names], "expected text, a list of texts, or {regex: PATTERN}")
    .refine((value) => !Array.isArray(value) || value.every(fits), `expected one of ${known?.join(", ")}`)
    .superRefine((value, context) => {
      const fault = Array.isArray(value) ? undefined : readBy(checkRegex).safeParse(value.regex).error;
      if (fault) context.addIssue(fault.issues[0]?.message ?? "");
    });
}

const matchers = Object.fromEntries(MATCHED_FIELDS.map((field) => [field, matcherOf(field)])) as Record<
  MatchedField,
  ReturnType<typeof matcherOf>
>;
const match = z
  .strictObject({ ...matchers, retcode: oneOrMore(z.int().min(0).max(65_535)) })
  .partial()
  .refine((fields) => Object.keys(fields).length > 0, "needs at least one field");

const sample = z
  .strictObject({
    log: z.enum(LOG_KINDS),
    operation: z.enum(OPERATIONS),
    user: z.string(),
    host: z.string(),
    database: z.string(),
    text: z.string(),
    retcode: z.int().min(0).max(65_535),
    times: z.int().min(1).max(10_000),
    every: seconds,
  })
  .partial();

export const customRules = uniqueBy(
  "id",
  z.strictObject({
    id: name
      .regex(/^[a-z][a-z\d-]*$/, "expected small letters, digits and hyphens")
      .refine((id) => id !== "test" && RULES.every((rule) => rule.id !== id), "is taken by dbwitness itself"),
    severity,
    description: name,
    remedy: name.optional(),
    controls: names.optional(),
    match,
    unless: match.optional(),
    count: OPTIONS.count.optional(),
    window: OPTIONS.window.optional(),
    by: z.array(z.enum(["user", "host", "database"])).optional(),
    samples: z
      .strictObject({ fires: z.array(sample), silent: z.array(sample) })
      .partial()
      .optional(),
  }),
);
