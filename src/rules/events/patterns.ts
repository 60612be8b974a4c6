import type { LogRecord } from "../../model/record.js";
import type { Severity } from "../../model/results.js";
import type { Assignment } from "../../parsers/sql/statements.js";
import { whoOf } from "../actors.js";
import { assignmentsOf, type Statement, serverMessageOf, statementsOf } from "../record-text.js";
import type { DailyRule, DayInput, Draft, Options } from "../rule.js";
import type { Filter } from "./filter.js";
import { eventGroupsOf, outlineOf, totalOf } from "./groups.js";
import type { Hit } from "./hits.js";
import { findingsOfMatches, type Match, type Wording } from "./matches.js";
import { UPGRADE_FILTER } from "./upgrades.js";

// A pattern says once what a rule looks for. From it come both the filter that ClickHouse applies to all records, and the
// exact test of the few records that pass.

export interface Pattern<Input = DayInput> {
  filters: Filter[];
  matchesIn(record: LogRecord, input: Input): Match[];
}

/** What a rule makes of something that fits its pattern. It may still decide that this is no match. */
type Outcome = Match | Match[] | false | undefined;

function matchesFrom(outcomes: Outcome[]): Match[] {
  return outcomes.flatMap((outcome) => outcome || []);
}

/** RE2 has no look-around. A filter can do without, since leaving one out only lets more pass. */
const LOOK_AROUND = /\(\?<?[=!](?:\\.|[^()\\]|\((?:\\.|[^()\\]|\([^()]*\))*\))*\)/g;

