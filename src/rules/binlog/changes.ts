import { REPLICATED } from "../../model/binlog.js";
import type { LogRecord } from "../../model/record.js";
import { type Evidence, evidenceOf, ownEvidence } from "../../model/results.js";
import { groupBy, sumOf } from "../../util/collections.js";
import { accountOf, countOf, listOf, MOST_LISTED, numeral } from "../../util/wording.js";
import { attributionOf } from "../actors.js";
import { tableOfEvent } from "../record-text.js";
import type { RuleInput } from "../rule.js";
import type { ChangeCount, ChangesQuestion } from "./questions.js";

/** What the binary log has of some time and the audit log lacks. */
export interface Changes {
  counts: ChangeCount[];
  /** The first few statements, with their accounts where a log has them. A table stands for a statement that was not logged. */
  shown: LogRecord[];
}

const MOST_SHOWN = 100;

export function countsOf(records: readonly LogRecord[]): ChangeCount[] {
  return records.map((first) => ({ first, last: first.time, count: 1 }));
}

/** `records` are statements and their tables, in order. `ranBy` stands for their times if those are forged. */
export function shownOf(
  records: readonly LogRecord[],
  { attribution }: RuleInput,
  ranBy?: number,
): Promise<LogRecord[]> {
  let statement: LogRecord | undefined;
  const told = records.filter((record) => {
    if (record.operation === "QUERY") statement = record;
    return statement === record || statement?.queryId !== record.queryId || statement.time !== record.time;
  });
  return Promise.all(told.slice(0, MOST_SHOWN).map((record) => attribution.ofRanAt(record, ranBy ?? record.time)));
}

export async function changesIn(question: ChangesQuestion, input: RuleInput): Promise<Changes> {
  const counts = await input.lookups.unauditedCounts(question);
  const records = counts.length > 0 ? await input.lookups.unauditedChanges(question) : [];
  return { counts, shown: await shownOf(records, input) };
}

export function recordsCounted(counts: readonly ChangeCount[], operation: LogRecord["operation"]): number {
  return sumOf(counts, ({ first, count }) => (first.operation === operation ? count : 0));
}

/** The most changed first. */
function describeTables(counts: readonly ChangeCount[]): string[] {
  const total = (own: readonly ChangeCount[]) => sumOf(own, ({ count }) => count);
  const tables = groupBy(
    counts.filter(({ first }) => first.operation === "WRITE"),
    ({ first }) => tableOfEvent(first),
  );
  return [...tables]
    .sort(([, a], [, b]) => total(b) - total(a))
    .map(([name, own]) => {
      const verbs = [...groupBy(own, ({ first }) => first.verb)].map(
        ([verb, alike]) => `${numeral(total(alike))} ${verb}`,
      );
      return `${name} (${verbs.join(", ")})`;
    });
}

function describeCounts(counts: readonly ChangeCount[]): string {
  const statements = recordsCounted(counts, "QUERY");
  const tables = listOf(describeTables(counts));
  if (statements === 0) return `changes to ${tables}`;
  return `${countOf(statements, "statement")}${tables && ` that changed ${tables}`}`;
}

/** Such as `2 statements that changed shop.orders (2 UPDATE), by app@localhost`. Empty if there are none. */
export function describeChanges({ counts, shown }: Changes): string {
  const isOwn = ({ first }: ChangeCount) => first.user !== REPLICATED;
  const [own, applied] = [counts.filter(isOwn), counts.filter((each) => !isOwn(each))];
  const accounts = shown.filter(({ user }) => user !== REPLICATED).map(accountOf);
  const named = listOf(accounts.filter(Boolean).sort());
  const by = named
    ? `, by ${named}${accounts.includes("") ? " and by sessions that no log names" : ""}`
    : ", by sessions that no log names";
  return [
    ...(own.length > 0 ? [describeCounts(own) + by] : []),
    ...(applied.length > 0 ? [`from another server, ${describeCounts(applied)}`] : []),
  ].join("; and ");
}

/**
 * The evidence lines: each change, and for each session the record that names its account. A last line lists the tables
 * if the summary has no room for all.
 */
export function evidenceOfChanges({ counts, shown }: Changes): Evidence[] {
  const withWitnesses = shown
    .flatMap((record) => [attributionOf(record).witness, record])
    .filter((each) => each !== undefined);
  const distinct = groupBy(withWitnesses, ({ log, fileId, offset }) => `${log} ${fileId} ${offset}`);
  const lines = [...distinct.values()].flatMap(([record]) => (record ? [evidenceOf(record)] : []));
  const [tables, time] = [describeTables(counts), shown[0]?.time ?? 0];
  const sums = `changes by table: ${tables.slice(0, MOST_SHOWN).join(", ")}`;
  return tables.length > MOST_LISTED ? [...lines, ownEvidence("rule", time, sums)] : lines;
}

export const READS_UNSEEN = "reads cannot be seen in it";