/** A fingerprint is spaced more tightly than a statement's words. */
function statementFilter(pattern: string, reads?: Filter["reads"]): Filter {
  const loose = pattern.replace(LOOK_AROUND, "").replace(/ (?=\\[(.])|(?<=\\[(.]) /g, " ?");
  if (!pattern.startsWith("^")) return { fingerprint: loose, alike: "digest", reads };
  return { fingerprint: `^(?:set statement .* for )?(?:${loose.slice(1)})`, alike: "text", reads };
}

/**
 * Statements whose words fit: lower case, one space between tokens, and `?` for each string. A fingerprint holds only the
 * start of a long statement. With `inLongStatements`, what follows the pattern's first `.*` is looked for beyond that too.
 * An outcome that depends on the statement's strings or numbers must say so in `reads`, or a flood would hide them.
 */
export function onStatement<Input>(
  { source }: RegExp,
  outcome: (found: string[], statement: Statement, input: Input) => Outcome,
  { inLongStatements = false, reads }: { inLongStatements?: boolean } & Pick<Filter, "reads"> = {},
): Pattern<Input> {
  const pattern = new RegExp(source, "g");
  return {
    filters: [source, ...(inLongStatements ? [source.replace(/\.\*.*/, ".*…")] : [])].map((each) =>
      statementFilter(each, reads),
    ),
    matchesIn: (record, input) =>
      matchesFrom(
        statementsOf(record).flatMap((statement) =>
          [...statement.words.matchAll(pattern)].map((found) => outcome(found, statement, input)),
        ),
      ),
  };
}

/** Assignments in a SET statement to a variable whose whole name fits. */
export function onSetting({ source }: RegExp, outcome: (assignment: Assignment) => Outcome): Pattern<unknown> {
  const name = new RegExp(`^(?:${source})$`);
  return {
    filters: [statementFilter(`^set .*(?:${source})`, ["text", "numbers"])],
    matchesIn: (record) =>
      matchesFrom(
        assignmentsOf(record)
          .filter(({ variable }) => name.test(variable))
          .map(outcome),
      ),
  };
}

/** Statements that write a table of one database whose whole name fits. */
export function onWriteTo(database: string, { source }: RegExp, outcome: (table: string) => Outcome): Pattern<unknown> {
  const table = new RegExp(`^${database}\\.(?:${source})$`);
  const writes = "insert|replace|update|delete|load|truncate";
  return {
    filters: [
      statementFilter(`^(?:${writes}|alter|drop|rename) .*${database}\\.(?:${source})\\b`),
      { ...statementFilter(`^(?:${writes}) .*\\b(?:${source})\\b`), database: `^${database}$` },
    ],
    matchesIn: (record) =>
      matchesFrom(
        statementsOf(record).flatMap(({ tables }) =>
          tables.map(({ name, written }) => written && table.test(name) && outcome(name)),
        ),
      ),
  };
}

/** The server's own messages in the error log that begin so. `operation` limits their level. */
export function onMessage(
  pattern: RegExp,
  outcome: (message: string, found: string[], record: LogRecord) => Outcome,
  { operation }: Pick<Filter, "operation"> = {},
): Pattern<unknown> {
  return {
    // The stored text may have a prefix, and MySQL 8 writes `[InnoDB] ` for `InnoDB: `.
    filters: [
      { log: "^error$", operation, text: pattern.source.replaceAll("InnoDB: ", "InnoDB[\\]:] "), alike: "text" },
    ],
    matchesIn(record) {
      const message = serverMessageOf(record);
      const found = pattern.exec(message);
      return found?.index === 0 ? matchesFrom([outcome(message, found, record)]) : [];
    },
  };
}

/** Any records whose fields fit. */
export function onRecord(
  filter: Pick<Filter, "operation" | "database" | "text" | "flag" | "alike">,
  outcome: (record: LogRecord) => Outcome,
): Pattern<unknown> {
  const fits = (record: LogRecord) =>
    (["operation", "database", "text"] as const).every((field) =>
      new RegExp(filter[field] ?? "").test(record[field]),
    ) &&
    (filter.flag === undefined || (record.flags & filter.flag) !== 0);
  return { filters: [filter], matchesIn: (record) => matchesFrom([fits(record) && outcome(record)]) };
}

export interface PatternRule extends Wording {
  patterns: Pattern[] | ((options: Options) => Pattern[]);
  /** Some of its matches are steps of mariadb-upgrade. */
  knowsUpgrades?: boolean;
  /** Takes out hits that other hits explain. */
  withoutExplained?(hits: readonly Hit[], input: DayInput): Hit[];
  /** Statements that matter only if they failed in a certain way. `did` follows the account in the summary. */
  failures?: { statement: RegExp; retcodes: number[]; key: string; did: string; severity?: Severity };
}

function failuresIn(
  input: DayInput,
  { statement, retcodes, key, did, severity }: NonNullable<PatternRule["failures"]>,
): Draft[] {
  const failed = input.hits.filter(
    ({ record }) =>
      retcodes.includes(record.retcode ?? 0) && statementsOf(record).some(({ words }) => statement.test(words)),
  );
  return eventGroupsOf(failed, input.options.window).map((group) => ({
    ...outlineOf(group),
    key,
    severity,
    count: totalOf(group),
    summary: `${whoOf(group[0].record)} ${did}`,
  }));
}

/** The working part of a rule that reports what fits some patterns. One account's matches in five minutes are one finding. */
export function byPatterns(rule: PatternRule): Pick<DailyRule, "defaults" | "filters" | "findInDay"> {
  const { patterns, withoutExplained, failures, knowsUpgrades } = rule;
  const patternsFor = (options: Options) => (Array.isArray(patterns) ? patterns : patterns(options));
  return {
    defaults: { count: 1, window: 300 },
    filters: (options) => [
      ...patternsFor(options).flatMap(({ filters }) => filters),
      ...(failures ? [statementFilter(failures.statement.source)] : []),
      ...(knowsUpgrades ? [UPGRADE_FILTER] : []),
    ],
    findInDay(input) {
      const [own, hits] = [patternsFor(input.options), withoutExplained?.(input.hits, input) ?? input.hits];
      const matchesOf = (record: LogRecord) => own.flatMap((pattern) => pattern.matchesIn(record, input));
      return [
        ...findingsOfMatches({ ...input, hits }, rule, matchesOf),
        ...(failures ? failuresIn(input, failures) : []),
      ];
    },
  };
}
